"""Recording a live session. The files are whole at every moment, so a kill or a full disk costs a few seconds.

Samples come in pieces, and the two channels out of step, so each is put at its own time in a buffer of frames that
starts as NaN. Frames are written once they are too old for more to arrive, and what is still NaN is a gap.
"""

import os
import re
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from phonobeat.client import Info, Samples
from phonobeat.document.results import Document
from phonobeat.errors import PhonobeatError
from phonobeat.recordings.feed import ECG_COUNTS_PER_MV
from phonobeat.reports import tables

_FORMAT = 1
SOUND_FULL_SCALE = 2**19  # counts, as the device sends them
_CHANNELS = ("sound", "ecg")
_FRAMES_PER_S = 1000  # a frame is a millisecond of both channels: tools handle two rates in a file badly
_LAG_MS = 2000  # how long a frame waits for samples that are still on their way
_PACKET_MS = 200  # how far one channel may be ahead of the other in an unbroken stream
_PIECE_MS = 10_000  # the most that is buffered or written at once
_SYNC_S = 1.0
_INVALID = -(2**23)  # WFDB format 24's code for a missing sample


def files(out: Path) -> list[Path]:
    """Every file that a recording to `out` may make, the one to give `analyze` first."""
    if out.suffix not in ("", ".hea", ".csv") or not out.name:
        raise PhonobeatError("--record takes NAME.hea, for WFDB, or NAME.csv")
    if out.suffix != ".csv" and not re.fullmatch(r"[-\w]+", out.stem, re.ASCII):
        raise PhonobeatError("a WFDB record's name may hold only letters, digits, - and _")
    signals = [out] if out.suffix == ".csv" else [out.with_suffix(".hea"), out.with_suffix(".dat")]
    return signals + [out.with_suffix(f".{table}.csv") for table in tables.COLUMNS]


def free_name(out: Path) -> Path:
    """`out`, or the first of NAME-2, NAME-3... that would replace nothing."""
    number, candidate = 1, out
    while any(os.path.lexists(path) for path in files(candidate)):
        number += 1
        candidate = out.with_stem(f"{out.stem}-{number}")
    return candidate


class _File:
    """Takes each piece whole or not at all."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("wb", buffering=0)
        self._size = 0

    def append(self, data: bytes) -> None:
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            self._file.truncate(self._size)
            raise
        self._size += len(data)

    def overwrite(self, data: bytes) -> None:
        """In place, which needs no more of the disk."""
        self._file.seek(0)
        self._file.write(data)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


class Recorder:
    """One unbroken run of the device's clock, from `start_s`. Every method raises OSError if the disk does."""

    def __init__(self, out: Path, info: Info, start_s: int, began: datetime) -> None:
        self.path, *others = files(out)
        self._info, self._start_s, self._began = info, start_s, began
        self._wfdb = self.path.suffix == ".hea"
        self._pending = np.empty((0, 2 if info.ecg else 1))
        self._written_ms = 0
        self._synced_at = time.monotonic()
        self._files: dict[str, _File] = {}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._open("signals", others[0] if self._wfdb else self.path, "" if self._wfdb else self._csv_header())
            if self._wfdb:
                self._open("header", self.path, self._wfdb_header())
            for table in tables.COLUMNS:
                path = out.with_suffix(f".{table}.csv")
                if table != "trace" or info.mode == "fetal":
                    self._open(table, path, tables.csv_header(table))
                else:
                    path.unlink(missing_ok=True)  # a replaced recording's trace would pass for this one's
        except OSError:
            self.abandon()
            raise

    def _open(self, name: str, path: Path, head: str) -> None:
        self._files[name] = _File(path)
        self._files[name].append(head.encode())

    @property
    def recorded_s(self) -> float:
        """How long the recording is so far."""
        return (self._written_ms + len(self._pending)) / _FRAMES_PER_S

    def add_message(self, message: Document) -> None:
        """Write the row of a line of `monitor --json`. A reading also shows how far the device's clock has come."""
        table, row = tables.line_row(message) or ("", {})
        if table not in self._files:
            return
        time_s = round(row["t"] - self._start_s, 3)
        if time_s < 0 and table != "rates":  # an earlier rate is history that was asked for
            return
        self._files[table].append(tables.csv_line(row | {"t": time_s}, tables.COLUMNS[table]).encode())
        if table == "rates":
            self._write_until(1000 * time_s - _LAG_MS)
        if time.monotonic() - self._synced_at >= _SYNC_S:
            self._sync()

    def add_samples(self, samples: Samples) -> None:
        """Put samples at their times. Any that come after their frames were written are dropped."""
        column = _CHANNELS.index(samples.channel)
        if column >= self._pending.shape[1]:
            return
        step_ms = _FRAMES_PER_S // samples.rate_hz
        time_ms = samples.time_ms - 1000 * self._start_s
        if time_ms - self._written_ms > _PIECE_MS:
            self._write_until(time_ms - _LAG_MS)
        places = time_ms - self._written_ms + step_ms * np.arange(len(samples.values))
        self._extend(places.max(initial=-1) + 1)
        self._pending[places[places >= 0], column] = np.array(samples.values)[places >= 0]

    def close(self) -> None:
        """Write what is left, and close the files."""
        # One channel is always a packet ahead of the other, and that is no gap.
        whole = np.flatnonzero(~np.isnan(self._pending).any(axis=1))
        count = int(whole[-1]) + 1 if len(whole) and len(self._pending) - whole[-1] < _PACKET_MS else len(self._pending)
        self._write_until(self._written_ms + count)
        self._sync()
        self.abandon()

    def abandon(self) -> None:
        """Stop after a failure, keeping all that was written."""
        with suppress(OSError):
            if "header" in self._files and self._written_ms:
                self._files["header"].overwrite(self._wfdb_header().encode())
        for file in self._files.values():
            with suppress(OSError):
                file.close()
        self._files.clear()

    def _extend(self, count: int) -> None:
        if count > len(self._pending):
            self._pending = np.pad(self._pending, ((0, count - len(self._pending)), (0, 0)), constant_values=np.nan)

    def _write_until(self, end_ms: int) -> None:
        while (count := min(end_ms - self._written_ms, _PIECE_MS)) > 0:
            self._extend(count + 2)
            if self._info.ecg:  # it comes at half the rate, so a frame between two samples takes their mean
                ecg = self._pending[: count + 2, 1]
                ecg[1:-1] = np.where(np.isnan(ecg[1:-1]), (ecg[:-2] + ecg[2:]) / 2, ecg[1:-1])
            frames = self._pending[:count]
            self._files["signals"].append(_format_24(frames) if self._wfdb else self._csv_rows(frames))
            self._pending = self._pending[count:]
            self._written_ms += count

    def _sync(self) -> None:
        # The header follows the data to the disk, so that not even a power cut leaves it promising too much.
        for file in self._files.values():
            file.sync()
        if self._wfdb:
            self._files["header"].overwrite(self._wfdb_header().encode())
        self._synced_at = time.monotonic()

    def _wfdb_header(self) -> str:
        """Always of the same length."""
        name, info = self.path.stem, self._info
        signals = [f"{SOUND_FULL_SCALE}(0)/NU 20 0 0 0 0 PCG", f"{ECG_COUNTS_PER_MV}(0)/mV 16 0 0 0 0 ECG"]
        source = re.sub(r"[^ -~]", "?", f"{info.name} ({info.board}, firmware {info.firmware}), {info.mode} mode")
        return _lines(
            f"{name} {1 + info.ecg} {_FRAMES_PER_S} {self._written_ms:<10} {self._began:%H:%M:%S %d/%m/%Y}",
            *(f"{name}.dat 24 {signal}" for signal in signals[: 1 + info.ecg]),
            f"# Phonobeat recording, format {_FORMAT}, from {source}",
        )

    def _csv_header(self) -> str:
        return "time_s,pcg,ecg_mV\n" if self._info.ecg else "time_s,pcg\n"

    def _csv_rows(self, frames: np.ndarray) -> bytes:
        if self._written_ms and np.isnan(frames).all():
            return b""  # the times show the gap, and an hour away would take 40 MB of empty rows
        time_s = (self._written_ms + np.arange(len(frames))) / _FRAMES_PER_S
        values = frames / (SOUND_FULL_SCALE, ECG_COUNTS_PER_MV)[: frames.shape[1]]
        row = "{:.3f},{:.7f},{:.4f}" if self._info.ecg else "{:.3f},{:.7f}"
        return _lines(*map(row.format, time_s.tolist(), *values.T.tolist())).replace("nan", "").encode()


def _lines(*lines: str) -> str:
    return "\n".join(lines) + "\n"


def _format_24(frames: np.ndarray) -> bytes:
    codes = np.where(np.isnan(frames), _INVALID, np.rint(frames)).astype("<i4")
    return codes.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
