"""Compiling the firmware to the .mpy files that a board loads."""

from pathlib import Path, PurePath

from phonobeat.crosscompile.mpy import MPY_VERSION, cross_compile
from phonobeat.crosscompile.specialise import Specialiser
from phonobeat.errors import PhonobeatError
from phonobeat.sources import PACKAGE

# RP2040; RP2350; ESP32 and ESP32-S3.
ARCHITECTURES = ("armv6m", "armv7emsp", "xtensawin")
# The simulated board is the host's own MicroPython.
_SIMULATED = "x64"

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


def compile_package(architecture: str, package: Path = PACKAGE, compact: bool = False) -> dict[str, bytes]:
    """The files that a board needs, by path: `phonobeat_device/dsp/fir.mpy` and so on.

    `compact` is for the plain ESP32, which has no room for line numbers or for the names of private variables.
    """
    word_bits = 64 if architecture == _SIMULATED else 32
    specialiser = Specialiser(package, architecture.startswith("arm"), word_bits)
    files = {}
    for path in sorted(package.rglob("*.py")):
        # A board gets an assembly twin, if at all, inside the module that imports it.
        if path.name == _CPYTHON_ONLY or path.parent.name == "thumb":
            continue
        target = path.relative_to(package.parent).with_suffix(".mpy")
        files[target.as_posix()] = compile_module(path.read_text("utf-8"), target, architecture, specialiser, compact)
    return files


def compile_module(
    source: str, path: PurePath, architecture: str, specialiser: Specialiser, compact: bool = False
) -> bytes:
    """One module, specialised. Unless it is `compact`, its tracebacks give the lines of its source."""
    # The board already holds the module's name, where a file's name would take heap of its own.
    name = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
    try:
        return compile_source(specialiser.source(source, compact), name, architecture, line_numbers=not compact)
    except (PhonobeatError, SyntaxError) as error:
        compile_source(source, name, architecture)  # to say which line, if the fault is in this file
        raise PhonobeatError(f"cannot compile {name} with what it imports: {error}") from error


def compile_source(source: str, name: str, architecture: str, line_numbers: bool = True) -> bytes:
    """One module as it stands. `name` is what its tracebacks show."""
    if architecture not in _ARCHITECTURE_BY_CODE.values():
        raise PhonobeatError(f"architecture {architecture!r} is not one of {', '.join(ARCHITECTURES)}")
    return cross_compile(source, name, f"-march={architecture}", *([] if line_numbers else ["-O3"]))
