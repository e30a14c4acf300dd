"""Running a few lines under MicroPython on a fake board, with no host and no analysis: quick enough for many cases."""

import subprocess
from pathlib import Path

import phonobeat
from phonobeat.engines import micropython
from phonobeat.sources import PACKAGE

_SIMULATOR = Path(phonobeat.__file__).with_name("simulator")


def on_fakes(board, source, folder=None):
    """What the source prints on a fake board with no host. `folder` holds its settings."""
    lines = [
        f"import sys; sys.path[:0] = {[str(_SIMULATOR), str(PACKAGE.parent)]!r}",
        f"import fakes; world = fakes.install({board!r})",
        "from phonobeat_device import settings, settings_file",
        f"settings_file.PATH = {str(Path(folder or '/nonexistent', 'settings.json'))!r}",
        source,
    ]
    command = micropython.command("-X", "heapsize=4M", "-c", "\n".join(lines))
    run = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=300)
    assert run.returncode == 0, run.stderr or run.stdout
    return run.stdout
