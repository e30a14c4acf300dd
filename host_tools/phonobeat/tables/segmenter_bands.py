"""The band-pass filters that the segmenter listens through."""

from itertools import pairwise

from phonobeat.tables import NOTICE, band_sections

TARGET = "dsp/generated/segmenter_bands.py"
EDGES_HZ = (18, 36, 60, 100, 160, 260, 420)


def render() -> str:
    """The source of the table's module."""
    table = band_sections._table("BANDS", tuple(pairwise(EDGES_HZ)), 2)
    return f'"""The segmenter\'s filters, laid out as in `band_sections`. {NOTICE}"""\n\n{table}'
