"""Pictures made of characters."""

import numpy as np

from phonobeat.document.ctg import rows
from phonobeat.recordings.model import Samples

# A braille character is 4 rows of 2 dots. Its code is the blank one's, plus each raised dot's bit.
_BLANK_BRAILLE = 0x2800
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_GLYPHS = {
    "0": ("█▀█", "█ █", "▀▀▀"),
    "1": ("▄█ ", " █ ", "▀▀▀"),
    "2": ("▀▀█", "█▀▀", "▀▀▀"),
    "3": ("▀▀█", "▀▀█", "▀▀▀"),
    "4": ("█ █", "▀▀█", "  ▀"),
    "5": ("█▀▀", "▀▀█", "▀▀▀"),
    "6": ("█▀▀", "█▀█", "▀▀▀"),
    "7": ("▀▀█", "  █", "  ▀"),
    "8": ("█▀█", "█▀█", "▀▀▀"),
    "9": ("█▀█", "▀▀█", "▀▀▀"),
    "-": ("   ", "▀▀▀", "   "),
}


def large(digits: str) -> str:
    """Digits and dashes, three lines high."""
    return "\n".join(" ".join(_GLYPHS[digit][row] for digit in digits) for row in range(3))


def meter(fraction: float, width: int = 10) -> str:
    """A bar that is this full."""
    filled = round(fraction * width)
    return "█" * filled + "░" * (width - filled)


def braille(values: Samples, low: float, high: float, width: int, height: int) -> str:
    """Each column of dots spans the range of its share of `values`, and is empty where they are all NaN."""
    share = -(-len(values) // (2 * width))
    columns = rows(np.pad(values, (2 * width * share - len(values), 0), constant_values=np.nan), share)
    top, bottom = (
        np.rint((high - extreme.reduce(columns, axis=1)) / (high - low) * (4 * height - 1)).clip(0, 4 * height - 1)
        for extreme in (np.fmax, np.fmin)
    )
    levels = np.arange(4 * height)[:, None]
    lit = ((top <= levels) & (levels <= bottom)).reshape(height, 4, width, 2)
    codes = (lit * _DOTS[:, None, :]).sum(axis=(1, 3))
    return "\n".join("".join(chr(_BLANK_BRAILLE + code) if code else " " for code in row) for row in codes)
