"""A compiled module as lists of instructions that can be rewritten, and back again (py/bc.h, py/emitbc.c)."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from phonobeat.crosscompile import opcodes as op
from phonobeat.crosscompile.mpy import BYTECODE, NATIVE, VIPER, Code, File, Name, number, read_number
from phonobeat.crosscompile.opcodes import Instruction

_HANDLER_WORDS = 3
# Where a signature keeps each count: its bits in the first byte, and in every later one.
_SIGNATURE = {
    "words": ((3, 4, 5, 6), (4, 5)),
    "handlers": ((2,), (1,)),
    "positional": ((0, 1), (2,)),
    "keyword_only": ((), (3,)),
    "defaults": ((), (0,)),
    "flags": ((), (6,)),
}
_MORE = 0x80
_LONG_OPS = {first + slot: (long, slot) for long, first in op.SHORT_FORMS.items() for slot in range(op.SHORT_VARIABLES)}


@dataclass(eq=False)
class Function:
    """In bytecode. A module's body and a class's are functions too. `words` are its variables and its stack."""

    name: Name
    arguments: list[Name]
    cells: bytes
    code: list[Instruction]
    words: int
    handlers: int
    positional: int
    keyword_only: int
    defaults: int
    flags: int

    @property
    def frame_words(self) -> int:
        """What a call of it takes."""
        return self.words + _HANDLER_WORDS * self.handlers

    @property
    def is_plain(self) -> bool:
        """Whether it has only positional arguments, and instructions whose effect is known."""
        special = self.cells or self.handlers or self.keyword_only or self.flags
        return not special and all(step.op in op.UNDERSTOOD for step in self.code)

    def children(self) -> list["Function"]:
        """Those in bytecode that it defines."""
        return [step.value for step in self.code if isinstance(step.value, Function)]

    def walk(self) -> Iterator["Function"]:
        """This, and all inside it."""
        yield self
        for child in self.children():
            yield from child.walk()


class Module:
    """Change `body`, and take `bytes` of the result."""

    def __init__(self, mpy: bytes) -> None:
        self._file = File.read(mpy)
        self.body: Function = self._decode(self._file.code)
        # Names that nothing uses any more, not even machine code.
        self.dropped_names: set[Name] = set()
        # What to write for a name instead.
        self.renamed: dict[Name, str] = {}

    def __bytes__(self) -> bytes:
        file = self._file
        # Machine code has its places in the tables built in, so beside it nothing can move.
        if any(code.kind in (NATIVE, VIPER) for code in file.code.walk()):
            names = [
                op.EMPTY_NAME if name in self.dropped_names else self.renamed.get(name, name) for name in file.names
            ]
            tables = _Tables(names, list(file.constants), self.renamed)
        else:
            tables = _Tables(file.names[:1], [], self.renamed)
        # The first 128 names take a byte less to mention, and a module's body is soon garbage.
        for function in reversed(list(self.body.walk())):
            for step in function.code:
                if step.op in op.WITH_NAME:
                    tables.name(step.value)
        code = _encode(self.body, tables)
        return bytes(File(file.header, tables.names, tables.constants, code))

    def _decode(self, code: Code) -> Any:
        if code.kind != BYTECODE:
            return code
        file = io.BytesIO(code.data)
        counts = _read_signature(file)
        size = _read_groups(file)
        info = io.BytesIO(file.read(sum((byte >> 1 & 0x3F) << 6 * at for at, byte in enumerate(size))))
        cells = file.read(sum((byte & 1) << at for at, byte in enumerate(size)))
        named = 1 + counts["positional"] + counts["keyword_only"]
        name, *arguments = (self._file.names[read_number(info)] for _ in range(named))
        children = list(map(self._decode, code.children))
        return Function(name, arguments, cells, self._instructions(file.read(), info.read(), children), **counts)

    def _instructions(self, data: bytes, line_table: bytes, children: list[Any]) -> list[Instruction]:
        file, lines, found = io.BytesIO(data), _read_lines(line_table, len(data)), {}
        labels: dict[int, object] = {}
        while (offset := file.tell()) < len(data):
            code = file.read(1)[0]
            value: object = None
            if code in _LONG_OPS:
                code, value = _LONG_OPS[code]
            elif code in op.WITH_LABEL:
                distance = _read_distance(file, code)
                value = labels.setdefault(file.tell() + distance, object())
            elif code == op.LOAD_INTEGER:
                value = _read_groups(file)
            elif code in op.WITH_NAME:
                value = self._file.names[read_number(file)]
            elif code in op.WITH_CHILD:
                value = children[read_number(file)]
            elif code == op.LOAD_CONSTANT:
                value = self._file.constants[read_number(file)]
            elif code in op.WITH_NUMBER:
                value = read_number(file)
            found[offset] = Instruction(code, value, lines[offset], file.read(code in op.WITH_EXTRA_BYTE))
        marks = {offset: [Instruction(op.LABEL, label, lines[offset])] for offset, label in labels.items()}
        steps = [step for offset, each in found.items() for step in (*marks.get(offset, ()), each)]
        return steps + marks.get(len(data), [])


@dataclass
class _Tables:
    names: list[Name]
    constants: list[bytes]
    renamed: dict[Name, str]

    def name(self, name: Name) -> bytes:
        return _place(self.names, self.renamed.get(name, name))


def _place(table: list[Any], entry: object) -> bytes:
    if entry not in table:
        table.append(entry)
    return number(table.index(entry))


def _encode(function: Function | Code, tables: _Tables) -> Code:
    if isinstance(function, Code):
        return function
    children: list[Any] = []
    parts = _with_jumps(function.code, [_encode_step(step, tables, children) for step in function.code])
    info = b"".join(tables.name(name) for name in (function.name, *function.arguments))
    info += _line_table(function.code, parts)
    size, cells, groups = len(info), len(function.cells), []
    while size or cells:
        groups.append((size & 0x3F) << 1 | cells & 1)
        size, cells = size >> 6, cells >> 1
    data = b"".join([_signature(function), _groups(groups), info, function.cells, *parts])
    return Code(BYTECODE, data, [], [_encode(child, tables) for child in children])


def _encode_step(step: Instruction, tables: _Tables, children: list[Any]) -> bytes:
    if step.op == op.LABEL:
        return b""
    if step.op in op.SHORT_FORMS and step.value < op.SHORT_VARIABLES:
        return bytes([op.SHORT_FORMS[step.op] + step.value])
    operand = b""
    if step.op in op.WITH_LABEL:
        operand = b"\0"  # until the distance is known
    elif step.op == op.LOAD_INTEGER:
        operand = step.value
    elif step.op in op.WITH_NAME:
        operand = tables.name(step.value)
    elif step.op in op.WITH_CHILD:
        operand = _place(children, step.value)
    elif step.op == op.LOAD_CONSTANT:
        operand = _place(tables.constants, step.value)
    elif step.op in op.WITH_NUMBER:
        operand = number(step.value)
    return bytes([step.op]) + operand + step.extra


def _with_jumps(code: list[Instruction], parts: list[bytes]) -> list[bytes]:
    """A far jump takes a byte more, which may make another far."""
    while True:
        ends = list(accumulate(map(len, parts)))
        places = {step.value: end for step, end in zip(code, ends, strict=True) if step.op == op.LABEL}
        encoded = [
            bytes([step.op]) + _distance(places[step.value] - end + len(step.extra), step.op) + step.extra
            if step.op in op.WITH_LABEL
            else part
            for step, part, end in zip(code, parts, ends, strict=True)
        ]
        if encoded == parts:
            return parts
        parts = encoded


def _distance(distance: int, code: int) -> bytes:
    near, far = (distance + 0x40, distance + 0x4000) if code in op.EITHER_WAY else (distance, distance)
    return bytes([near] if 0 <= near < _MORE else [_MORE | far & 0x7F, far >> 7])


def _read_distance(file: io.BytesIO, code: int) -> int:
    first = file.read(1)[0]
    distance, zero = (first & 0x7F | file.read(1)[0] << 7, 0x4000) if first & _MORE else (first, 0x40)
    return distance - zero * (code in op.EITHER_WAY)


def _read_groups(file: io.BytesIO) -> bytes:
    """Up to the first byte whose top bit is clear."""
    data = file.read(1)
    return data + _read_groups(file) if data[0] & _MORE else data


def _groups(groups: list[int]) -> bytes:
    return bytes([*(group | _MORE for group in groups[:-1]), groups[-1]])


def _read_signature(file: io.BytesIO) -> dict[str, int]:
    first, *rest = _read_groups(file)
    counts = {}
    for name, (at_first, later) in _SIGNATURE.items():
        bits = [first >> at & 1 for at in at_first] + [byte >> at & 1 for byte in rest for at in later]
        counts[name] = sum(bit << place for place, bit in enumerate(bits))
    return counts | {"words": counts["words"] + 1}


def _signature(function: Function) -> bytes:
    left = {name: getattr(function, name) for name in _SIGNATURE} | {"words": function.words - 1}
    groups: list[int] = []
    while not groups or any(left.values()):
        group = 0
        for name, places in _SIGNATURE.items():
            for at in places[bool(groups)]:
                left[name], bit = divmod(left[name], 2)
                group |= bit << at
        groups.append(group)
    return _groups(groups)


def _read_lines(table: bytes, size: int) -> list[int]:
    """The line of each byte. An entry of the table moves on by some bytes and some lines."""
    entries, line, lines = iter(table), 1, []
    for entry in entries:
        lines += [line] * (entry & (0x0F if entry & _MORE else 0x1F))
        line += (entry << 4 & 0x700 | next(entries)) if entry & _MORE else entry >> 5
    return lines + [line] * (size + 1 - len(lines))


def _line_table(code: list[Instruction], parts: list[bytes]) -> bytes:
    """Lines can only rise."""
    table, line, size = bytearray(), 1, 0
    for step, part in zip(code, parts, strict=True):
        while part and step.line > line:
            if step.line - line <= 6 or size > 0x0F:
                passed, lines = min(size, 0x1F), min(step.line - line, 3) if size <= 0x1F else 0
                table.append(passed | lines << 5)
            else:
                passed, lines = size, min(step.line - line, 0x7FF)
                table += bytes([_MORE | passed | lines >> 4 & 0x70, lines & 0xFF])
            size, line = size - passed, line + lines
        size += len(part)
    return bytes(table)
