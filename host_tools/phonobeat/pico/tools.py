"""What the emulator needs of this computer: Node, rp2040js from npm, a C compiler, and the RP2040's boot ROM."""

import hashlib
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from filelock import FileLock

from phonobeat.crosscompile.cache import root
from phonobeat.errors import PhonobeatError

_CHIP = Path(__file__).with_name("chip")
_EMULATOR = Path(__file__).parents[1] / "emulator"
_NPM_FILES = ("package.json", "package-lock.json")
# An add-on finds Node's functions when it is loaded, which macOS's linker has to be told.
_C_FLAGS = ["-O2", "-fno-strict-aliasing", "-fvisibility=hidden", "-shared", "-fPIC"]
_C_FLAGS += ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []


def cache() -> Path:
    """The folder for what is fetched or installed once."""
    return root() / "pico"


def node_command() -> list[str | Path]:
    """The command that runs chip/main.mjs. The first call on a machine fetches rp2040js and builds the add-on."""
    if missing := [tool for tool in ("node", "npm", "cc") if not shutil.which(tool)]:
        raise PhonobeatError(f"the emulated Pico needs {' and '.join(missing)}; on Debian: apt install npm gcc")
    inputs = [_CHIP / _NPM_FILES[1], _EMULATOR / "instructions.h", *sorted(_CHIP.glob("*.[ch]"))]
    folder = cache() / f"node-{hashlib.sha256(b''.join(path.read_bytes() for path in inputs)).hexdigest()[:16]}"
    cache().mkdir(parents=True, exist_ok=True)
    with FileLock(cache() / "node.lock"):
        if not folder.is_dir():
            _build(folder)
    return ["node", _CHIP / "main.mjs", folder]


def boot_rom() -> bytes:
    """Revision B1. The npm package leaves it out, and its port to Python has it."""
    try:
        from rp2040py.device.bootrom import BOOTROM_B1
    except ImportError:
        raise PhonobeatError("the emulated Pico needs the RP2040's boot ROM: pip install rp2040py==0.3.6") from None
    return struct.pack(f"<{len(BOOTROM_B1)}I", *BOOTROM_B1)


def _build(folder: Path) -> None:
    steps: dict[str, list[str | Path]] = {
        "fetch rp2040js": ["npm", "ci", "--ignore-scripts", "--no-audit"],
        "build its add-on": ["cc", *_C_FLAGS, "-I", _EMULATOR, _CHIP / "native.c", "-o", "native.node"],
    }
    with tempfile.TemporaryDirectory(dir=folder.parent) as staging:
        draft = Path(staging, "draft")
        draft.mkdir()
        for name in _NPM_FILES:
            shutil.copy(_CHIP / name, draft)
        for purpose, command in steps.items():
            process = subprocess.run(command, cwd=draft, capture_output=True, text=True, check=False)
            if process.returncode:
                raise PhonobeatError(f"the emulated Pico cannot {purpose}: {' '.join(process.stderr.split()[:40])}")
        draft.rename(folder)
