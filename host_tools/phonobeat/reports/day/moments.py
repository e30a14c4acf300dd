"""Pictures of a few minutes: the rate about a moment, and the intervals of an irregular episode."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.ticker import MaxNLocator

from phonobeat.document.day import Day
from phonobeat.document.day.clock import is_dated
from phonobeat.document.day.tally import Column
from phonobeat.document.results import Document
from phonobeat.reports import evidence
from phonobeat.reports.day.blocks import Area, Picture
from phonobeat.reports.day.charts import RANGE, draw_marks, draw_rates, seconds

_CLOSE_UP_S, _CLOSE_UP_CM, _ACROSS = 300, 3.5, 3
_TICK_S = 180
_POINCARE_CM = 4.4
_LONGEST_INTERVAL_MS = 2500  # a longer one is a break in the beats


def close_ups(day: Day, moments: Sequence[tuple[str, int]]) -> list[Picture]:
    """Each second's rate for five minutes either side of each named place on the axis, a row of them a picture."""
    rows = [moments[start : start + _ACROSS] for start in range(0, len(moments), _ACROSS)]
    return [
        Picture(
            f"The rate about: {', '.join(name for name, _ in row)}", _CLOSE_UP_CM, partial(_draw_close_ups, day, row)
        )
        for row in rows
    ]


def _draw_close_ups(day: Day, moments: Sequence[tuple[str, int]], area: Area) -> None:
    width_cm = area.width_cm / _ACROSS
    for column, (name, middle_s) in enumerate(moments):
        axes = area.axes(column * width_cm + 1.1, 0.75, width_cm - 1.5, _CLOSE_UP_CM - 1.35)
        start_s, end_s = middle_s - _CLOSE_UP_S, middle_s + _CLOSE_UP_S
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
        draw_rates(axes, day, np.arange(end_s - start_s) + 1, seconds(day, start_s, end_s))
        if name.endswith("minute"):
            axes.axvspan(_CLOSE_UP_S - 30, _CLOSE_UP_S + 30, color=RANGE, alpha=0.6, lw=0)
        draw_marks(axes, day, start_s, end_s, 0.2)
        every_s = range(day.clock.floor(start_s + _TICK_S - 1, _TICK_S), end_s, _TICK_S)
        ticks_s = [tick_s for tick_s in every_s if is_dated(tick_s) == is_dated(middle_s)]
        axes.set_xticks([tick_s - start_s for tick_s in ticks_s], [day.clock.time(tick_s) for tick_s in ticks_s])
        axes.set_xlim(0, end_s - start_s)
        axes.set_title(f"{name}, {day.clock.moment(middle_s)}", size=7.5, pad=11, weight="normal")
        if not column:
            axes.set_ylabel("bpm", labelpad=1)


def poincare(day: Day, episode: Document) -> list[Picture]:
    """The first minutes of an episode, beside those before it. None if the log has no beats there."""
    start_s = int(day.axis_s(episode["t"]))
    length_s = min(int(episode["duration_s"]), _CLOSE_UP_S)
    plots = {
        f"from {day.clock.moment(start_s)}": _intervals_ms(day, episode["source"], start_s, start_s + length_s),
        "the 5 min before": _intervals_ms(day, episode["source"], start_s - _CLOSE_UP_S, start_s),
    }

    def draw(area: Area) -> None:
        both = [area.axes(1.5 + column * area.width_cm / 2, 1.1, _POINCARE_CM, _POINCARE_CM) for column in (0, 1)]
        for axes, (remark, intervals_ms) in zip(both, plots.items(), strict=True):
            evidence.draw_poincare(axes, intervals_ms, remark)
        drawn = [axes for axes in both if axes.lines]
        limits_ms = min(axes.get_xlim()[0] for axes in drawn), max(axes.get_xlim()[1] for axes in drawn)
        for axes in drawn:
            axes.set(xlim=limits_ms, ylim=limits_ms)

    has_pairs = np.isfinite(np.diff(next(iter(plots.values())))).any()
    words = "Each interval against the one before, in the longest episode and before it"
    return [Picture(words, _POINCARE_CM + 2.2, draw)] if has_pairs else []


def _intervals_ms(day: Day, source: str, start_s: int, end_s: int) -> Column:
    parts = [np.empty(0)]
    for log, first_s, last_s, _ in day.parts(start_s, end_s):
        beats_ms = log.r_peaks_ms if source == "ecg" else log.s1_ms
        parts.append(np.append(np.diff(beats_ms[(1000 * first_s <= beats_ms) & (beats_ms < 1000 * last_s)]), np.nan))
    intervals_ms = np.concatenate(parts)
    return np.where(intervals_ms <= _LONGEST_INTERVAL_MS, intervals_ms, np.nan)
