"""Up to a minute of events, packed into a piece that can be checked and read with no other.

After its header a piece is a run of entries, bit by bit. An entry is a tag, then one number for each of some slots.
A number is stored as its difference from the last in that slot, in an exponential Golomb code (Teuhola 1978), so one
that has hardly changed takes a few bits. docs/log.md gives the format in full.
"""

import struct
from array import array

from phonobeat_device import clock, events
from phonobeat_device.link.lines import CRC_BYTES, put_crc
from phonobeat_device.link.protocol import EVENT_WIDTHS
from phonobeat_device.viper import const

# The high four bits begin every piece, and the low four are the format's version.
MAGIC = const(0xB1)
# The magic, the piece's size, its position in the log, the switching-on's number, the second before its first reading,
# its flags, and the Unix time of second 0 in ms.
HEADER_FORMAT = "<BHIHIBQ"
HEADER_BYTES = const(22)

# A header's flags.
FETAL = const(1)
HAS_ECG = const(2)
STOPPED = const(4)
BATTERY_FLAT = const(8)
# How much the piece holds: with neither bit, no beats and no trace.
BEATS = const(16)
EVERYTHING = const(32)

# Tags. An event's is TAG_EVENT plus the number of its fields.
TAG_READING = const(0)
TAG_STEP = const(1)
TAG_STATE = const(2)
TAG_SERIES = const(3)
TAG_EVENT = const(4)
TAG_ORDER = const(1)
# The first slot of each tag, and the order of each slot's code.
SLOT_READING = const(0)  # bpm, quality, the ECG's bpm
SLOT_STEP = const(3)  # a beat's interval, or the trace's bpm
SLOT_STATE = const(4)  # the source, reason and flags of the readings that follow
SLOT_SERIES = const(7)  # the kind of the steps that follow, the time before the first, and their flags
SLOT_EVENT = const(10)  # kind, time, fields
ORDERS = b"\3\0\2\4\0\0\0\0\11\0\0\11\2\2\2\2\2\2\2\2\2\2"
TRACE_STEP_MS = const(250)

# After the slots comes the rest of what each piece begins afresh.
_STEP_MS = const(22)
_NEXT_SPLIT_MS = const(23)
_VERDICTS = const(24)  # of the rhythm, and of the murmur
_REMEMBERED = const(26)
# The most that one event can take, with the CRC.
_LAST_BYTES = const(64)
# Short of EVERYTHING, one beat's split is kept in this time, or with no BEATS in twice that.
_SPLIT_EVERY_MS = const(30_000)


class Piece:
    """Packs events into `buffer`, whose first `bits` are in use. Nothing is allocated.

    `second` is that of the latest reading, and `first_s` of the last one before this piece.
    """

    def __init__(self, size: int, number: int, flags: int) -> None:
        self.buffer = bytearray(size)
        self.buffer[0] = MAGIC
        self._last = array("i", bytes(4 * _REMEMBERED))
        self._number = number
        self._second_ms = clock.START_MS
        self.second = self._has_ecg = 0
        self.begin(flags)

    def begin(self, flags: int) -> None:
        """Empty it."""
        self.flags, self.first_s, self._start_ms = flags, self.second, self._second_ms
        self.bits = 8 * HEADER_BYTES
        for slot in range(_REMEMBERED):
            self._last[slot] = 0

    def add(self, kind: int, time_ms: int, fields: "list[int]") -> None:
        """Take an event, as a sink is given it. One that does not fit is left out, and so are all after it."""
        if kind == events.READING:
            self.second += 1
            self._second_ms, self._has_ecg = time_ms, fields[5]
        if self.bits >> 3 > len(self.buffer) - _LAST_BYTES:
            return
        time_ms = clock.elapsed_ms(time_ms, self._start_ms)
        if kind == events.READING:
            self._add_reading(fields)
        elif kind > events.TRACE:
            self._add_event(kind, time_ms, fields)
        elif self.flags & BEATS and (kind == events.TRACE or self._is_beat(kind, fields)):
            self._add_step(kind, time_ms, fields)

    def finish(self, position: int, epoch_ms: int) -> int:
        """Fill in the header and the CRC, and return the piece's size."""
        size = (self.bits + 7 >> 3) + CRC_BYTES
        self.buffer[self.bits >> 3] &= 0xFF00 >> (self.bits & 7)  # Ctrl-C may have left half a code
        struct.pack_into(
            HEADER_FORMAT, self.buffer, 0, MAGIC, size, position, self._number, self.first_s, self.flags, epoch_ms
        )
        put_crc(self.buffer, size - CRC_BYTES)
        return size

    def _is_beat(self, kind: int, fields: "list[int]") -> bool:
        """An adult's beats are R peaks while the ECG gives a rate, and otherwise first sounds."""
        if self.flags & FETAL:
            return False
        return kind == events.R_PEAK if self._has_ecg else kind == events.SOUND and fields[0] == events.SOUND_S1

    def _add_reading(self, fields: "list[int]") -> None:
        last = self._last
        if fields[1] != last[SLOT_STATE] or fields[3] != last[SLOT_STATE + 1] or fields[4] != last[SLOT_STATE + 2]:
            self._put_entry(TAG_STATE, SLOT_STATE, fields[1], fields[3], fields[4])
        self._put_entry(TAG_READING, SLOT_READING, fields[0], fields[2], fields[5])

    def _add_step(self, kind: int, time_ms: int, fields: "list[int]") -> None:
        last = self._last
        flags = fields[2] if kind == events.TRACE else 0
        if kind != last[SLOT_SERIES] or flags != last[SLOT_SERIES + 2]:
            last[_STEP_MS] = time_ms - TRACE_STEP_MS
            self._put_entry(TAG_SERIES, SLOT_SERIES, kind, last[_STEP_MS], flags)
        self._put_code(TAG_STEP, TAG_ORDER)
        self._put(SLOT_STEP, fields[0] if kind == events.TRACE else time_ms - last[_STEP_MS])
        last[_STEP_MS] = time_ms

    def _add_event(self, kind: int, time_ms: int, fields: "list[int]") -> None:
        last = self._last
        if kind == events.RHYTHM or kind == events.MURMUR:
            verdict = 1 + fields[0] + 4 * fields[4]
            if verdict == last[_VERDICTS + kind - events.RHYTHM]:
                return
            last[_VERDICTS + kind - events.RHYTHM] = verdict
        elif kind <= events.SPLIT and not self.flags & EVERYTHING:  # a fetal beat, or a split
            if kind == events.BEAT or time_ms < last[_NEXT_SPLIT_MS]:
                return
            last[_NEXT_SPLIT_MS] = time_ms + (_SPLIT_EVERY_MS if self.flags & BEATS else 2 * _SPLIT_EVERY_MS)
        self._put_code(TAG_EVENT + len(EVENT_WIDTHS[kind]), TAG_ORDER)
        self._put(SLOT_EVENT, kind)
        self._put(SLOT_EVENT + 1, time_ms)
        for slot in range(len(EVENT_WIDTHS[kind])):
            self._put(SLOT_EVENT + 2 + slot, fields[slot])

    def _put_entry(self, tag: int, slot: int, a: int, b: int, c: int) -> None:
        self._put_code(tag, TAG_ORDER)
        self._put(slot, a)
        self._put(slot + 1, b)
        self._put(slot + 2, c)

    def _put(self, slot: int, value: int) -> None:
        step = value - self._last[slot]
        self._last[slot] = value
        self._put_code(2 * step if step >= 0 else -2 * step - 1, ORDERS[slot])

    def _put_code(self, value: int, order: int) -> None:
        """`value` + 2^order in binary, after a zero for each of its digits beyond `order` + 1."""
        value += 1 << order
        size = order + 1
        while value >> order + 1:
            order += 1
            size += 2
        buffer, bits = self.buffer, self.bits
        while size:
            size -= 1
            if not bits & 7:
                buffer[bits >> 3] = 0
            if size <= order and value >> size & 1:
                buffer[bits >> 3] |= 0x80 >> (bits & 7)
            bits += 1
        self.bits = bits
