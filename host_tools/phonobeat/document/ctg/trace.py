"""A fetal trace as arrays, and ways to cut it up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

TRACE_HZ = 4
MINUTE = 60 * TRACE_HZ  # in samples


@dataclass(frozen=True)
class Trace:
    """Four samples a second from time zero."""

    bpm: np.ndarray  # NaN where there is no rate
    suspect: np.ndarray  # true where the rate may be the mother's
    coarse: np.ndarray | None = None  # true where a mean of several seconds stands in for the beats' own rate

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "Trace":
        """The trace of an analysis document."""
        count = round(document["duration_s"] * TRACE_HZ)
        trace = cls(np.full(count + 1, np.nan), np.zeros(count + 1, bool))
        last = 0
        for point in document.get("trace", ()):
            index = round(point["t"] * TRACE_HZ)
            if index > count:
                continue
            last = max(last, index)
            if point["bpm"] is not None:
                trace.bpm[index] = point["bpm"]
                trace.suspect[index] = "maternal_suspect" in point["flags"]
        # The trace runs a little behind the sound, and that is no loss of signal.
        end = last + 1 if count - last <= 3 * TRACE_HZ else count
        return cls(trace.bpm[:end], trace.suspect[:end])


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """(start, end) of each stretch where `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def rows(values: np.ndarray, width: int) -> np.ndarray:
    """`values` cut into rows of `width`, the last filled out with NaN."""
    return np.pad(values, (0, -len(values) % width), constant_values=np.nan).reshape(-1, width)


def mean(table: np.ndarray, least: int) -> np.ndarray:
    """The mean along the last axis, or NaN where fewer than `least` values are present."""
    count = np.count_nonzero(~np.isnan(table), axis=-1)
    return np.where(count >= least, np.nansum(table, axis=-1) / np.maximum(count, 1), np.nan)
