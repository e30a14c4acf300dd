"""The report's chart: up to a day against the clock."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from phonobeat.document import ctg, intervals
from phonobeat.document.day import Day, figures, tally
from phonobeat.document.day.clock import HOUR_S, is_dated
from phonobeat.document.day.tally import Column, Tally
from phonobeat.reports import style
from phonobeat.reports.day.blocks import Area, Picture

_DAY_S = 24 * HOUR_S
_LONGEST_CHART_S = 30 * HOUR_S  # a few hours more do not get a chart of their own
_EACH_SECOND_UNDER_S = HOUR_S
_TICK_STEPS_S = (60, 120, 300, 600, 900, 1800, 3600, 7200, 10800)
_MOST_TICKS = 13
_LEFT_CM, _RIGHT_CM, _TOP_CM, _TICKS_CM = 2.3, 0.5, 1.1, 0.95
_RATE_CM, _LANE_CM, _SPLIT_CM, _BETWEEN_CM = 5.6, 0.36, 2.0, 0.1
_LEAST_SPAN_BPM = 30
_NUMBER_WIDTH = 0.05  # of a mark's label, as a share of the chart
RANGE, _NO_RATE, _NOT_LOGGED, _MEASURED = "#b9d3e8", "#8794a1", "#e9ecef", "#dde6ee"


@dataclass(frozen=True)
class Sheet:
    """The span of the axis that one chart and one table of hours show."""

    start_s: int
    end_s: int
    minutes: Tally


def sheets(day: Day) -> list[Sheet]:
    """24 hours at a time. Whole days for which the device was off are passed over."""
    found, starts_s = [], day.minutes["axis_s"]
    while len(starts_s):
        start_s = day.clock.floor(int(starts_s[0]))
        reach_s = starts_s[starts_s < start_s + 2 * _DAY_S][-1] - start_s
        minutes = day.minutes.between(start_s, start_s + (_LONGEST_CHART_S if reach_s < _LONGEST_CHART_S else _DAY_S))
        found.append(Sheet(int(minutes["axis_s"][0]), int(minutes["axis_s"][-1]) + 60, minutes))
        starts_s = starts_s[len(minutes) :]
    return found


def seconds(day: Day, start_s: int, end_s: int) -> dict[str, Column]:
    """Each second's `bpm`, `suspect_bpm` and `ecg_bpm` in a span of the axis, NaN where there is none."""
    found = {name: np.full(end_s - start_s, np.nan) for name in ("bpm", "suspect_bpm", "ecg_bpm")}
    for log, first_s, last_s, into_s in day.parts(start_s, end_s):
        rows = log.readings[slice(*np.searchsorted(log.readings["t_s"], (first_s + 1, last_s + 1)))]
        counted = tally.is_counted(rows)
        rates_x10 = {"bpm": rows["bpm_x10"] * counted, "suspect_bpm": rows["bpm_x10"] * ~counted}
        for name, bpm_x10 in (rates_x10 | {"ecg_bpm": rows["ecg_bpm_x10"]}).items():
            found[name][rows["t_s"] - 1 - first_s + into_s] = np.where(bpm_x10 > 0, bpm_x10 / 10, np.nan)
    return found


def episode_spans_s(day: Day, name: str) -> Column:
    """The start and end on the axis of each episode of a flag, or of each fetal event of a kind."""
    items = (day.document["ctg"] if day.fetal else day.document["episodes"])[name] or ()
    return np.array([(day.axis_s(item["t"]), item["duration_s"]) for item in items]).reshape(-1, 2).cumsum(axis=1)


def trend(day: Day, sheet: Sheet) -> Picture:
    """The rate, with lanes beneath it for what happened when, and then the split."""
    lanes = {"no rate": "no_rate"}
    if day.fetal:
        lanes |= {name: name for name in ("accelerations", "decelerations")}
    else:
        flagged = {"irregular": "rhythm", "murmur": "murmur"}
        lanes |= {label: name for label, name in flagged.items() if day.document["day"][f"{name}_s"]}
    if any(sheet.start_s < run.axis_s < sheet.end_s for run in day.runs[1:]):
        lanes["restarts"] = "restarts"
    with_split = bool(sheet.minutes["split_count"].any())
    height_cm = _TOP_CM + _RATE_CM + len(lanes) * (_LANE_CM + _BETWEEN_CM) + with_split * (_SPLIT_CM + 0.3) + _TICKS_CM
    words = "The rate against the time, with its gaps and marks" + ", and the split's trend" * with_split
    return Picture(words, height_cm, partial(_draw_trend, day, sheet, lanes, with_split))


def _draw_trend(day: Day, sheet: Sheet, lanes: dict[str, str], with_split: bool, area: Area) -> None:
    width_cm, top_cm = area.width_cm - _LEFT_CM - _RIGHT_CM, _TOP_CM + _RATE_CM + _BETWEEN_CM
    stack = [area.axes(_LEFT_CM, _TOP_CM, width_cm, _RATE_CM)]
    _draw_rate(stack[0], day, sheet)
    stack.append(area.axes(_LEFT_CM, top_cm, width_cm, len(lanes) * (_LANE_CM + _BETWEEN_CM)))
    _draw_lanes(stack[1], day, sheet, lanes)
    if with_split:
        stack.append(area.axes(_LEFT_CM, top_cm + len(lanes) * (_LANE_CM + _BETWEEN_CM) + 0.3, width_cm, _SPLIT_CM))
        _draw_split(stack[2], day, sheet)
    step_s = next(step_s for step_s in _TICK_STEPS_S if sheet.end_s - sheet.start_s <= _MOST_TICKS * step_s)
    ticks_s = list(range(day.clock.floor(sheet.start_s + step_s - 1, step_s), sheet.end_s + 1, step_s))
    for axes in stack:
        axes.set(xlim=(0, sheet.end_s - sheet.start_s), xticks=[])
        if axes is not stack[1]:
            _lines(axes, np.array(ticks_s) - sheet.start_s, (0, 1), style.FAINT, 0.6, zorder=0.6)
    stack[-1].set_xticks(np.array(ticks_s) - sheet.start_s, _tick_words(day, ticks_s))
    if not is_dated(sheet.start_s):
        stack[-1].set_xlabel("time switched on, in hours and minutes; the time of day is unknown", labelpad=2)


def _tick_words(day: Day, ticks_s: list[int]) -> list[str]:
    """The date stands under the first tick of each day."""
    dates = [day.clock.date(tick_s) if is_dated(tick_s) else "" for tick_s in ticks_s]
    new = [f"\n{date}" * (date != before) for before, date in zip(["", *dates], dates, strict=False)]
    return [day.clock.time(tick_s) + date for tick_s, date in zip(ticks_s, new, strict=True)]


def _lines(
    axes: Axes, places_s: Column, heights: tuple[float, float], colour: str, width: float, zorder: float
) -> None:
    axes.vlines(places_s, *heights, colors=colour, lw=width, transform=axes.get_xaxis_transform(), zorder=zorder)


def _each_minute(sheet: Sheet, values: Column, otherwise: float = np.nan) -> Column:
    """A column of the sheet's tally, with a place for the minutes in which the device was off."""
    filled = np.full((sheet.end_s - sheet.start_s) // 60, otherwise)
    filled[(sheet.minutes["axis_s"] - sheet.start_s) // 60] = values
    return filled


def _steps(values: Column) -> tuple[Column, Column]:
    """The corners of a line that holds each minute's value for that minute."""
    return (60 * np.arange(len(values) + 1)).repeat(2)[1:-1], values.repeat(2)


def _spans_s(minutes: Column) -> list[tuple[int, int]]:
    """The start and length of each row of true minutes, as `broken_barh` takes them."""
    return [(60 * start, 60 * (end - start)) for start, end in ctg.runs(minutes)]


def _draw_line(axes: Axes, times_s: Column, bpm: Column, colour: str, width: float = 0.8) -> None:
    axes.plot(times_s, bpm, color=colour, lw=width)
    lone = [start for start, end in ctg.runs(~np.isnan(bpm)) if end - start == 1]
    axes.plot(times_s[lone], bpm[lone], "o", color=colour, ms=1.5, mew=0)


def draw_rates(axes: Axes, day: Day, times_s: Column, rates: dict[str, Column]) -> list[Line2D]:
    """The lines of `seconds`, or of their means. Returns the key to those other than the rate's own."""
    looks = {"suspect_bpm": (style.DOUBT, "may be the mother's"), "ecg_bpm": (style.MOTHER, "mother (ECG)")}
    drawn = [name for name in looks if day.fetal and not np.isnan(rates[name]).all()]
    for name in drawn:
        # Amber is broad, as the mother's own line lies on it.
        _draw_line(axes, times_s, rates[name], looks[name][0], 2.6 if name == "suspect_bpm" else 0.8)
    _draw_line(axes, times_s, rates["bpm"], style.INK)
    if drawn or not np.isnan(rates["bpm"]).all():
        low_bpm, high_bpm = axes.get_ylim()
        margin_bpm = max(0, _LEAST_SPAN_BPM - (high_bpm - low_bpm)) / 2
        axes.set_ylim(low_bpm - margin_bpm, high_bpm + margin_bpm)
        axes.grid(axis="y")
    else:
        style.say_empty(axes, "No rate was shown")
        axes.texts[-1].set_backgroundcolor("white")
    return [Line2D([], [], color=looks[name][0], label=looks[name][1]) for name in drawn]


def _draw_rate(axes: Axes, day: Day, sheet: Sheet) -> None:
    minutes, length_s = sheet.minutes, sheet.end_s - sheet.start_s
    key: list[Line2D | Patch] = []
    axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))
    if length_s <= _EACH_SECOND_UNDER_S:
        key.append(Line2D([], [], color=style.INK, label="each second"))
        key += draw_rates(axes, day, np.arange(length_s) + 1, seconds(day, sheet.start_s, sheet.end_s))
    else:
        key += [Line2D([], [], color=style.INK, label="minute's mean"), Patch(color=RANGE, label="its range")]
        lowest, highest = (_steps(_each_minute(sheet, minutes[name])) for name in ("lowest", "highest"))
        axes.fill_between(*lowest, highest[1], color=RANGE, lw=0)
        means = {name: _each_minute(sheet, minutes.mean(name)) for name in ("bpm", "suspect_bpm", "ecg_bpm")}
        key += draw_rates(axes, day, np.arange(30, length_s, 60), means)
    if unlogged := _spans_s(_each_minute(sheet, minutes["logged"], 0) == 0):
        axes.broken_barh(unlogged, (0, 1), color=_NOT_LOGGED, lw=0, transform=axes.get_xaxis_transform(), zorder=0.5)
        key.append(Patch(color=_NOT_LOGGED, label="off, or not in the log"))
    if draw_marks(axes, day, sheet.start_s, sheet.end_s, _NUMBER_WIDTH):
        key.append(Line2D([], [], color=style.MARK, marker="v", ls="", ms=4, label="mark"))
    axes.set_ylabel("fetal rate, bpm" if day.fetal else "heart rate, bpm")
    axes.legend(handles=key, ncols=len(key), loc="lower right", bbox_to_anchor=(1, 1.09), borderaxespad=0.2)


def draw_marks(axes: Axes, day: Day, start_s: int, end_s: int, number_width: float) -> bool:
    """Numbered as in their table; those close together share a label. Returns whether there are any."""
    places_s = np.array([day.axis_s(mark["t"]) for mark in day.document["marks"]]) - start_s
    (shown,) = np.nonzero((places_s >= 0) & (places_s <= end_s - start_s))
    on_top = axes.get_xaxis_transform()
    _lines(axes, places_s[shown], (0, 1), style.MARK, 0.35, zorder=1.5)
    axes.plot(places_s[shown], [1] * len(shown), "v", color=style.MARK, ms=4, mew=0, transform=on_top, clip_on=False)
    groups: list[list[int]] = []
    for index in shown.tolist():
        if not groups or places_s[index] - places_s[groups[-1][0]] >= number_width * (end_s - start_s):
            groups.append([])
        groups[-1].append(index)
    for group in groups:
        numbers = "-".join(dict.fromkeys(str(index + 1) for index in (group[0], group[-1])))
        axes.text(places_s[group[0]], 1.04, numbers, transform=on_top, ha="center", color=style.MARK, size=6.5)
    return bool(len(shown))


def _draw_lanes(axes: Axes, day: Day, sheet: Sheet, lanes: dict[str, str]) -> None:
    minutes, high = sheet.minutes, _LANE_CM / (_LANE_CM + _BETWEEN_CM)
    for row, name in enumerate(reversed(lanes.values())):
        if name == "no_rate":
            lost = (minutes["logged"] - minutes["bpm_count"]) / 60
            # A day's minute is too thin to print, so each also has a line.
            middles_s, tops = minutes["axis_s"][lost > 0] + 30 - sheet.start_s, row + high * lost[lost > 0]
            axes.vlines(middles_s, row, tops, colors=_NO_RATE, lw=0.4)
            axes.fill_between(*_steps(row + high * _each_minute(sheet, lost, 0)), row, color=_NO_RATE, lw=0)
        elif name == "restarts":
            places_s = [run.axis_s - sheet.start_s for run in day.runs[1:]]
            axes.vlines(places_s, row, row + high, colors=style.INK, lw=0.5)
        else:
            if not day.fetal:
                measured = _spans_s(_each_minute(sheet, minutes[f"{name}_count"], 0) > 0)
                axes.broken_barh(measured, (row, high), color=_MEASURED, lw=0)
            spans_s = [(start_s - sheet.start_s, end_s - start_s) for start_s, end_s in episode_spans_s(day, name)]
            inside = [span for span in spans_s if -span[1] <= span[0] <= sheet.end_s - sheet.start_s]
            axes.broken_barh(inside, (row, high), color=style.S2 if name == "decelerations" else style.S1, lw=0.4)
    axes.hlines(range(len(lanes)), 0, sheet.end_s - sheet.start_s, colors=style.FAINT, lw=0.5, zorder=0.5)
    axes.set_yticks(np.arange(len(lanes)) + high / 2, list(reversed(lanes)))
    axes.set_ylim(0, len(lanes))
    axes.tick_params(left=False)
    axes.spines["left"].set_visible(False)


def _draw_split(axes: Axes, day: Day, sheet: Sheet) -> None:
    minutes = sheet.minutes
    axes.plot(
        minutes["axis_s"] + 30 - sheet.start_s, minutes.mean("split"), "o", color=style.S2, ms=1.4, mew=0, alpha=0.45
    )
    hours = figures.hours(minutes, day.clock)
    starts_s = hours["axis_s"] - sheet.start_s
    axes.hlines(hours.mean("split", intervals.LEAST_INTERVALS), starts_s, starts_s + HOUR_S, colors=style.S2, lw=1.2)
    axes.set(ylabel="S2 split, ms", ylim=(0, max(60, 1.1 * np.nanpercentile(minutes.mean("split"), 99.5))))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[2, 5, 10]))
    axes.grid(axis="y")
