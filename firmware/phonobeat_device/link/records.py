"""Events as bytes: the same records leave by BLE, by USB and from a replay.

A record is little-endian: kind (1 byte), whole seconds since the start (4), then two bytes holding the millisecond
(low 10 bits) and the record's size (high 6), then unsigned fields. The size lets a reader skip kinds and trailing
fields that are newer than itself, and see that a record from an older board ends early.

A board knows only the fields' widths. Their names and units are in the host's wire/description.py.
"""

import struct

from phonobeat_device import clock, events
from phonobeat_device.link.protocol import EVENT_WIDTHS, MAX_BYTES
from phonobeat_device.viper import TYPE_CHECKING, const, micropython

if TYPE_CHECKING:
    from collections.abc import Callable

HEADER_FORMAT = "<BIH"
HEADER_BYTES = const(7)
MILLISECOND_BITS = const(10)
# As many as `emit` takes.
MOST_FIELDS = const(10)


class Encoder(events.Sink):
    """Packs each event and calls `send(buffer, size)`. The buffer is reused, and nothing is allocated."""

    def __init__(self, send: "Callable[[bytearray, int], object]") -> None:
        self._send = send
        self._buffer = bytearray(MAX_BYTES)
        # The event being sent, as `emit` was given it, for a `send` that wants more than bytes.
        self.fields = [0] * MOST_FIELDS
        self.time_ms = 0
        # A recent whole second, counted from the start and on the wrapping clock. Each event moves it, and a reading
        # comes every second, so the wrap never shows.
        self._second = 0
        self._second_ms = clock.START_MS

    # A bytecode function with so many arguments would take its frame from the heap.
    @micropython.native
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
        h: int = 0,
        i: int = 0,
        j: int = 0,
    ) -> None:
        """Send one event. A value that does not fit its field becomes the nearest that does."""
        fields = self.fields
        # MicroPython builds a tuple to assign more than three at once.
        fields[0], fields[1], fields[2] = a, b, c
        fields[3], fields[4], fields[5] = d, e, f
        fields[6], fields[7], fields[8] = g, h, i
        fields[9] = j
        self._pack(kind, time_ms)

    def _pack(self, kind: int, time_ms: int) -> None:
        offset_ms = clock.elapsed_ms(time_ms, self._second_ms)
        second = self._second + offset_ms // 1000
        millisecond = offset_ms % 1000
        if second < 0:  # removing a filter's delay can put the first event before the start
            second = millisecond = 0
        else:
            self._second = second
            self._second_ms = clock.add_ms(time_ms, -millisecond)
        self.time_ms = time_ms
        buffer = self._buffer
        size = HEADER_BYTES
        index = 0
        for width in EVENT_WIDTHS[kind]:
            value = self.fields[index]
            if value >> 8 * width:
                value = 0 if value < 0 else 0xFFFF
            buffer[size] = value & 0xFF
            if width == 2:
                buffer[size + 1] = value >> 8
            size += width
            index += 1
        struct.pack_into(HEADER_FORMAT, buffer, 0, kind, second, millisecond | size << MILLISECOND_BITS)
        self._send(buffer, size)


def record_size(data: "bytes | bytearray", offset: int = 0) -> int:
    """Bytes in the record that starts at `offset`. Raises ValueError unless it is all there."""
    size = data[offset + HEADER_BYTES - 1] >> MILLISECOND_BITS - 8 if offset + HEADER_BYTES <= len(data) else 0
    if size < HEADER_BYTES or offset + size > len(data):
        raise ValueError("truncated record")
    return size


def decode(data: "bytes | bytearray", offset: int = 0) -> "tuple[int, int, tuple[int, ...]]":
    """(kind, milliseconds since the start, fields) of the event at `offset`.

    The fields stop where the record does. An unknown kind has none.
    """
    end = offset + record_size(data, offset)
    kind, second, packed = struct.unpack_from(HEADER_FORMAT, data, offset)
    offset += HEADER_BYTES
    fields = []
    for width in EVENT_WIDTHS[kind] if kind < len(EVENT_WIDTHS) else b"":
        if offset + width > end:
            break
        fields.append(int.from_bytes(data[offset : offset + width], "little"))
        offset += width
    return kind, second * 1000 + packed % (1 << MILLISECOND_BITS), tuple(fields)
