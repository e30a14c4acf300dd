"""A fetal run's trace, and the descriptions of several runs as one."""

from collections.abc import Sequence

import numpy as np

from phonobeat import daylog
from phonobeat.document import ctg
from phonobeat.document.ctg import TRACE_HZ
from phonobeat.document.day.lists import readings_at
from phonobeat.document.results import Document
from phonobeat_device import events

_EVENT_LISTS = ("losses", "baseline_shifts", "accelerations", "decelerations")


def trace(log: daylog.Log, start_s: int, end_s: int) -> ctg.Trace:
    """This span of a run. Where the log has no trace, each second's rate stands in, and is marked as coarse."""
    seconds = readings_at(log, np.arange(start_s, end_s) + 1)
    bpm_x10, flags = seconds["bpm_x10"].repeat(TRACE_HZ), seconds["flags"].repeat(TRACE_HZ)
    coarse = np.ones(len(bpm_x10), bool)
    points = log.trace[slice(*np.searchsorted(log.trace["t_ms"], (1000 * start_s, 1000 * end_s)))]
    places = points["t_ms"] * TRACE_HZ // 1000 - start_s * TRACE_HZ
    bpm_x10[places], flags[places], coarse[places] = points["bpm_x10"], points["flags"], False
    shown = bpm_x10 > 0
    suspect = shown & (flags & events.FLAG_MATERNAL_SUSPECT > 0)
    return ctg.Trace(np.where(shown, bpm_x10 / 10, np.nan), suspect, coarse & shown)


def joined(parts: Sequence[tuple[int, Document]]) -> Document:
    """One description from several, each given with its start in the document's time.

    No baseline or event reaches across a restart. A figure is the mean of the runs', weighted by their time.
    """
    descriptions = [description for _, description in parts]

    def known(key: str) -> list[Document]:
        return [description for description in descriptions if description[key] is not None]

    def mean(key: str, weight: str) -> float | None:
        values, weights = ([each[name] for each in known(key)] for name in (key, weight))
        return round(float(np.average(values, weights=weights)), 1) if sum(weights) else descriptions[0][key]

    def events_of(key: str) -> list[Document] | None:
        found = [event | {"t": event["t"] + start_s} for start_s, each in parts for event in each[key] or ()]
        return found if known(key) else None

    by_minute: list[float | None] = []
    for start_s, description in parts:
        by_minute = (by_minute + [None] * (round(start_s / 60) - len(by_minute)))[: round(start_s / 60)]
        by_minute += description["baseline_by_minute"]
    baselines_bpm = [bpm for bpm in by_minute if bpm is not None]
    return descriptions[0] | {
        "duration_s": parts[-1][0] + descriptions[-1]["duration_s"],
        **{key: mean(key, "duration_s") for key in ("signal_loss_percent", "maternal_suspect_percent")},
        **{key: mean(key, "assessed_s") for key in ("variability_bpm", "short_term_variation_ms")},
        **{key: events_of(key) for key in _EVENT_LISTS},
        "lowest_bpm": min((each["lowest_bpm"] for each in known("lowest_bpm")), default=None),
        "highest_bpm": max((each["highest_bpm"] for each in known("highest_bpm")), default=None),
        "baseline_bpm": round(np.percentile(baselines_bpm, 50, method="lower")) if baselines_bpm else None,
        "baseline_by_minute": by_minute,
        "assessed_s": sum(description["assessed_s"] for description in descriptions),
    }
