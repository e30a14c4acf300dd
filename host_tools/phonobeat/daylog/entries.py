"""Unpacking pieces into columns, which undoes the firmware's log/piece.py.

A code's place depends on all those before it in its piece, but on no other piece. So NumPy reads the first code of
every piece at once, then the second, and so on: a week takes as few steps as a minute.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phonobeat.daylog.pieces import Piece
from phonobeat_device import events
from phonobeat_device.link.lines import CRC_BYTES
from phonobeat_device.link.records import MOST_FIELDS
from phonobeat_device.log import piece as layout

Integers = NDArray[np.int64]
Table = NDArray[Any]

READINGS = np.dtype(
    [("t_s", "i8"), *((name, "i4") for name in ["bpm_x10", "source", "quality", "reason", "flags", "ecg_bpm_x10"])]
)
# `value` is a beat's interval or the trace's bpm.
STEPS = np.dtype([("kind", "u1"), ("t_ms", "i8"), ("value", "i4"), ("flags", "i2")])
EVENTS = np.dtype([("kind", "u1"), ("t_ms", "i8"), ("count", "u1"), ("fields", "i4", MOST_FIELDS)])

# Tags are read as if they were one more slot.
_TAG = len(layout.ORDERS)
_ORDERS = np.array([*layout.ORDERS, layout.TAG_ORDER])
# The slots of each tag.
_ENTRIES = [
    range(layout.SLOT_READING, layout.SLOT_STEP),
    range(layout.SLOT_STEP, layout.SLOT_STATE),
    range(layout.SLOT_STATE, layout.SLOT_SERIES),
    range(layout.SLOT_SERIES, layout.SLOT_EVENT),
    *(range(layout.SLOT_EVENT, layout.SLOT_EVENT + 2 + count) for count in range(MOST_FIELDS + 1)),
]
# What is left of eight bytes when a code starts at the first one's last bit.
_LONGEST_CODE_BITS = 57
# This bounds the memory in use.
_PIECES_AT_ONCE = 512
_STEPS_AT_ONCE = 32


class Unpacked(NamedTuple):
    """What some pieces hold, in their order. `seconds` has the number of readings in each."""

    readings: Table
    steps: Table
    events: Table
    seconds: Integers


def unpack(pieces: Sequence[Piece]) -> Unpacked:
    """There must be at least one. Times count from the switching-on."""
    parts = [_unpack(pieces[at : at + _PIECES_AT_ONCE]) for at in range(0, len(pieces), _PIECES_AT_ONCE)]
    return Unpacked(*map(np.concatenate, zip(*parts, strict=True)))


def _unpack(pieces: Sequence[Piece]) -> Unpacked:
    owners, slots, codes = _read_codes(pieces)
    values = _sum_differences(owners, slots, codes)
    heads = np.flatnonzero(slots == _TAG)
    tags, owners = codes[heads], owners[heads]
    first_s = np.array([each.first_s for each in pieces])[owners]
    values = np.append(values, np.zeros(2 + MOST_FIELDS, np.int64))

    def numbers(entries: Integers, count: int) -> Integers:
        """Of each entry, in columns. An entry of -1 has zeros."""
        return np.where(entries >= 0, values[heads[entries] + 1 + np.arange(count)[:, None]], 0)

    def latest(tag: int, entries: Integers) -> Integers:
        """For each entry, the last with this tag before it in its piece, or -1."""
        found = np.maximum.accumulate(np.where(tags == tag, np.arange(len(tags)), -1))[entries]
        return np.where(owners[found] == owners[entries], found, -1)

    at = np.flatnonzero(tags == layout.TAG_READING)
    readings = np.zeros(len(at), READINGS)
    readings["t_s"] = first_s[at] + _running_sums(np.ones_like(at), owners[at])
    readings["bpm_x10"], readings["quality"], readings["ecg_bpm_x10"] = numbers(at, 3)
    readings["source"], readings["reason"], readings["flags"] = numbers(latest(layout.TAG_STATE, at), 3)
    seconds = np.bincount(owners[at], minlength=len(pieces))

    at = np.flatnonzero(tags == layout.TAG_STEP)
    steps, series = np.zeros(len(at), STEPS), latest(layout.TAG_SERIES, at)
    (steps["value"],) = numbers(at, 1)
    steps["kind"], before_ms, steps["flags"] = numbers(series, 3)
    steps_ms = np.where(steps["kind"] == events.TRACE, layout.TRACE_STEP_MS, steps["value"])
    steps["t_ms"] = np.maximum(0, 1000 * first_s[at] + before_ms + _running_sums(steps_ms, series))

    at = np.flatnonzero(tags >= layout.TAG_EVENT)
    others = np.zeros(len(at), EVENTS)
    kinds, times_ms, *fields = numbers(at, 2 + MOST_FIELDS)
    others["kind"], others["t_ms"] = kinds, np.maximum(0, 1000 * first_s[at] + times_ms)
    others["count"] = tags[at] - layout.TAG_EVENT
    others["fields"] = np.where(np.arange(MOST_FIELDS) < others["count"][:, None], np.transpose(fields), 0)
    return Unpacked(readings, steps, others, seconds)


@cache
def _states() -> tuple[Integers, Integers]:
    """A reader's states: the slot that each reads, and the state after it for each value of the next eight bits.

    State 0 reads a tag. The last follows a tag that no board writes, and is never left.
    """
    slots = [_TAG, *(slot for entry in _ENTRIES for slot in entry), _TAG]
    following = np.minimum(np.arange(1, len(slots) + 1), len(slots) - 1)[:, None].repeat(256, axis=1)
    following[0] = len(slots) - 1
    first = 1
    for tag, entry in enumerate(_ENTRIES):
        code = tag + (1 << layout.TAG_ORDER)
        unused = 8 - (2 * code.bit_length() - 1 - layout.TAG_ORDER)
        following[0, code << unused : code + 1 << unused] = first
        first += len(entry)
        following[first - 1] = 0
    return np.array(slots), following


def _read_codes(pieces: Sequence[Piece]) -> tuple[Integers, Integers, Integers]:
    """The piece, the slot and the value of each code of every whole entry, in order."""
    data = b"".join(each.data for each in pieces) + b"\xff" * 8
    sizes = np.array([each.size for each in pieces])
    ends = 8 * (sizes.cumsum() - CRC_BYTES)
    places, states = _walk(data, 8 * (sizes.cumsum() - sizes + layout.HEADER_BYTES), ends)
    lengths = np.diff(places)
    good = np.logical_and.accumulate((places[:, 1:] <= ends[:, None]) & (lengths <= _LONGEST_CODE_BITS), axis=1)
    whole = np.logical_or.accumulate((good & (states[:, 1:] == 0))[:, ::-1], axis=1)[:, ::-1]
    at, slots = places[:, :-1][whole], _states()[0][states[:, :-1][whole]]
    windows: NDArray[np.uint64] = np.ndarray(len(data) - 7, ">u8", data, strides=(1,))
    codes = windows[at >> 3].astype(np.uint64) << (at & 7).astype(np.uint64) >> (64 - lengths[whole]).astype(np.uint64)
    return np.nonzero(whole)[0], slots, codes.astype(np.int64) - (1 << _ORDERS[slots])


def _walk(data: bytes, at: Integers, ends: Integers) -> tuple[Integers, Integers]:
    """The bit at which each code starts and the state that reads it, in a row for each piece, on beyond its end."""
    octets = np.frombuffer(data, np.uint8)
    # For every bit: the zeros from there to the next one, and the eight bits from there.
    ones = np.flatnonzero(np.unpackbits(octets))
    zeros = np.repeat(ones, np.diff(ones, prepend=-1)) - np.arange(8 * len(data))
    pairs = octets[:-1].astype(np.uint16) << 8 | octets[1:]
    ahead = (pairs[:, None] >> np.arange(8, 0, -1, dtype=np.uint16)).astype(np.uint8).ravel()
    slots, following = _states()
    digits, twice_zeros = _ORDERS[slots] + 1, 2 * zeros
    state = np.zeros_like(at)
    places, states = [at], [state]
    while (at < ends).any():
        for _ in range(_STEPS_AT_ONCE):
            at, state = (
                at + twice_zeros.take(at, mode="clip") + digits[state],
                following[state, ahead.take(at, mode="clip")],
            )
            places.append(at)
            states.append(state)
    return np.stack(places, axis=1), np.stack(states, axis=1)


def _sum_differences(owners: Integers, slots: Integers, codes: Integers) -> Integers:
    """An even code is twice a rise, and an odd one twice a fall less one."""
    order = np.argsort(slots.astype(np.uint8), kind="stable")
    values = np.empty_like(codes)
    values[order] = _running_sums((codes >> 1 ^ -(codes & 1))[order], (slots * _PIECES_AT_ONCE + owners)[order])
    return values


def _running_sums(steps: Integers, groups: Integers) -> Integers:
    """They begin again wherever the group changes."""
    sums = steps.cumsum(dtype=np.int64)
    starts = np.flatnonzero(np.diff(groups, prepend=groups[:1] - 1))
    return sums - np.repeat((sums - steps)[starts], np.diff(starts, append=len(steps)))
