"""The last day of a live fetal trace, in arrays of a fixed size, and its description as the trace grows."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from phonobeat.document import ctg
from phonobeat.document.results import Document
from phonobeat.recordings.model import Samples

_KEPT_S = 25 * 3600
_DROPPED_S = 3600
# The description is made again once the trace has grown by this long and by this share: a minute, after a day.
_REDESCRIBE_S = 5
_REDESCRIBE_SHARE = 1 / 1500
# A longer trace is described in another thread.
_QUICK_S = 3600
_WORKER = ThreadPoolExecutor(1)


class FetalLog:
    """Of fixed size: once it is full, the oldest hour goes."""

    def __init__(self, start_s: int) -> None:
        self.start_s = start_s  # on the device's clock
        self._bpm = np.full(_KEPT_S * ctg.TRACE_HZ, np.nan)
        self._suspect = np.zeros(len(self._bpm), bool)
        self._traced = np.zeros(len(self._bpm), bool)
        self._mother_bpm = np.full(_KEPT_S, np.nan)
        self._count = 0
        self._description = ctg.describe_trace(self.trace)
        self._coming: Future[Document] | None = None

    def add_trace(self, point: Document) -> None:
        """Take an entry of the trace."""
        if (index := self._index(point["t"])) >= 0:
            self._put(index, point)
            self._traced[index] = True

    def add_rate(self, rate: Document) -> None:
        """Take a reading, for the mother's rate and to fill in for a trace that never came."""
        if (index := self._index(rate["t"])) < 0:
            return
        self._mother_bpm[index // ctg.TRACE_HZ] = rate["ecg_bpm"] or np.nan
        # The device keeps only each second's rate through a disconnection. A deceleration then must still show.
        if rate["backfilled"]:
            for place in range(max(0, index - ctg.TRACE_HZ + 1), index + 1):
                if not self._traced[place]:
                    self._put(place, rate)

    def _put(self, index: int, entry: Document) -> None:
        self._bpm[index] = entry["bpm"] or np.nan
        self._suspect[index] = bool(entry["bpm"]) and "maternal_suspect" in entry["flags"]
        self._count = max(self._count, index + 1)

    def _index(self, time_s: float) -> int:
        while (index := round((time_s - self.start_s) * ctg.TRACE_HZ)) >= len(self._bpm):
            for values in self._bpm, self._suspect, self._traced, self._mother_bpm:
                dropped = len(values) // _KEPT_S * _DROPPED_S
                values[:-dropped] = values[dropped:]
                values[-dropped:] = False if values.dtype == bool else np.nan
            self.start_s += _DROPPED_S
            self._count = max(0, self._count - _DROPPED_S * ctg.TRACE_HZ)
        return index

    @property
    def trace(self) -> ctg.Trace:
        """All that is kept, from `start_s`. It shares this log's arrays."""
        return ctg.Trace(self._bpm[: self._count], self._suspect[: self._count])

    @property
    def mother_bpm(self) -> Samples:
        """Her rate at each second from `start_s`; NaN where there is none."""
        return self._mother_bpm[: self._count // ctg.TRACE_HZ + 1]

    def copy(self) -> ctg.Trace:
        """The trace, for another thread."""
        return ctg.Trace(self.trace.bpm.copy(), self.trace.suspect.copy())

    def description(self, exact: bool = False) -> Document:
        """Unless `exact`, it may be a few seconds old, and up to a minute after many hours."""
        duration_s = self._count / ctg.TRACE_HZ
        if self._coming and self._coming.done():
            self._description, self._coming = self._coming.result(), None
        due = abs(duration_s - self._description["duration_s"]) >= max(_REDESCRIBE_S, duration_s * _REDESCRIBE_SHARE)
        if exact or (due and duration_s <= _QUICK_S):
            self._description, self._coming = ctg.describe_trace(self.trace), None
        elif due and not self._coming:
            # A day takes about a second, and the device would drop samples while nobody was reading them.
            self._coming = _WORKER.submit(ctg.describe_trace, self.copy())
        return self._description
