"""The averaged second heart sound over its smoothed pseudo Wigner-Ville distribution."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from phonobeat.recordings.model import Samples
from phonobeat.reference import distributions, djebbari, filters
from phonobeat.reports import style
from phonobeat.reports.content import SOUND_HZ, Content

_PER_MS = SOUND_HZ // 1000
_REACH_MS = 150  # cut out each side of an S2
_SHOWN_MS = (-50, 110)
_CUTOFF_HZ = 60  # below this A2's tail covers P2
_TOP_HZ = 300
_BINS = 512
# The widths of the distribution's Gaussian windows, along time and along lag.
_TIME_SIGMA_MS = 3.5
_LAG_SIGMA_MS = 4.5
_ALIKE_MS = 5  # beats whose split is this near the summary's are averaged


def draw(wave_axes: Axes, energy_axes: Axes, content: Content) -> None:
    """The excerpt's mean S2 and its energy in time and frequency, with A2 and P2 marked."""
    times_s, split_ms = _choose(content)
    beats = _cut_out(content, times_s)
    style.title(wave_axes, "Second sound", f"mean of {len(beats)}, above {_CUTOFF_HZ} Hz" if len(beats) else "", pad=15)
    wave_axes.set(xticks=[], yticks=[])
    wave_axes.spines[:].set_visible(False)
    if not len(beats):
        style.say_empty(energy_axes, "No S2 was found")
        energy_axes.set_xticks([])
        return
    mean = djebbari.aligned_average(beats)
    windows = (distributions.gaussian(sigma_ms * _PER_MS) for sigma_ms in (_TIME_SIGMA_MS, _LAG_SIGMA_MS))
    energy = distributions.smoothed(filters.analytic(mean), _BINS, *windows)
    origin_ms = _origin_ms(energy.sum(axis=1), split_ms)
    time_ms = np.arange(len(mean)) / _PER_MS - origin_ms

    wave_axes.plot(time_ms, mean, color=style.INK, lw=1)
    edges = (time_ms[0], time_ms[-1], 0, SOUND_HZ / 2)
    shade = PowerNorm(0.55, 0, energy.max() or 1)
    energy_axes.imshow(
        energy.clip(0).T, style.ENERGY, shade, aspect="auto", interpolation="bilinear", origin="lower", extent=edges
    )
    origin = "A2" if split_ms else "the peak"
    energy_axes.set(xlim=_SHOWN_MS, ylim=(0, _TOP_HZ), xlabel=f"ms from {origin}", ylabel="Hz")
    energy_axes.yaxis.set_ticks(range(0, _TOP_HZ + 1, 100))
    energy_axes.text(
        1, 0.98, "Wigner-Ville", transform=energy_axes.transAxes, ha="right", va="top", color=style.MUTED, size=8
    )
    wave_axes.set_xlim(_SHOWN_MS)
    _mark(wave_axes, energy_axes, split_ms, content.document["summary"]["split_state"])


def _origin_ms(power: Samples, split_ms: float | None) -> float:
    """Where A2 lies, or the peak where there is no split.

    The distance to P2 is the firmware's, and is not measured again: the picture is there to check it.
    """
    if split_ms is None:
        return int(power.argmax()) / _PER_MS
    step = round(split_ms * _PER_MS)
    return int((power[:-step] * power[step:]).argmax()) / _PER_MS


def _mark(wave_axes: Axes, energy_axes: Axes, split_ms: float | None, state: str) -> None:
    unsplit = "single" if state == "single" else "split not measured"
    for time_ms, name in [(0, unsplit)] if split_ms is None else [(0, "A2"), (split_ms, "P2")]:
        for axes in wave_axes, energy_axes:
            axes.axvline(time_ms, color=style.MUTED, lw=0.7, ls=(0, (3, 2)))
        place = wave_axes.get_xaxis_transform()
        wave_axes.text(time_ms, 1.03, name, transform=place, ha="center", color=style.S2, size=8, weight="bold")
    if split_ms is not None:
        height_hz = 0.06 * _TOP_HZ
        arrow = {"arrowstyle": "<->", "color": style.INK, "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
        energy_axes.annotate("", (0, height_hz), (split_ms, height_hz), arrowprops=arrow)
        energy_axes.text(split_ms + 3, height_hz, f"{split_ms:.0f} ms", va="center", weight="bold")


def _choose(content: Content) -> tuple[list[float], float | None]:
    """The excerpt's S2s, and their split. Breathing moves P2, so it prefers those split as the summary is."""
    start_s, end_s = content.excerpt_s
    split_ms = content.document["summary"]["split_ms"]
    alike_s = [
        split["t"]
        for split in content.document["splits"]
        if start_s <= split["t"] < end_s and split_ms and split["ms"] and abs(split["ms"] - split_ms) <= _ALIKE_MS
    ]
    return (alike_s, split_ms) if alike_s else ([sound["t"] for sound in content.sounds if sound["kind"] == "S2"], None)


def _cut_out(content: Content, times_s: list[float]) -> Samples:
    """One beat a row."""
    assert content.sound is not None
    start_s = content.excerpt_s[0]
    reach = _REACH_MS * _PER_MS
    centres = (round((time_s - start_s) * SOUND_HZ) for time_s in times_s)
    rows = [content.sound[at - reach : at + reach] for at in centres if reach <= at <= len(content.sound) - reach]
    beats = np.array([row for row in rows if not np.isnan(row).any()]).reshape(-1, 2 * reach)
    if not len(beats):
        return beats
    beats = filters.band_pass(beats, SOUND_HZ, _CUTOFF_HZ)
    # Fade the ends, where a fast heart has its S1, and give each beat one vote, so that a knock cannot lead.
    beats *= np.clip(2 * np.hanning(2 * reach), 0, 1)
    return beats / np.maximum(np.linalg.norm(beats, axis=1, keepdims=True), 1e-12)
