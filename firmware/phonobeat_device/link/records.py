"""Events as bytes: the same records leave by BLE, by USB and from a replay.

A record is little-endian: kind (1 byte), whole seconds since the start (4), then two bytes holding the millisecond
(low 10 bits) and the record's size (high 6), then unsigned fields. The size lets a reader skip kinds, and trailing
fields, that are newer than itself.
"""

import struct

from phonobeat_device import clock, events
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

HEADER_BYTES = const(7)
MAX_BYTES = const(16)

# The width in bytes of each field.
_WIDTHS = {
    events.READING: b"\2\1\1\1\1\2\1",  # bpm_x10, source, quality, reason, flags, ecg_bpm_x10, strength
    events.SOUND: b"\1",  # which sound
    events.R_PEAK: b"",
    events.TRACE: b"\2\1\1\1",  # bpm_x10, quality, flags, strength
    events.BEAT: b"\2",  # interval_ms since the beat before, 0 if that was missed
    # state, split_ms_x10, cycle_ms, p2_pitch_hz, P2's strength in % of A2's, reason and window (analysis/split)
    events.SPLIT: b"\1\2\2\2\1\1",
    # held_s_x10, beats, single beats, split beats, their median split_ms_x10, spread_ms_x10, median cycle_ms
    events.BREATH_HOLD: b"\1\1\1\1\2\1\2",
    events.STATUS: b"\1",  # the status bits from this time on
}


class Encoder(events.Sink):
    """Packs each event and calls `send(buffer, size)`. The buffer is reused."""

    def __init__(self, send: "Callable[[bytearray, int], object]") -> None:
        self._send = send
        self._buffer = bytearray(MAX_BYTES)
        self._fields = [0] * 7
        # One instant on both scales. A reading moves it every second, so the clock's wrap never shows.
        self._second = 0
        self._second_ms = clock.START_MS

    def emit(
        self,
        kind: int,
        time_ms: int,
        a: int = 0,
        b: int = 0,
        c: int = 0,
        d: int = 0,
        e: int = 0,
        f: int = 0,
        g: int = 0,
    ) -> None:
        offset_ms = clock.elapsed_ms(time_ms, self._second_ms)
        second = self._second + offset_ms // 1000
        millisecond = offset_ms % 1000
        if second < 0:  # removing a filter's delay can put the first event before the start
            second = millisecond = 0
        else:
            self._second = second
            self._second_ms = clock.add_ms(time_ms, -millisecond)
        fields = self._fields
        fields[0], fields[1], fields[2] = a, b, c
        fields[3], fields[4] = d, e
        fields[5], fields[6] = f, g
        buffer = self._buffer
        widths = _WIDTHS[kind]
        size = HEADER_BYTES
        for index in range(len(widths)):
            width = widths[index]
            value = max(0, min(fields[index], (1 << 8 * width) - 1))
            buffer[size] = value & 0xFF
            if width == 2:
                buffer[size + 1] = value >> 8
            size += width
        struct.pack_into("<BIH", buffer, 0, kind, second, millisecond | size << 10)
        self._send(buffer, size)


def record_size(data: "bytes | bytearray", offset: int = 0) -> int:
    """Bytes in the record that starts at `offset`. Raises ValueError unless it is all there."""
    size = data[offset + 6] >> 2 if offset + HEADER_BYTES <= len(data) else 0
    if size < HEADER_BYTES or offset + size > len(data):
        raise ValueError("truncated record")
    return size


def decode(data: "bytes | bytearray", offset: int = 0) -> "tuple[int, int, tuple[int, ...]]":
    """(kind, milliseconds since the start, fields) of the record at `offset`. An unknown kind has no fields."""
    end = offset + record_size(data, offset)
    kind, second, packed = struct.unpack_from("<BIH", data, offset)
    offset += HEADER_BYTES
    fields = []
    for width in _WIDTHS.get(kind, b""):
        if offset + width > end:
            raise ValueError("record too short for its kind")
        fields.append(int.from_bytes(data[offset : offset + width], "little"))
        offset += width
    return kind, second * 1000 + (packed & 0x3FF), tuple(fields)
