"""Compiling the firmware to the .mpy files that a board loads."""

from functools import cached_property
from pathlib import Path

from phonobeat.crosscompile.cache import Cache
from phonobeat.crosscompile.joining import Joiner
from phonobeat.crosscompile.linking import short_name
from phonobeat.crosscompile.mpy import MPY_VERSION, cross_compile
from phonobeat.crosscompile.optimise import optimise
from phonobeat.crosscompile.short_names import ShortNames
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
    compiler = Compiler(architecture, architecture.startswith("arm"), compact, package)
    return {
        path.relative_to(package.parent).with_suffix(".mpy").as_posix(): compiler.module(path)
        for path in compiler.paths
    }


class Compiler:
    """Builds a package's modules for one kind of board. Without `thumb` they keep to viper."""

    def __init__(self, architecture: str, thumb: bool, compact: bool = False, package: Path = PACKAGE) -> None:
        self._architecture, self._thumb, self._compact, self._package = architecture, thumb, compact, package
        self._cache = Cache(package)
        # A board gets an assembly twin, if at all, inside the module that imports it.
        found = sorted(package.rglob("*.py"))
        self.paths = [path for path in found if path.name != _CPYTHON_ONLY and path.parent.name != "thumb"]

    @cached_property
    def specialiser(self) -> Specialiser:
        """What rewrites the source before it is compiled."""
        return Specialiser(self._package, self._thumb, 64 if self._architecture == _SIMULATED else 32)

    def module(self, path: Path) -> bytes:
        """One of the package's files. Unless it is `compact`, its tracebacks give the lines of its source."""
        name = ".".join(path.relative_to(self._package.parent).with_suffix("").parts).removesuffix(".__init__")
        key = name, self._architecture, self._thumb, self._compact
        return self._cache.get(key, lambda: self._compile(path, name))

    @cached_property
    def _joiner(self) -> Joiner:
        return Joiner(self.specialiser, self.paths)

    @cached_property
    def _short_names(self) -> ShortNames:
        return ShortNames(self._package, map(self._joiner.globals, self.paths))

    def _compile(self, path: Path, name: str) -> bytes:
        source = path.read_text("utf-8")
        try:
            specialised = self._joiner.source(path) if self._compact else self.specialiser.source(source)
            code = compile_source(specialised, short_name(name), self._architecture, line_numbers=not self._compact)
        except (PhonobeatError, SyntaxError) as error:
            compile_source(source, name, self._architecture)  # to say which line, if the fault is in this file
            raise PhonobeatError(f"cannot compile {name} with what it imports: {error}") from error
        members = self._joiner.members[path] if self._compact else [path]
        module = optimise(code, specialised, members, self.specialiser, self._compact)
        if self._compact:
            self._short_names.apply(module)
        return bytes(module)


def compile_source(source: str, name: str, architecture: str, line_numbers: bool = True) -> bytes:
    """One module as it stands. `name` is what its tracebacks show."""
    if architecture not in _ARCHITECTURE_BY_CODE.values():
        raise PhonobeatError(f"architecture {architecture!r} is not one of {', '.join(ARCHITECTURES)}")
    return cross_compile(source, name, f"-march={architecture}", *([] if line_numbers else ["-O3"]))
