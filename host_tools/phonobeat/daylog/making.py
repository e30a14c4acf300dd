"""Making a log from records with the firmware's own packer, for tests and for trying out a report."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from phonobeat.daylog import files, pieces
from phonobeat.wire import Record
from phonobeat_device import VERSION, clock, events
from phonobeat_device.link.records import MOST_FIELDS
from phonobeat_device.log import piece as layout

_DETAILS = {"none": 0, "beats": layout.BEATS, "everything": layout.BEATS | layout.EVERYTHING}
_ENDINGS = {None: 0, "stopped": layout.STOPPED, "battery": layout.BATTERY_FLAT}
_PIECE_S = 54
_PIECE_BYTES = 4096


def write(
    path: str | os.PathLike[str],
    records: Iterable[Record],
    mode: str = "adult",
    ecg: bool = True,
    start_unix_ms: int | None = None,
    number: int = 1,
    *,
    detail: str = "everything",
    ended: str | None = None,
    utc_offset_min: int = 0,
) -> None:
    """Write the file that a download would give. A jump in the readings' seconds becomes a missing span.

    `detail` is "none", "beats" or "everything", as a board chooses by its room.
    """
    flags = (mode == "fetal") * layout.FETAL | ecg * layout.HAS_ECG | _DETAILS[detail]
    data = bytearray()
    for piece in _pack(sorted(records, key=lambda record: record.time_ms), number, flags, _ENDINGS[ended]):
        data += piece.buffer[: piece.finish(len(data), start_unix_ms or 0)]
    header = files.Header("0" * 16, "pico_w", VERSION, "Made", 0, number, utc_offset_min)
    Path(path).write_bytes(files.encode(header, pieces.find(bytes(data))[0]))


def _pack(records: list[Record], number: int, flags: int, ending: int) -> Iterator[layout.Piece]:
    """The one packer, each time that it holds a whole piece."""
    piece = layout.Piece(_PIECE_BYTES, number, flags)
    for record in records:
        fields = [*record.fields, *[0] * MOST_FIELDS]
        before_s = record.time_ms // 1000 - 1
        if record.kind == events.READING and (before_s != piece.second or before_s - piece.first_s >= _PIECE_S):
            yield piece
            if before_s != piece.second:
                piece.second = before_s - 1
                piece.add(events.READING, clock.add_ms(clock.START_MS, 1000 * before_s), fields)
            piece.begin(flags)
        piece.add(record.kind, clock.add_ms(clock.START_MS, record.time_ms), fields)
    piece.flags |= ending
    yield piece
