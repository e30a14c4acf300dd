"""The cardiotocograph strip. It is drawn in centimetres, so a figure of `size_cm` holds it at true scale."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from phonobeat.document import ctg
from phonobeat.document.results import Document
from phonobeat.recordings.model import Samples
from phonobeat.reports import style
from phonobeat.wording import clock_time, length

_PAPER_CM = 24
_LEFT_CM = 1.2
_RIGHT_CM = 0.6
_TIMES_CM = 0.8
_HEADING_CM = 0.7
_FINE_GRID = "#f3d9d4"
_BOLD_GRID = "#dfa79d"


@dataclass(frozen=True)
class _Lane:
    low_bpm: int
    high_bpm: int
    bpm_per_cm: int
    bottom_cm: float

    @classmethod
    def fitting(cls, bpm: Samples, low_bpm: int, high_bpm: int, bpm_per_cm: int, bottom_cm: float) -> "_Lane":
        """The usual range, widened in steps of 20 bpm until every rate is inside it."""
        if not np.isnan(bpm).all():
            low_bpm -= 20 * max(0, math.ceil((low_bpm - np.nanmin(bpm)) / 20))
            high_bpm += 20 * max(0, math.ceil((np.nanmax(bpm) - high_bpm) / 20))
        return cls(low_bpm, high_bpm, bpm_per_cm, bottom_cm)

    def y_cm(self, bpm: Samples | float) -> Samples:
        return self.bottom_cm + (np.asarray(bpm) - self.low_bpm) / self.bpm_per_cm

    @property
    def top_cm(self) -> float:
        return float(self.y_cm(self.high_bpm))


def page_length_s(cm_per_minute: int) -> int:
    """The time that one page of the strip holds."""
    return 60 * _PAPER_CM // cm_per_minute


@dataclass(frozen=True)
class Paper:
    """Everything that goes on a strip."""

    trace: ctg.Trace
    mother_bpm: Samples | None  # one a second
    description: Document
    marks: Sequence[tuple[float, str]] = ()  # the time of each, and its name
    when: Callable[[float], str] = clock_time

    def strips(self, cm_per_minute: int) -> list["Strip"]:
        """The trace cut into lengths of paper, at this speed."""
        page_s = page_length_s(cm_per_minute)
        starts_s = range(0, max(1, len(self.trace.bpm) // ctg.TRACE_HZ), page_s)
        return [Strip(self, cm_per_minute, start_s, start_s + page_s) for start_s in starts_s]


class Strip:
    """One page's worth of the trace."""

    def __init__(self, paper: Paper, cm_per_minute: int, start_s: int, end_s: int) -> None:
        self._description, self._marks, self._when = paper.description, paper.marks, paper.when
        self._cm_per_s = cm_per_minute / 60
        self.start_s, self.end_s = start_s, end_s
        shown = slice(self.start_s * ctg.TRACE_HZ, self.end_s * ctg.TRACE_HZ + 1)
        self._bpm, self._suspect = paper.trace.bpm[shown], paper.trace.suspect[shown]
        self._mother_bpm = np.empty(0) if paper.mother_bpm is None else paper.mother_bpm[start_s : end_s + 1]
        self._has_ecg = paper.mother_bpm is not None
        self._mother = _Lane.fitting(self._mother_bpm, 40, 160, 40, 0.1) if self._has_ecg else _Lane(0, 0, 1, 0.1)
        self._fetus = _Lane.fitting(self._bpm, 50, 210, 20, self._mother.top_cm + _TIMES_CM)
        self.size_cm = (_LEFT_CM + _PAPER_CM + _RIGHT_CM, self._fetus.top_cm + _HEADING_CM)
        self._scales = f"{cm_per_minute} cm/min, 20 bpm/cm"

    def draw(self, axes: Axes) -> None:
        """Draw to scale, on axes whose unit is the centimetre."""
        axes.set(xlim=(-_LEFT_CM, _PAPER_CM + _RIGHT_CM), ylim=(0, self.size_cm[1]))
        axes.set_axis_off()
        heading_cm = self._fetus.top_cm + 0.2
        axes.text(0, heading_cm, "Fetal heart rate, bpm", weight="bold", size=9.5)
        key = "dashed: baseline" + ("; amber: may be the mother's pulse" if self._suspect.any() else "")
        axes.text(_PAPER_CM, heading_cm, f"{key}; {self._scales}", ha="right", color=style.MUTED, size=8)
        self._draw_grid(axes, self._fetus)
        for x_cm in range(0, _PAPER_CM + 1, 3):
            label = self._when(self.start_s + round(x_cm / self._cm_per_s))
            axes.text(x_cm, self._fetus.bottom_cm - 0.45, label, ha="center", color=style.MUTED, size=7.5)
        self._draw_description(axes)
        for time_s, name in self._marks:
            place = float(self._x_cm(time_s)), self._fetus.bottom_cm + 0.2
            axes.plot(*place, "^", color=style.MARK, ms=5, mew=0, zorder=4)
            axes.text(place[0], place[1] + 0.2, name, rotation=90, ha="center", va="bottom", color=style.MARK, size=6.5)
        # The amber line starts from the sample before it, or a change of colour would look like a gap.
        joined = self._suspect | np.append(self._suspect[1:], False) | np.append(False, self._suspect[:-1])
        self._draw_line(axes, self._fetus, np.where(joined, self._bpm, np.nan), ctg.TRACE_HZ, style.DOUBT)
        self._draw_line(axes, self._fetus, np.where(self._suspect, np.nan, self._bpm), ctg.TRACE_HZ, style.INK)
        if self._has_ecg:
            self._draw_grid(axes, self._mother)
            self._draw_line(axes, self._mother, self._mother_bpm, 1, style.MOTHER)
            words = "Mother's rate from the ECG, 40 bpm/cm"
            axes.text(0.15, self._mother.top_cm - 0.37, words, color=style.MOTHER, size=8, weight="bold")

    def _x_cm(self, time_s: Samples | float) -> Samples:
        return np.clip((np.asarray(time_s) - self.start_s) * self._cm_per_s, 0, _PAPER_CM)

    def _draw_grid(self, axes: Axes, lane: _Lane) -> None:
        rates_bpm = range(lane.low_bpm, lane.high_bpm + 1, lane.bpm_per_cm // 2)
        lines: list[tuple[object, bool]]
        lines = [([(0, lane.y_cm(bpm)), (_PAPER_CM, lane.y_cm(bpm))], bpm % lane.bpm_per_cm == 0) for bpm in rates_bpm]
        for half_cm in range(2 * _PAPER_CM + 1):
            lines.append(([(half_cm / 2, lane.bottom_cm), (half_cm / 2, lane.top_cm)], half_cm % 6 == 0))
        for bold, colour in (False, _FINE_GRID), (True, _BOLD_GRID):
            chosen = np.array([line for line, is_bold in lines if is_bold == bold], float)
            axes.add_collection(LineCollection(list(chosen), colors=colour, linewidths=0.45, zorder=1))
        for bpm in rates_bpm:
            if bpm % lane.bpm_per_cm == 0:
                axes.text(-0.15, float(lane.y_cm(bpm)), str(bpm), ha="right", va="center", color=style.MUTED, size=7.5)

    def _draw_line(self, axes: Axes, lane: _Lane, bpm: Samples, rate_hz: int, colour: str) -> None:
        x_cm, y_cm = self._x_cm(self.start_s + np.arange(len(bpm)) / rate_hz), lane.y_cm(bpm)
        axes.plot(x_cm, y_cm, color=colour, lw=0.8, solid_capstyle="round", zorder=3, clip_on=False)
        lone = [start for start, end in ctg.runs(~np.isnan(bpm)) if end - start == 1]
        axes.plot(x_cm[lone], y_cm[lone], "o", color=colour, ms=0.9, mew=0, zorder=3)

    def _draw_description(self, axes: Axes) -> None:
        lane = self._fetus
        by_minute = np.array(self._description["baseline_by_minute"][self.start_s // 60 : self.end_s // 60], float)
        baseline_bpm = np.repeat(by_minute, 60 * ctg.TRACE_HZ)[: len(self._bpm)]
        baseline_bpm[np.isnan(self._bpm[: len(baseline_bpm)])] = np.nan  # or it could pass for the trace
        x_cm = self._x_cm(self.start_s + np.arange(len(baseline_bpm)) / ctg.TRACE_HZ)
        axes.plot(x_cm, lane.y_cm(baseline_bpm), color=style.S1, lw=0.6, ls=(0, (4, 3)), zorder=2)
        for key, colour in ("losses", style.MUTED), ("accelerations", style.S1), ("decelerations", style.S2):
            for event in self._description[key] or ():
                left_cm, right_cm = map(float, self._x_cm(np.array([event["t"], event["t"] + event["duration_s"]])))
                if left_cm == right_cm:
                    continue
                axes.fill_between([left_cm, right_cm], lane.bottom_cm, lane.top_cm, color=colour, alpha=0.1, lw=0)
                size = "no rate" if key == "losses" else f"{'+' if key[0] == 'a' else '-'}{event['size_bpm']} bpm"
                words = f"{size}\n{length(event['duration_s'])}"
                y_cm = lane.top_cm - (0.85 if key == "losses" else 0.1)
                if key != "losses" or right_cm - left_cm >= 1:
                    axes.text((left_cm + right_cm) / 2, y_cm, words, ha="center", va="top", color=colour, size=6.5)
