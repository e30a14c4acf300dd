"""The two sides of each check, drawn over each other."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phonobeat import outputs
from phonobeat.verification.checks import Check, Curves, Images

SUFFIXES = (".png", ".svg", ".pdf")

_FIRMWARE, _REFERENCE, _MISS = "#0b5cad", "#e08a00", "#b00020"
_SIGNAL_S = 3  # any longer, and two signals cannot be told apart


def write(path: Path, title: str, made: list[Check]) -> None:
    """Draw a row for each check that has a picture, with the titles of missed stages in red."""
    drawn = [check for check in made if check.picture]
    missed = {check.tolerance.stage for check in made if check.verdict == "miss"}
    figure = Figure(figsize=(10, 0.6 + 1.9 * len(drawn)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    grid = figure.add_gridspec(len(drawn), 2)
    for row, check in enumerate(drawn):
        if isinstance(check.picture, Curves):
            axes = figure.add_subplot(grid[row, :])
            _curves(axes, check.picture)
        elif check.picture:
            axes = figure.add_subplot(grid[row, 0])
            _images(axes, figure.add_subplot(grid[row, 1]), check.picture)
        tolerance = check.tolerance
        value = "not judged" if check.value is None else f"{check.value:.1f} {tolerance.unit}"
        colour = _MISS if tolerance.stage in missed else "black"
        axes.set_title(f"{tolerance.stage}: {tolerance.measure} {value}", loc="left", fontsize=10, color=colour)
    if drawn:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    with outputs.replacing(path) as draft:
        figure.savefig(draft, dpi=110)


def _curves(axes: Axes, curves: Curves) -> None:
    if curves.points:
        axes.plot(*curves.reference, "o", color=_REFERENCE, markersize=7, markerfacecolor="none", label="reference")
        axes.plot(*curves.firmware, ".", color=_FIRMWARE, label="firmware")
    else:
        time_s = curves.reference[0]
        shown = np.abs(time_s - time_s[len(time_s) // 2]) <= _SIGNAL_S / 2
        axes.plot(time_s[shown], curves.reference[1][shown], color=_REFERENCE, linewidth=2.5, label="reference")
        axes.plot(time_s[shown], curves.firmware[1][shown], color=_FIRMWARE, linewidth=0.8, label="firmware")
    axes.set(xlabel="s", ylabel=curves.y_label)


def _images(left: Axes, right: Axes, images: Images) -> None:
    top = np.abs(images.reference).max() or 1
    for axes, side, energy in (left, "firmware", images.firmware), (right, "reference", images.reference):
        axes.pcolormesh(images.time_ms, images.frequency_hz, energy.T, cmap="RdBu_r", vmin=-top, vmax=top)
        axes.text(0.98, 0.92, side, transform=axes.transAxes, ha="right", va="top")
        axes.set(xlabel="ms", ylabel="Hz")
