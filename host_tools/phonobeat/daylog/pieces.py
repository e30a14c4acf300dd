"""Finding the whole pieces in a run of the log's bytes, whatever lies between them."""

import re
import struct
import zlib
from typing import NamedTuple

from phonobeat_device.link.lines import CRC_BYTES
from phonobeat_device.log import piece

_HEADER = struct.Struct(piece.HEADER_FORMAT)
# Of any version: a later one keeps the size, the position, the number and the CRC where they are.
_MAGIC = re.compile(b"[%c-%c]" % (piece.MAGIC & 0xF0, piece.MAGIC | 0x0F))
_MOST_BYTES = 4096


class Piece(NamedTuple):
    """A piece's header, and all of its bytes."""

    magic: int
    size: int
    position: int
    number: int
    first_s: int
    flags: int
    start_unix_ms: int
    data: bytes


def find(data: bytes) -> tuple[list[Piece], list[int]]:
    """The pieces whose CRC is right, and the size of each stretch that is not one."""
    pieces, damaged = [], []
    at = end = 0
    while (found := _MAGIC.search(data, at)) and found.start() + _HEADER.size + CRC_BYTES <= len(data):
        at = found.start()
        header = _HEADER.unpack_from(data, at)
        size = header[1]
        whole = data[at : at + size] if _HEADER.size + CRC_BYTES <= size <= _MOST_BYTES else b""
        if len(whole) == size > 0 and zlib.crc32(whole[:-CRC_BYTES]) == int.from_bytes(whole[-CRC_BYTES:], "little"):
            damaged.append(at - end)
            pieces.append(Piece._make((*header, whole)))
            at = end = at + size
        else:
            at += 1
    return pieces, [size for size in [*damaged, len(data) - end] if size]
