"""The colours and type of every picture. S1 and S2 differ for colour-blind eyes too, and are always lettered."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

INK = "#1c2733"
MUTED = "#5d6b7a"
FAINT = "#e4e8ec"
S1 = "#0b6fb8"
S2 = "#d9590b"
ECG = "#0a7d62"
MOTHER = "#8445b5"
DOUBT = "#c98500"
MARK = "#b0186f"
ENERGY = LinearSegmentedColormap.from_list("energy", ["white", "#fde9c8", "#f5a54a", S2, "#8c1d3f", "#2b1140"])
PNG_DPI = 140

_SETTINGS = {
    "font.size": 8.5,
    "text.color": INK,
    "text.parse_math": False,  # a file's name may hold dollar signs
    "axes.edgecolor": "#aab4be",
    "axes.labelcolor": MUTED,
    "axes.labelsize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "xtick.color": "#aab4be",
    "ytick.color": "#aab4be",
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "grid.color": FAINT,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.handlelength": 1.2,
    "legend.columnspacing": 1,
    "legend.borderpad": 0,
    "svg.fonttype": "none",
    "svg.hashsalt": "phonobeat",
    "pdf.fonttype": 42,
}


@contextmanager
def applied() -> Iterator[None]:
    """Our settings in place of the user's own."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a file's name; it is drawn as a box
        yield


def title(axes: Axes, heading: str, remark: str = "", pad: float = 6) -> None:
    """A bold heading, with a muted remark after it."""
    text = axes.set_title(heading, pad=pad)
    remark_text = axes.annotate(remark, (1, 0), (6, 0), text, "offset points", va="bottom", color=MUTED, size=8)
    remark_text.set_in_layout(False)


def say_empty(axes: Axes, words: str) -> None:
    """Words in place of a picture that has nothing to show."""
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=MUTED)
    axes.set_yticks([])
