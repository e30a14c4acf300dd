"""Running a few lines under MicroPython on a fake board, with no host and no analysis: quick enough for many cases."""

import subprocess
import tempfile
from pathlib import Path

import phonobeat
from phonobeat.engines import micropython
from phonobeat.flashing import simulated
from phonobeat.sources import PACKAGE

_SIMULATOR = Path(phonobeat.__file__).with_name("simulator")


def on_fakes(board, source, folder=None):
    """What the source prints on a fake board with no host. `folder` holds its settings."""
    with tempfile.TemporaryDirectory() as scratch:
        simulated.create(Path(scratch), board)
        return _run(board, source, folder, Path(scratch, simulated.IMAGE))


def _run(board, source, folder, image):
    lines = [
        f"import sys; sys.path[:0] = {[str(_SIMULATOR), str(PACKAGE.parent)]!r}",
        f"import fakes; world = fakes.install({board!r})",
        # The log must not reach this computer's root.
        f"import vfs; sys.path.append({str(simulated.ON_BOARD)!r}); import flash_chip",
        f"chip = flash_chip.Chip(open({str(image)!r}, 'r+b'), world)",
        "vfs.mount(flash_chip.littlefs(chip, world), '/log')",
        "from phonobeat_device import settings, settings_file",
        f"settings_file.PATH = {str(Path(folder or '/nonexistent', 'settings.json'))!r}",
        source,
    ]
    return run_micropython("\n".join(lines))


def run_micropython(source):
    """What it prints."""
    command = micropython.command("-X", "heapsize=4M", "-c", source)
    run = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=300)
    assert run.returncode == 0, run.stderr or run.stdout
    return run.stdout
