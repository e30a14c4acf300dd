"""A downloaded file as NumPy columns, or as the records that the board would have sent."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from phonobeat.daylog import entries, files
from phonobeat.daylog.entries import Integers, Table
from phonobeat.daylog.pieces import Piece
from phonobeat.errors import PhonobeatError
from phonobeat.wire import Record, decode
from phonobeat.wire.description import EVENTS, KINDS
from phonobeat_device import events
from phonobeat_device.link.records import HEADER_BYTES, MILLISECOND_BITS
from phonobeat_device.log import piece as layout

Spans = list[tuple[int, int]]

_TRACE = np.dtype([("t_ms", "i8"), ("bpm_x10", "i4"), ("flags", "i2")])
_SPLITS = np.dtype(
    [
        ("t_ms", "i8"),
        *((name, "i4") for name in ("state", "ms_x10", "cycle_ms", "p2_pitch_hz", "p2_strength", "window")),
    ]
)
_ENDINGS = {layout.STOPPED: "stopped", layout.BATTERY_FLAT: "battery"}
# Later than this, in the year 2200, is no time of day.
_LATEST_UNIX_MS = 7_258_118_400_000


@dataclass(frozen=True)
class Log(files.Header):
    """One switching-on. Times count from it, and columns hold the wire's counts. A span includes both its seconds."""

    mode: str
    ecg: bool
    # None unless a client set the clock at some time.
    start_unix_ms: int | None
    duration_s: int
    # "stopped" or "battery". None if the power was cut, within a minute of the end, or the board was still running.
    ended: str | None
    readings: Table
    trace: Table
    # Every beat's where there was room, and otherwise one or two a minute.
    splits: Table
    # An adult's beats: R peaks while the ECG gave a rate, and otherwise first sounds.
    r_peaks_ms: Integers
    s1_ms: Integers
    # A fetus's, where there was room, each with its interval or 0.
    beats_ms: Integers
    beat_intervals_ms: Integers
    # All other events, such as marks and changes of status.
    records: list[Record]
    # Seconds that were overwritten, damaged or not recorded; and those whose beats and trace there was no room for.
    missing: Spans
    thinned: Spans
    # Stretches of the file that are no whole piece.
    damaged: int

    def wire(self) -> bytes:
        """All of it as records, those of each kind in order. They end before `strength`, which is not kept."""
        readings, trace = self.readings, self.trace
        quality = np.append(readings["quality"], 0)[np.searchsorted(readings["t_s"][1:], trace["t_ms"] / 1000)]
        return b"".join(
            [
                _pack(events.READING, 1000 * readings["t_s"], _columns(readings)[1:]),
                _pack(events.SOUND, self.s1_ms, [np.full_like(self.s1_ms, events.SOUND_S1)]),
                _pack(events.R_PEAK, self.r_peaks_ms, []),
                _pack(events.TRACE, trace["t_ms"], [trace["bpm_x10"], quality, trace["flags"]]),
                _pack(events.BEAT, self.beats_ms, [self.beat_intervals_ms]),
                _pack(events.SPLIT, self.splits["t_ms"], _columns(self.splits)[1:]),
                *(record.data for record in self.records),
            ]
        )


def read(path: str | os.PathLike[str]) -> Log:
    """Whatever is whole in a file. Raises PhonobeatError if that is nothing, or if it is from a newer version."""
    header, held, damaged = files.read(Path(path))
    if not held:
        raise PhonobeatError("no piece of this log is whole")
    if any(piece.magic != layout.MAGIC for piece in held):
        raise PhonobeatError("newer firmware wrote this log; upgrade phonobeat on this computer")
    readings, steps, others, seconds = entries.unpack(held)
    first_s = np.array([piece.first_s for piece in held]) + 1
    last_s = first_s + seconds - 1
    if (first_s[1:] <= last_s[:-1]).any():
        raise PhonobeatError("the pieces of this log overlap in time, so they are not of one switching-on")
    thin = np.array([not piece.flags & layout.BEATS for piece in held])
    trace, splits, beats = steps[steps["kind"] == events.TRACE], *(_of(others, k) for k in (events.SPLIT, events.BEAT))
    return Log(
        **asdict(header),
        mode="fetal" if held[0].flags & layout.FETAL else "adult",
        ecg=bool(held[0].flags & layout.HAS_ECG),
        start_unix_ms=start_unix_ms(held),
        duration_s=int(last_s[-1]),
        ended=_ENDINGS.get(held[-1].flags & sum(_ENDINGS)),
        readings=readings,
        trace=_table(_TRACE, [trace["t_ms"], trace["value"], trace["flags"]]),
        splits=_table(_SPLITS, [splits["t_ms"], *splits["fields"].T]),
        r_peaks_ms=steps["t_ms"][steps["kind"] == events.R_PEAK],
        s1_ms=steps["t_ms"][steps["kind"] == events.SOUND],
        beats_ms=beats["t_ms"].copy(),
        beat_intervals_ms=beats["fields"][:, 0].astype(np.int64),
        records=_records(others),
        missing=_joined(np.append(0, last_s[:-1]) + 1, first_s - 1),
        thinned=_joined(first_s[thin], last_s[thin]),
        damaged=damaged,
    )


def start_unix_ms(held: Sequence[Piece]) -> int | None:
    """By the clock's latest setting, which dates the seconds before it too."""
    return next((piece.start_unix_ms for piece in reversed(held) if 0 < piece.start_unix_ms < _LATEST_UNIX_MS), None)


def _of(others: Table, kind: int) -> Table:
    return others[others["kind"] == kind]


def _records(others: Table) -> list[Record]:
    """Those of the kinds that this version knows, but for the two that have columns."""
    found: list[Record] = []
    for kind in {kind.number for kind in EVENTS} - {events.READING, events.SPLIT, events.BEAT}:
        rows = _of(others, kind)
        for count in set(rows["count"].tolist()):
            alike = rows[rows["count"] == count]
            found += decode(_pack(kind, alike["t_ms"], list(alike["fields"].T[:count])))
    return sorted(found, key=lambda record: (record.time_ms, record.kind))


def _pack(kind: int, times_ms: Integers, columns: Sequence[Integers]) -> bytes:
    """Records that end after these columns. As on a board, a count that does not fit becomes the nearest that does."""
    widths = KINDS[kind].widths[: len(columns)]
    size = HEADER_BYTES + sum(widths)
    form = np.dtype(",".join(f"<u{width}" for width in (1, 4, 2, *widths)))
    counts = [
        np.clip(column.astype(np.int64), 0, 256**width - 1) for column, width in zip(columns, widths, strict=False)
    ]
    head = [np.full_like(times_ms, kind), times_ms // 1000, times_ms % 1000 | size << MILLISECOND_BITS]
    return _table(form, head + counts).tobytes()


def _table(form: np.dtype[np.void], columns: Sequence[Integers]) -> Table:
    table = np.zeros(len(columns[0]), form)
    for name, column in zip(form.names or (), columns, strict=False):
        table[name] = column
    return table


def _columns(table: Table) -> list[Integers]:
    return [table[name] for name in table.dtype.names or ()]


def _joined(firsts_s: Integers, lasts_s: Integers) -> Spans:
    """Without the spans that are empty, and with those that meet made one."""
    spans: Spans = []
    for first_s, last_s in zip(firsts_s.tolist(), lasts_s.tolist(), strict=True):
        if first_s <= last_s:
            spans.append((spans.pop()[0] if spans and spans[-1][1] + 1 == first_s else first_s, last_s))
    return spans
