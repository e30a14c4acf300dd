"""What lies behind the two flags: a Poincaré plot of the intervals, and the mean cycle's spectrogram."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.patches import Rectangle

from phonobeat import wording
from phonobeat.document import flags
from phonobeat.document.results import Document
from phonobeat.recordings.model import Samples
from phonobeat.reference import cycles
from phonobeat.reports import style
from phonobeat.reports.content import SOUND_HZ, Content
from phonobeat.wording import clock_time

DESCRIPTION = "Each beat's interval against the one before, and the spectrogram of the mean cycle"

_MOST_PLOTTED_S = 300
_BREAK_MS = 2500
# The plot spans at least this much either side of the median, so that a steady rhythm looks it.
_LEAST_REACH = 0.45
_BOTTOM_HZ, _TOP_HZ = 25, 400
_RANGE_DB = 30
_PHASES = {"systolic": [0], "diastolic": [1], "both": [0, 1]}


def applies(content: Content) -> bool:
    """Whether either flag was ever measured."""
    return any(content.document["summary"].get(name, "unmeasured") != "unmeasured" for name in flags.WORDS)


def draw(figure: Figure, place: SubplotSpec, content: Content) -> None:
    """Both pictures side by side, or without sound the first alone."""
    columns = place.subgridspec(1, 2, width_ratios=(1, 1.7))
    intervals_ms, remark = _intervals_ms(content)
    draw_poincare(figure.add_subplot(columns[0]), intervals_ms, remark)
    if content.sound is not None:
        _draw_cycle(figure.add_subplot(columns[1]), content)


def draw_poincare(axes: Axes, intervals_ms: Samples, remark: str = "") -> None:
    """Each interval against the one before. NaN stands for a break."""
    style.title(axes, "Poincaré plot", remark, pad=15)
    pairs_ms = np.column_stack([intervals_ms[:-1], intervals_ms[1:]])
    pairs_ms = pairs_ms[np.isfinite(pairs_ms).all(axis=1)]
    if not len(pairs_ms):
        style.say_empty(axes, "Too few beats were found")
        axes.set_xticks([])
        return
    middle_ms = np.median(pairs_ms)
    limits_ms = (
        min(0.9 * pairs_ms.min(), (1 - _LEAST_REACH) * middle_ms),
        max(1.05 * pairs_ms.max(), (1 + _LEAST_REACH) * middle_ms),
    )
    axes.plot(limits_ms, limits_ms, color=style.MUTED, lw=0.6, ls=(0, (3, 2)))
    axes.plot(*pairs_ms.T, "o", color=style.INK, ms=3.2, mew=0, alpha=0.6, rasterized=len(pairs_ms) > 3000)
    axes.set(xlim=limits_ms, ylim=limits_ms, xlabel="interval, ms", ylabel="next interval, ms")
    axes.set_box_aspect(1)
    axes.set_anchor("W")
    words = "Lines and clusters are patterns; a cloud has none."
    axes.text(0, 1.02, words, transform=axes.transAxes, color=style.MUTED, size=7.5).set_in_layout(False)


def _intervals_ms(content: Content) -> tuple[Samples, str]:
    """Those of the longest episode, or else of the excerpt, from the source that the device used there."""
    document = content.document
    start_s, end_s = content.excerpt_s
    if episode := flags.longest_episode(document["rhythm"]):
        start_s, end_s = episode["t"], episode["t"] + min(episode["duration_s"], _MOST_PLOTTED_S)
        source = episode["source"]
    else:
        sources = [row["source"] for row in document["rhythm"] if row["source"] and start_s < row["t"] <= end_s + 1]
        source = max(sources, key=sources.count, default="pcg" if content.ecg_mv is None else "ecg")
    times_s = document["r_peaks"] if source == "ecg" else (s["t"] for s in document["sounds"] if s["kind"] == "S1")
    intervals_ms = 1000 * np.diff([time_s for time_s in times_s if start_s <= time_s <= end_s])
    intervals_ms[intervals_ms > _BREAK_MS] = np.nan
    return intervals_ms, f"{'R peaks' if source == 'ecg' else 'S1s'}, {clock_time(start_s)} to {clock_time(end_s)}"


def _draw_cycle(axes: Axes, content: Content) -> None:
    assert content.sound is not None
    start_s, end_s, episode = _murmur_span(content)
    beats_s = cycles.whole_beats_s((s["t"], s["kind"]) for s in content.sounds if start_s <= s["t"] <= end_s)
    found = cycles.cut(content.sound, SOUND_HZ, beats_s - content.excerpt_s[0])
    if not found:
        style.title(axes, "Mean cycle", pad=15)
        style.say_empty(axes, "Too few whole beats were found")
        axes.set_xticks([])
        return
    elsewhere = not episode and content.document["summary"]["murmur"] == "present"
    said = "the flag was raised at another time" if elsewhere else wording.MURMUR["present"] if episode else ""
    remark = f"{len(found.power)} beats, {clock_time(start_s)} to {clock_time(end_s)}"
    style.title(axes, "Mean cycle", "; ".join(filter(None, (remark, said))), pad=15)

    # Against each frequency's own quiet, as the flag hears it: the microphone's tone then drops out.
    levels_db = 10 * np.log10(found.power).mean(axis=0)
    levels_db -= np.maximum(np.quantile(levels_db, 0.15, axis=0), levels_db.max(axis=0) - _RANGE_DB - 6)
    edges = (1000 * found.time_s[0], 1000 * found.time_s[-1], 0, cycles.TOP_HZ)
    image = axes.imshow(
        levels_db.T, style.ENERGY, vmin=0, vmax=_RANGE_DB, aspect="auto", interpolation="bilinear", origin="lower"
    )
    image.set_extent(edges)
    axes.set(xlim=edges[:2], ylim=(_BOTTOM_HZ, _TOP_HZ), xlabel="ms from S1", ylabel="Hz")
    axes.figure.colorbar(image, ax=axes, label="dB above the cycle's quiet", pad=0.015, aspect=30)
    on_top = axes.get_xaxis_transform()
    for time_s, name, colour in (0, "S1", style.S1), (found.systole_s, "S2", style.S2):
        axes.text(1000 * time_s, 1.02, name, transform=on_top, ha="center", color=colour, size=8, weight="bold")
    if episode:
        # Where the device gives no timing, the louder gap is marked, and called neither systolic nor diastolic.
        for phase in _PHASES.get(episode["timing"], [int(found.rises_db().argmax())]):
            first_ms, last_ms = (1000 * edge_s for edge_s in found.gaps_s()[phase])
            box = Rectangle((first_ms, 0.1), last_ms - first_ms, 0.88, transform=on_top, fill=False, ls="--", lw=1.2)
            axes.add_patch(box).set_color(style.INK)
            axes.text((first_ms + last_ms) / 2, 1.02, "murmur", transform=on_top, ha="center", size=8, weight="bold")


def _murmur_span(content: Content) -> tuple[float, float, Document | None]:
    """The excerpt's longest part in which the flag was raised, and that episode. Failing that, the whole excerpt."""
    start_s, end_s = content.excerpt_s
    parts = [
        (max(start_s, episode["t"]), min(end_s, episode["t"] + episode["duration_s"]), episode)
        for episode in flags.episodes(content.document["murmur"])
    ]
    longest = max(parts, key=lambda part: part[1] - part[0], default=None)
    return longest if longest and longest[1] - longest[0] >= cycles.LEAST_BEATS else (start_s, end_s, None)
