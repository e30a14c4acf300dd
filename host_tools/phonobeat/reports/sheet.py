"""Pages as Matplotlib figures: the summary sheet, and each page of the strip. They are A4, on its side."""

import math
import textwrap
from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.layout_engine import ConstrainedLayoutEngine

from phonobeat.document import ctg
from phonobeat.reports import evidence, panels, second_sound, style
from phonobeat.reports.content import Content
from phonobeat.reports.strip import Strip
from phonobeat.wording import length
from phonobeat_device import VERSION

CM_PER_INCH = 2.54
FOOTNOTE = f"Phonobeat {VERSION}. A research instrument, not a medical device: it does not diagnose or reassure."

_WIDTH_CM, _HEIGHT_CM = 29.7, 21.0
_MARGIN_CM = 1.2
_TITLE_CM = 2.2
_LINE_CM = 0.44
_NAME_CM = 2.3
_WRAP = 72
_EVIDENCE_CM = 9.0


def subtitle(content: Content) -> str:
    """The mode and the length."""
    return f"{'Fetal' if content.fetal else 'Adult'} mode, {length(content.document['duration_s'])}"


def summary(content: Content, strip: Strip | None = None, with_evidence: bool = False) -> Figure:
    """The facts and every panel. A strip lengthens the page, as does the two flags' evidence."""
    strip_cm = strip.size_cm[1] + 0.4 if strip else 0
    page = _Page(content.name, subtitle(content), _HEIGHT_CM + strip_cm + _EVIDENCE_CM * with_evidence, FOOTNOTE)
    top_cm = page.height_cm - _TITLE_CM - _draw_facts(page, content)
    left, bottom, right, top = *page.at(_MARGIN_CM - 0.2, 1.3 + strip_cm), *page.at(_WIDTH_CM - _MARGIN_CM, top_cm)
    figure = page.figure
    figure.set_layout_engine(ConstrainedLayoutEngine(rect=(left, bottom, right - left, top - bottom), wspace=0.03))
    with_split = content.sound is not None and not content.fetal
    rows = figure.add_gridspec(1 + with_evidence, height_ratios=(1.7, 1)[: 1 + with_evidence])
    if with_evidence:
        evidence.draw(figure, rows[1], content)
    columns = rows[0].subgridspec(1, 1 + with_split, width_ratios=(2.3, 1)[: 1 + with_split])
    heights = [1.5] * (content.sound is not None) + [0.9] * (content.ecg_mv is not None)
    axes = stacked(figure, columns[0], heights + [1.1] + [0.25] * content.rates.have_quality)
    draw_signals(axes[: len(heights)], content, content.detail_s)
    draw_rates(axes[len(heights) :], content)
    if with_split:
        wave_axes, energy_axes, split_axes = stacked(figure, columns[1], [0.7, 1.6, 1.2])
        second_sound.draw(wave_axes, energy_axes, content)
        panels.draw_splits(split_axes, content)
    if strip:
        page.place(strip, 1.3)
    return figure


def evidence_page(content: Content) -> Figure:
    """What lies behind the rhythm and murmur flags."""
    page = _Page(content.name, subtitle(content), _HEIGHT_CM, FOOTNOTE)
    size = page.at(_WIDTH_CM - 2 * _MARGIN_CM, _EVIDENCE_CM + 2)
    corner = page.at(_MARGIN_CM, _HEIGHT_CM - _TITLE_CM - _EVIDENCE_CM - 2.5)
    page.figure.set_layout_engine(ConstrainedLayoutEngine(rect=(*corner, *size)))
    evidence.draw(page.figure, page.figure.add_gridspec()[0], content)
    return page.figure


def strip_pages(name: str, remark: str, strips: list[Strip]) -> Iterator[Figure]:
    """A page for each strip, drawn only when it is asked for."""
    for number, strip in enumerate(strips, 1):
        yield strip_page(name, remark, strip, f"Strip {number} of {len(strips)}")


def strip_page(name: str, remark: str, strip: Strip, place: str) -> Figure:
    """One page, with its `place` among the others in a corner."""
    page = _Page(name, remark, _HEIGHT_CM, f"{ctg.CAUTION} Not a medical device.")
    page.text(_WIDTH_CM - _MARGIN_CM, _HEIGHT_CM - 1.3, place, ha="right", color=style.MUTED)
    page.place(strip, max(1.2, _HEIGHT_CM - _TITLE_CM - strip.size_cm[1]))
    # Printers shrink pages unasked, and this shows it.
    (left, y), (right, _) = page.at(_WIDTH_CM - _MARGIN_CM - 5, 0.85), page.at(_WIDTH_CM - _MARGIN_CM, 0)
    ruler = page.figure.add_axes((left, y - 0.005, right - left, 0.01), xlim=(0, 5))
    ruler.plot(range(6), [0] * 6, "-|", color=style.INK, lw=0.6, mew=0.6, clip_on=False)
    ruler.set_axis_off()
    page.text(_WIDTH_CM - _MARGIN_CM - 5.3, 0.75, "5 cm when printed at 100 %", ha="right", color=style.MUTED, size=7.5)
    return page.figure


def stacked(figure: Figure, place: SubplotSpec, heights: list[float]) -> list[Axes]:
    """Axes one above another, with these relative heights."""
    rows = place.subgridspec(len(heights), 1, height_ratios=heights)
    return [figure.add_subplot(rows[row]) for row in range(len(heights))]


def draw_signals(axes: list[Axes], content: Content, span_s: tuple[float, float]) -> None:
    """The sound on the first axes and the ECG on the last, as far as there are any."""
    if content.sound is not None:
        panels.draw_sound(axes[0], content, span_s)
    if content.ecg_mv is not None:
        panels.draw_ecg(axes[-1], content, span_s)


def draw_rates(axes: list[Axes], content: Content) -> None:
    """The rate on the first axes, and its quality on the second if there is one."""
    panels.draw_rate(axes[0], axes[1] if axes[1:] else None, content)


class _Page:
    """A titled figure on which things are placed in centimetres from the bottom left."""

    def __init__(self, name: str, remark: str, height_cm: float, footnote: str) -> None:
        self.height_cm = height_cm
        self.figure = Figure((_WIDTH_CM / CM_PER_INCH, height_cm / CM_PER_INCH))
        name = name if len(name) <= 48 else f"{name[:23]}…{name[-24:]}"
        self.text(_MARGIN_CM, height_cm - 1.3, name, size=14, weight="bold")
        self.text(_MARGIN_CM, height_cm - 1.8, remark, color=style.MUTED)
        self.text(_MARGIN_CM, 0.75, footnote, color=style.MUTED, size=7.5)

    def at(self, x_cm: float, y_cm: float) -> tuple[float, float]:
        return x_cm / _WIDTH_CM, y_cm / self.height_cm

    def text(self, x_cm: float, y_cm: float, words: str, **look: object) -> None:
        self.figure.text(*self.at(x_cm, y_cm), words, look)

    def place(self, strip: Strip, bottom_cm: float) -> None:
        corner = self.at((_WIDTH_CM - strip.size_cm[0]) / 2, bottom_cm)
        strip.draw(self.figure.add_axes((*corner, *self.at(*strip.size_cm))))


def _draw_facts(page: _Page, content: Content) -> float:
    """In two columns, which part only where a new name starts. Returns the height taken, in centimetres."""
    lines = [
        (name if number == 0 else "", line)
        for name, words in content.facts
        for number, line in enumerate(textwrap.wrap(words, _WRAP))
    ]
    starts = [index for index, (name, _) in enumerate(lines) if name and index] or [len(lines)]
    cut = min(starts, key=lambda index: abs(index - math.ceil(len(lines) / 2)))
    for x_cm, column in (_MARGIN_CM, lines[:cut]), (_WIDTH_CM / 2, lines[cut:]):
        for row, (name, line) in enumerate(column):
            y_cm = page.height_cm - _TITLE_CM - (row + 0.8) * _LINE_CM
            page.text(x_cm, y_cm, name, color=style.MUTED)
            page.text(x_cm + _NAME_CM, y_cm, line)
    return (max(cut, len(lines) - cut) + 0.8) * _LINE_CM
