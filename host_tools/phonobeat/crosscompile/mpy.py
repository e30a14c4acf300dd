"""Running mpy-cross, and reading the size of each function's frame from what it writes (py/persistentcode.c)."""

import io
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from phonobeat.errors import PhonobeatError

# What MicroPython has loaded since 1.23. Native code needs both numbers to match.
MPY_VERSION = (6, 3)
_HEADER_BYTES = 4
# Kinds of constant. Those below text are only their kind; those from integers on, but tuples, are written as text.
_TEXT, _BYTES, _TUPLE = 5, 6, 10
_HANDLER_WORDS = 3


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


def frame_words(source: str) -> list[int]:
    """For a source that holds only functions in bytecode, the words that each needs for its variables and its stack."""
    file = io.BytesIO(cross_compile(source, "functions")[_HEADER_BYTES:])
    names, constants = _number(file), _number(file)
    for _ in range(names):
        size, built_in = divmod(_number(file), 2)
        file.read(0 if built_in else size + 1)
    for _ in range(constants):
        _skip_constant(file)
    return _code(file)[1]


def _code(file: io.BytesIO) -> tuple[int, list[int]]:
    """The frame of this piece of code, and those of the functions that it defines."""
    kind = _number(file)
    first, *rest = file.read(kind >> 3)
    # The signature spreads each count over as many bytes as it needs (py/bc.h).
    state, handlers, more = first >> 3 & 15, first >> 2 & 1, first & 0x80
    for index, byte in enumerate(rest):
        if not more:
            break
        state |= (byte & 0x30) << 2 * index
        handlers |= (byte & 2) << index
        more = byte & 0x80
    inner = [_code(file)[0] for _ in range(_number(file))] if kind & 4 else []
    return state + 1 + _HANDLER_WORDS * handlers, inner


def _skip_constant(file: io.BytesIO) -> None:
    kind = file.read(1)[0]
    if kind == _TUPLE:
        for _ in range(_number(file)):
            _skip_constant(file)
    elif kind >= _TEXT:
        file.read(_number(file) + (kind <= _BYTES))


def _number(file: io.BytesIO) -> int:
    value, byte = 0, 0x80
    while byte & 0x80:
        byte = file.read(1)[0]
        value = value << 7 | byte & 0x7F
    return value
