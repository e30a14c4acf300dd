"""Calling one kernel on the chip with the host's arrays."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from phonobeat.emulator import ChipError, run

_GUARD = b"\xa5" * 32
# A case is a count of arguments, then for each a kind and a number: an integer, the position of an earlier argument
# that it repeats, or the size of the buffer that follows, whose kind is its typecode.
_INTEGER, _REPEAT = range(2)
_SCRIPT = """
import gc, struct, sys
from array import array
from emulator import mark
from {module} import {name} as kernel
read, write = sys.stdin.read, sys.stdout.write

def timed(function, arguments):
    mark(0)
    result = function(*arguments)
    mark(1)
    return result

while count := read(1):
    arguments, buffers = [], []
    gc.collect()
    for _ in range(count[0]):
        kind, value = struct.unpack("<Bi", read(5))
        if kind == {repeat}:
            value = arguments[value]
        elif kind != {integer}:
            buffers.append(array(chr(kind), read(value)))
            guard = {guard} // struct.calcsize(chr(kind))
            value = memoryview(buffers[-1])[guard:-guard]
        arguments.append(value)
    result = timed(kernel, tuple(arguments))
    write(struct.pack("<BI", result is not None, (result or 0) & 0xFFFFFFFF))
    for buffer in buffers:
        write(buffer)
"""


class Call(NamedTuple):
    """What a call returned, as a signed word, and what it left in each distinct buffer. Cycles include the call."""

    result: int | None
    buffers: list[bytes]
    cycles: int
    allocated_bytes: int


def call_kernel(
    module: str,
    name: str,
    cases: Sequence[Sequence[Any]],
    *,
    thumb: bool = True,
    modules: Mapping[str, str] | None = None,
) -> list[Call]:
    """Call a function once for each tuple of integers and buffers. The host's buffers are left as they were."""
    script = _SCRIPT.format(module=module, name=name, integer=_INTEGER, repeat=_REPEAT, guard=len(_GUARD))
    finished = run(script, map(_encode, cases), thumb=thumb, modules=modules)
    calls = []
    offset = 0
    for number, case in enumerate(cases):
        returned, result = struct.unpack_from("<?i", finished.stdout, offset)
        offset += 5
        buffers: list[bytes] = []
        for buffer in distinct_buffers(case):
            guarded = finished.stdout[offset : offset + memoryview(buffer).nbytes + 2 * len(_GUARD)]
            if not guarded.startswith(_GUARD) or not guarded.endswith(_GUARD):
                raise ChipError(f"{name} wrote outside buffer {len(buffers)} of case {number}")
            buffers.append(guarded[len(_GUARD) : -len(_GUARD)])
            offset += len(guarded)
        before, after = finished.marks[2 * number : 2 * number + 2]
        cost = after.cycles - before.cycles, after.heap_bytes - before.heap_bytes
        calls.append(Call(result if returned else None, buffers, *cost))
    return calls


def distinct_buffers(case: Sequence[Any]) -> list[Any]:
    """The buffers among a call's arguments, each once."""
    return list({id(value): value for value in case if not isinstance(value, int)}.values())


def _encode(case: Sequence[Any]) -> bytes:
    data = bytes([len(case)])
    for position, value in enumerate(case):
        first = next(index for index, other in enumerate(case) if other is value)
        if isinstance(value, int):
            data += struct.pack("<Bi", _INTEGER, value)
        elif first < position:
            data += struct.pack("<Bi", _REPEAT, first)
        else:
            guarded = _GUARD + bytes(value) + _GUARD
            data += struct.pack("<Bi", ord(memoryview(value).format[-1]), len(guarded)) + guarded
    return data
