"""Pictures against time: the signals, the rate, and the split of each beat."""

import math
import warnings
from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from phonobeat.document import ctg
from phonobeat.recordings.model import Samples
from phonobeat.reports import style
from phonobeat.reports.content import ECG_HZ, SOUND_HZ, Content
from phonobeat.wording import clock_time, explain_reason, length

_MOST_COLUMNS = 1200  # a longer recording is drawn as the median and range of several seconds
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_SOUND_COLOURS = {"S1": style.S1, "S2": style.S2}
_SOUND_REACH_S = 0.05  # shaded each side of a sound's centre
_MOST_VECTOR_MARKS = 3000  # more dots than this are drawn as pixels, to keep the file small
_LETTER_WIDTH = 0.009  # as a share of the axes


def draw_sound(axes: Axes, content: Content, span_s: tuple[float, float]) -> None:
    """The sound over a span of the excerpt, with each heart sound marked."""
    assert content.sound is not None
    style.title(axes, "Heart sounds", _span_words(content, span_s), pad=15)
    percent = _draw_signal(axes, content, 100 * content.sound, SOUND_HZ, span_s, style.INK, 0.55)
    # A knock may run off the picture, so that the heart still fills it.
    limit = min(1.08 * np.abs(percent).max(), 3 * np.percentile(np.abs(percent), 99.5)) if len(percent) else 0
    axes.set(ylim=(-limit, limit) if limit > 1e-6 else (-1, 1), ylabel="% of full scale")
    for sound in content.sounds:
        if span_s[0] + _SOUND_REACH_S <= sound["t"] <= span_s[1] - _SOUND_REACH_S:
            colour = _SOUND_COLOURS.get(sound["kind"], style.MUTED)
            axes.axvspan(sound["t"] - _SOUND_REACH_S, sound["t"] + _SOUND_REACH_S, color=colour, alpha=0.13, lw=0)
            label = sound["kind"] if sound["kind"] in _SOUND_COLOURS else "?"
            on_top = axes.get_xaxis_transform()
            axes.text(sound["t"], 1.02, label, transform=on_top, ha="center", color=colour, size=7.5, weight="bold")


def draw_ecg(axes: Axes, content: Content, span_s: tuple[float, float]) -> None:
    """The ECG over a span of the excerpt, with its R peaks."""
    assert content.ecg_mv is not None
    remark = "R peaks dotted" if content.sound is not None else f"R peaks dotted, {_span_words(content, span_s)}"
    style.title(axes, "The mother's ECG" if content.fetal else "ECG", remark)
    colour = style.MOTHER if content.fetal else style.ECG
    _draw_signal(axes, content, content.ecg_mv, ECG_HZ, span_s, colour, 0.9)
    peaks_s = np.array([time_s for time_s in content.r_peaks_s if span_s[0] <= time_s <= span_s[1]])
    heights_mv = content.ecg_mv.take(np.rint((peaks_s - content.excerpt_s[0]) * ECG_HZ).astype(int), mode="clip")
    axes.plot(peaks_s, heights_mv, "o", color=style.INK, ms=3.2)
    axes.margins(y=0.1)
    axes.set_ylabel("mV")


def _span_words(content: Content, span_s: tuple[float, float]) -> str:
    duration_s = content.document["duration_s"]
    if span_s[1] - span_s[0] >= duration_s:
        return "the whole recording"
    return f"{clock_time(span_s[0])} to {clock_time(span_s[1])} of {length(duration_s)}"


def _draw_signal(
    axes: Axes, content: Content, samples: Samples, rate_hz: int, span_s: tuple[float, float], colour: str, width: float
) -> Samples:
    """Returns the samples that were drawn."""
    time_s = content.excerpt_s[0] + np.arange(len(samples)) / rate_hz
    inside = (span_s[0] <= time_s) & (time_s <= span_s[1])
    time_s, samples = time_s[inside], samples[inside]
    axes.plot(time_s, samples, color=colour, lw=width)
    _time_axis(axes, span_s, 1)
    axes.yaxis.set_major_locator(MaxNLocator(4))
    for start, end in ctg.runs(np.isnan(samples)):
        _shade(axes, time_s[start], time_s[end - 1], "no samples")
    return samples[~np.isnan(samples)]


def _time_axis(axes: Axes, span_s: tuple[float, float], step_s: float) -> None:
    axes.set_xlim(span_s)
    axes.xaxis.set_major_locator(MultipleLocator(step_s))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time_s, _: clock_time(max(time_s, 0))))


def _whole_time_axis(axes: Axes, content: Content, most_ticks: int) -> None:
    duration_s = content.document["duration_s"]
    step_s = next((step_s for step_s in _TICK_STEPS_S if duration_s <= most_ticks * step_s), 86400)
    _time_axis(axes, (0, duration_s), step_s)


def _shade(axes: Axes, start_s: float, end_s: float, words: str) -> None:
    axes.axvspan(start_s, end_s, color=style.FAINT, alpha=0.7, lw=0)
    left_s, right_s = axes.get_xlim()
    if (end_s - start_s) / (right_s - left_s) > _LETTER_WIDTH * len(words):
        place = axes.get_xaxis_transform()
        axes.text((start_s + end_s) / 2, 0.06, words, transform=place, ha="center", color=style.MUTED, size=7.5)


def draw_rate(axes: Axes, quality_axes: Axes | None, content: Content) -> None:
    """The whole recording's rate, shaded with the reason where there is none, and its quality beneath."""
    rates = content.rates
    width = math.ceil(len(rates.bpm) / _MOST_COLUMNS)
    remark = "each second" if width == 1 else f"median and range of each {width} s"
    style.title(axes, "Fetal heart rate" if content.fetal else "Heart rate", remark + "; grey where there is none")
    _whole_time_axis(axes, content, 8)
    series = [
        (np.where(rates.suspect, np.nan, rates.bpm), style.INK, "fetal" if content.fetal else "shown", 3),
        (np.where(rates.suspect, rates.bpm, np.nan), style.DOUBT, "may be the mother's", 3),
    ]
    if content.sound is not None:
        name, colour = ("mother (ECG)", style.MOTHER) if content.fetal else ("ECG alone", style.ECG)
        series.append((rates.ecg_bpm, colour, name, 2))
    series = [each for each in series if not np.isnan(each[0]).all()]
    for bpm, colour, name, layer in series:
        time_s, low, middle, high = _columns(bpm, width)
        if width > 1:
            axes.fill_between(time_s, low, high, color=colour, alpha=0.25, lw=0)
        line_width = 1.3 if width == 1 and layer == 3 else 0.8
        axes.plot(time_s, middle, color=colour, lw=line_width, label=name, zorder=layer)
        lone = [start for start, end in ctg.runs(~np.isnan(middle)) if end - start == 1]
        axes.plot(time_s[lone], middle[lone], ".", color=colour, ms=3)
    if series:
        low_bpm, high_bpm = axes.get_ylim()
        margin_bpm = max(0, 24 - (high_bpm - low_bpm)) / 2
        axes.set_ylim(low_bpm - margin_bpm, high_bpm + margin_bpm)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.grid(axis="y")
        if len(series) > 1 or rates.suspect.any():
            axes.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1)).set_in_layout(False)
    else:
        style.say_empty(axes, "No rate was shown")
    axes.set_ylabel("bpm")
    for start, end in ctg.runs(np.isnan(_columns(rates.bpm, width)[2])):
        reason = Counter(rates.reasons[start * width : end * width]).most_common(1)[0][0]
        end_s = min(end * width - 0.5, content.document["duration_s"])
        _shade(axes, max(0, start * width - 0.5), end_s, explain_reason(reason or ""))

    if quality_axes:
        axes.tick_params(labelbottom=False)
        _whole_time_axis(quality_axes, content, 8)
        time_s, _, quality, _ = _columns(rates.quality, width)
        quality_axes.fill_between(time_s, quality, color=style.S1, alpha=0.3, lw=0)
        quality_axes.set(ylim=(0, 1), yticks=(0, 1), ylabel="quality")


def _columns(values: Samples, width: int) -> tuple[Samples, Samples, Samples, Samples]:
    """The time, least, median and greatest of each `width` seconds."""
    rows = ctg.rows(values, width)
    with warnings.catch_warnings(action="ignore"):  # a column may be empty
        median = np.nanmedian(rows, axis=1)
    time_s = width * np.arange(len(rows), dtype=np.float64) + (width - 1) / 2
    return time_s, np.fmin.reduce(rows, axis=1), median, np.fmax.reduce(rows, axis=1)


def draw_splits(axes: Axes, content: Content) -> None:
    """A dot for each beat's split, through the whole recording."""
    style.title(axes, "Split of each beat")
    _whole_time_axis(axes, content, 4)
    # Beats with no value sit in lanes of their own, below the scale.
    lanes_ms = {"single": -12, "unmeasured": -26}
    points = np.fromiter(
        ((split["t"], lanes_ms.get(split["state"], split["ms"])) for split in content.document["splits"]), (float, 2)
    )
    if not len(points):
        style.say_empty(axes, "No beat was measured")
        return
    time_s, split_ms = points.T
    many = len(points) > _MOST_VECTOR_MARKS
    for chosen, colour in (split_ms >= 0, style.S2), (split_ms < 0, style.MUTED):
        size = 3.5 if len(points) < 150 else 1.5
        axes.plot(time_s[chosen], split_ms[chosen], "o", color=colour, ms=size, mew=0, rasterized=many)
    if (summary_ms := content.document["summary"]["split_ms"]) is not None:
        axes.axhline(summary_ms, color=style.S2, lw=0.7, ls="--")
    ticks_ms = list(range(20, max(60, math.ceil(split_ms.max() / 20) * 20) + 1, 20))
    axes.set_yticks([*lanes_ms.values(), *ticks_ms], ["single", "unclear", *(f"{tick} ms" for tick in ticks_ms)])
    axes.set_ylim(-34, ticks_ms[-1] + 5)
    axes.grid(axis="y")
