"""Running mpy-cross, and taking apart and putting together what it writes (py/persistentcode.c)."""

import io
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mpy_cross

from phonobeat.errors import PhonobeatError

# What MicroPython has loaded since 1.23. Native code needs both numbers to match.
MPY_VERSION = (6, 3)
_HEADER_BYTES = 4
# Kinds of constant. Those below text are only their kind; those from integers on, but tuples, are written as text.
_TEXT, _BYTES, _TUPLE = 5, 6, 10
# Kinds of code, and how many numbers follow each.
BYTECODE, NATIVE, VIPER, ASSEMBLY = range(4)
_TRAILING_NUMBERS = (0, 1, 1, 3)
_HAS_CHILDREN = 4

# Text, or the number of one of the names that every MicroPython has.
Name = str | int


@dataclass(eq=False)
class Code:
    """A function, or the body of a class or module, and those that it defines."""

    kind: int
    data: bytes
    trailer: list[int]
    children: list["Code"]

    def walk(self) -> Iterator["Code"]:
        """This, and all inside it."""
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass
class File:
    """Its code refers to `names` and `constants` by position. The first name is the file's own."""

    header: bytes
    names: list[Name]
    # Each as it is stored.
    constants: list[bytes]
    code: Code

    @classmethod
    def read(cls, mpy: bytes) -> "File":
        """From what `cross_compile` returns."""
        file = io.BytesIO(mpy)
        header, names, constants = file.read(_HEADER_BYTES), read_number(file), read_number(file)
        return cls(
            header,
            [_read_name(file) for _ in range(names)],
            [_read_constant(file) for _ in range(constants)],
            _read_code(file),
        )

    def __bytes__(self) -> bytes:
        counts = number(len(self.names)) + number(len(self.constants))
        return b"".join([self.header, counts, *map(_name, self.names), *self.constants, _code(self.code)])


def cross_compile(source: str, name: str, *options: str) -> bytes:
    """One module as it stands. `name` is what its tracebacks show."""
    with tempfile.TemporaryDirectory() as folder:
        source_path, target = Path(folder, "module.py"), Path(folder, "module.mpy")
        source_path.write_text(source, "utf-8")
        arguments = [*options, "-s", name, "-o", str(target), str(source_path)]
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


def number(value: int) -> bytes:
    """Seven bits a byte, the highest first, with the top bit set in all but the last."""
    higher = bytes(byte | 0x80 for byte in number(value >> 7)) if value >> 7 else b""
    return higher + bytes([value & 0x7F])


def read_number(file: io.BytesIO) -> int:
    """The reverse of `number`."""
    value, byte = 0, 0x80
    while byte & 0x80:
        byte = file.read(1)[0]
        value = value << 7 | byte & 0x7F
    return value


def _read_name(file: io.BytesIO) -> Name:
    size, built_in = divmod(read_number(file), 2)
    return size if built_in else file.read(size + 1)[:-1].decode()


def _name(name: Name) -> bytes:
    return number(2 * name + 1) if isinstance(name, int) else number(2 * len(name.encode())) + name.encode() + b"\0"


def _read_constant(file: io.BytesIO) -> bytes:
    kind = file.read(1)
    if kind[0] < _TEXT:
        return kind
    size = read_number(file)
    if kind[0] == _TUPLE:
        return kind + number(size) + b"".join(_read_constant(file) for _ in range(size))
    return kind + number(size) + file.read(size + (kind[0] <= _BYTES))


def _read_code(file: io.BytesIO) -> Code:
    first = read_number(file)
    data = file.read(first >> 3)
    trailer = [read_number(file) for _ in range(_TRAILING_NUMBERS[first & 3])]
    children = [_read_code(file) for _ in range(read_number(file))] if first & _HAS_CHILDREN else []
    return Code(first & 3, data, trailer, children)


def _code(code: Code) -> bytes:
    first = number(len(code.data) << 3 | _HAS_CHILDREN * bool(code.children) | code.kind)
    children = [number(len(code.children)), *map(_code, code.children)] if code.children else []
    return b"".join([first, code.data, *map(number, code.trailer), *children])
