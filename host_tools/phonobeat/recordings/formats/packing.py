"""How WFDB and EDF pack integer samples into bytes. The names are WFDB's format numbers, from its signal(5) page."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.integer[Any]]


class Packing(NamedTuple):
    """`group_samples` samples of `bits` each fill `group_bytes`. `unpack` takes whole groups."""

    bits: int
    group_bytes: int
    group_samples: int
    unpack: Callable[[bytes], Codes]


def _signed(codes: Codes, bits: int) -> Codes:
    """The lowest bits, as two's complement."""
    sign = 1 << (bits - 1)
    return ((codes & (2 * sign - 1)) ^ sign) - sign


def _places(data: bytes, layout: str, count: int) -> Codes:
    """A row for each place in a group."""
    return np.frombuffer(data, layout).reshape(-1, count).T.astype(np.int32)


def _plain(layout: str, zero: int = 0) -> Packing:
    size = np.dtype(layout).itemsize
    return Packing(8 * size, size, 1, lambda data: np.frombuffer(data, layout).astype(np.int32) - zero)


def _unpack_24(data: bytes) -> Codes:
    low, middle, high = _places(data, "u1", 3)
    return _signed(low | middle << 8 | high << 16, 24)


def _unpack_212(data: bytes) -> Codes:
    first, shared, second = _places(data, "u1", 3)
    return _signed(np.column_stack([first | shared << 8, second | shared >> 4 << 8]).ravel(), 12)


def _unpack_310(data: bytes) -> Codes:
    first, second = _places(data, "<u2", 2)
    return _signed(np.column_stack([first >> 1, second >> 1, first >> 11 | second >> 11 << 5]).ravel(), 10)


def _unpack_311(data: bytes) -> Codes:
    words = np.frombuffer(data, "<i4")
    return _signed(np.column_stack([words, words >> 10, words >> 20]).ravel(), 10)


PACKINGS = {
    "8": _plain("i1"),
    "16": _plain("<i2"),
    "24": Packing(24, 3, 1, _unpack_24),
    "32": _plain("<i4"),
    "61": _plain(">i2"),
    "80": _plain("u1", 1 << 7),
    "160": _plain("<u2", 1 << 15),
    "212": Packing(12, 3, 2, _unpack_212),
    "310": Packing(10, 4, 3, _unpack_310),
    "311": Packing(10, 4, 3, _unpack_311),
}
