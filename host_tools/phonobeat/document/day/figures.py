"""The figures of a Holter report, from the minutes' tally: the `day` of the JSON."""

import numpy as np

from phonobeat.document import intervals
from phonobeat.document.day.clock import Clock
from phonobeat.document.day.tally import REASONS, Column, Tally
from phonobeat.document.results import Document

# A minute can be among the fastest or slowest only with a rate for this long.
WHOLE_MINUTE_S = 45
_EXTREMES = 5
_EXTREMES_APART_S = 600  # or one walk uphill would fill the list


def hours(minutes: Tally, clock: Clock) -> Tally:
    """A row for each hour of the zone's clock in which the device was on."""
    return minutes.by(np.array([clock.floor(axis_s) for axis_s in minutes["axis_s"].tolist()]))


def interval_source(total: Tally) -> str | None:
    """Where the variability comes from. The two sources are never mixed, as the sound's intervals are less sharp."""
    from_ecg, from_sound = total["ecg_count"][0], total["pcg_count"][0]
    return "ecg" if intervals.prefers_ecg(from_ecg, from_sound) else "pcg" if from_sound else None


def rows(tally: Tally, source: str | None) -> list[Document]:
    """The figures of each row, with None for any that has too little behind it."""
    source = source or "ecg"
    measures = {
        "lowest_bpm": tally["lowest"],
        "mean_bpm": tally.mean("bpm"),
        "highest_bpm": tally["highest"],
        "ecg_bpm": tally.mean("ecg_bpm"),
        "sdnn_ms": tally.sdnn_ms(source),
        "rmssd_ms": tally.rmssd_ms(source),
        "split_ms": tally.mean("split", intervals.LEAST_INTERVALS),
    }
    return [
        {
            "logged_s": int(tally["logged"][row]),
            "rate_s": int(tally["bpm_count"][row]),
            "no_rate_s": {reason: int(tally[reason][row]) for reason in REASONS if tally[reason][row]},
            **{key: rounded(column[row]) for key, column in measures.items()},
            "intervals": int(tally[f"{source}_count"][row]),
            "split_beats": int(tally["split_count"][row]),
            "single_beats": int(tally["single"][row]),
        }
        for row in range(len(tally))
    ]


def extremes(minutes: Tally, sign: int) -> Tally:
    """The fastest minutes (sign 1) or the slowest (-1), the most extreme first."""
    bpm = sign * minutes.mean("bpm", WHOLE_MINUTE_S)
    chosen: list[int] = []
    while len(chosen) < _EXTREMES and not np.isnan(bpm).all():
        chosen.append(int(np.nanargmax(bpm)))
        bpm[np.abs(minutes["axis_s"] - minutes["axis_s"][chosen[-1]]) < _EXTREMES_APART_S] = np.nan
    return minutes.rows(np.array(chosen, int))


def median(counts: Column) -> float | None:
    """Of whole numbers, given how often each comes."""
    below = counts.cumsum()
    middle = (below[-1] - 1) // 2, below[-1] // 2
    return float(np.searchsorted(below, middle, "right").mean()) if below[-1] else None


def rounded(value: float | None) -> float | None:
    """To a tenth, as the JSON has it."""
    return None if value is None or np.isnan(value) else round(float(value), 1)
