"""`python tests/support/scripted_day.py [OPTIONS]` is `phonobeat soak` on a Pico W with no capture and no analysis.

The files of scripted/ stand in for those. The launcher, the loop, the log, littlefs, both links and the client are the
real ones, and a slot is padded to its size on a Pico. A day then takes minutes rather than an hour.
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

from phonobeat import cli, crosscompile
from phonobeat.bench import soak
from phonobeat.flashing.release import Release, read_launcher
from phonobeat.sources import PACKAGE
from phonobeat_device import VERSION

SCRIPTED = Path(__file__).with_name("scripted")
_ANALOG = """

class Analog:
    def __init__(self, *_): pass
    def read(self, out, end_ms): return True
    def battery_mv(self): return 1950
    def close(self): pass
"""


def release():
    hours = tuple(soak.mean_bpm("adult", 3600 * hour) for hour in range(24))
    with tempfile.TemporaryDirectory() as scratch:
        package = Path(shutil.copytree(PACKAGE, Path(scratch, PACKAGE.name)))
        shutil.rmtree(package / "analysis")
        (package / "analysis").mkdir()
        (package / "analysis/__init__.py").touch()
        (package / "analysis/pipeline.py").write_text(
            (SCRIPTED / "pipeline.py").read_text().replace("(72,)", str(hours))
        )
        shutil.copy(SCRIPTED / "microphone_rp2.py", package / "boards")
        port = package / "boards/port_rp2.py"
        port.write_text(port.read_text().replace("class Analog:", "class _Unused:") + _ANALOG)
        made = Release(VERSION, "x64", crosscompile.compile_package("x64", package), read_launcher())
    short_bytes = sum(map(len, Release.build("armv6m").package.values())) - sum(map(len, made.package.values()))
    return replace(made, package=made.package | {"phonobeat_device/padding.mpy": bytes(max(0, short_bytes))})


if __name__ == "__main__":
    with mock.patch.object(Release, "build", return_value=release()):
        sys.exit(cli.main(["soak", *sys.argv[1:]]))
