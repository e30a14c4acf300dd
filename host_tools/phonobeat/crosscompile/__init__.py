"""Compiling the firmware to the .mpy files that a board loads."""

import subprocess
import tempfile
from pathlib import Path, PurePath

import mpy_cross

from phonobeat.crosscompile.specialise import Specialiser
from phonobeat.errors import PhonobeatError
from phonobeat.sources import PACKAGE

# RP2040; RP2350; ESP32 and ESP32-S3.
ARCHITECTURES = ("armv6m", "armv7emsp", "xtensawin")
# The simulated board is the host's own MicroPython.
_SIMULATED = "x64"
# What MicroPython has loaded since 1.23. Native code needs both numbers to match.
MPY_VERSION = (6, 3)

_CPYTHON_ONLY = "viper_standin.py"
# Bits 10 to 13 of `sys.implementation._mpy`. Every later ARM core runs armv6m code.
_ARCHITECTURE_BY_CODE = {
    2: _SIMULATED,
    4: "armv6m",
    5: "armv6m",
    6: "armv6m",
    7: "armv7emsp",
    8: "armv7emsp",
    10: "xtensawin",
}


def architecture_for(mpy: int) -> str:
    """What to compile for, given a board's `sys.implementation._mpy`."""
    version = (mpy & 0xFF, (mpy >> 8) & 3)
    if version != MPY_VERSION:
        raise PhonobeatError(
            "the board's MicroPython loads .mpy version {}.{}, not {}.{}; install MicroPython 1.28".format(
                *version, *MPY_VERSION
            )
        )
    code = (mpy >> 10) & 15
    if code not in _ARCHITECTURE_BY_CODE:
        raise PhonobeatError("the board's MicroPython runs neither ARM nor Xtensa native code, which viper needs")
    return _ARCHITECTURE_BY_CODE[code]


def compile_package(architecture: str, package: Path = PACKAGE) -> dict[str, bytes]:
    """The files that a board needs, by path: `phonobeat_device/dsp/fir.mpy` and so on."""
    specialiser = Specialiser(package, architecture.startswith("arm"), 64 if architecture == _SIMULATED else 32)
    files = {}
    for path in sorted(package.rglob("*.py")):
        # A board gets an assembly twin, if at all, inside the module that imports it.
        if path.name == _CPYTHON_ONLY or path.parent.name == "thumb":
            continue
        target = path.relative_to(package.parent).with_suffix(".mpy")
        files[target.as_posix()] = compile_module(path.read_text("utf-8"), target, architecture, specialiser)
    return files


def compile_module(source: str, path: PurePath, architecture: str, specialiser: Specialiser) -> bytes:
    """One module, specialised. Its tracebacks name functions but no lines, which would not be the source's."""
    # The board already holds the module's name, where a file's name would take heap of its own.
    name = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
    try:
        return compile_source(specialiser.source(source, shorten=True), name, architecture, line_numbers=False)
    except (PhonobeatError, SyntaxError) as error:
        compile_source(source, name, architecture)  # to say which line, if the fault is in this file
        raise PhonobeatError(f"cannot compile {name} with what it imports: {error}") from error


def compile_source(source: str, name: str, architecture: str, line_numbers: bool = True) -> bytes:
    """One module as it stands. `name` is what its tracebacks show."""
    if architecture not in _ARCHITECTURE_BY_CODE.values():
        raise PhonobeatError(f"architecture {architecture!r} is not one of {', '.join(ARCHITECTURES)}")
    with tempfile.TemporaryDirectory() as folder:
        source_path, target = Path(folder, "module.py"), Path(folder, "module.mpy")
        source_path.write_text(source, "utf-8")
        arguments = [f"-march={architecture}", "-s", name, "-o", str(target), str(source_path)]
        arguments += [] if line_numbers else ["-O3"]
        compiler = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        message = compiler.communicate()[0].replace(str(source_path), name)
        if compiler.returncode:
            raise PhonobeatError(f"mpy-cross cannot compile {name}: {' '.join(message.split(':', 1)[-1].split())}")
        code = target.read_bytes()
    # A file with no native code carries no sub-version.
    if code[1] != MPY_VERSION[0] or code[2] & 3 not in (0, MPY_VERSION[1]):
        raise PhonobeatError(
            f"the installed mpy-cross writes .mpy version {code[1]}.{code[2] & 3}, which boards refuse"
        )
    return code
