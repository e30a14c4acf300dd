"""A day's report as upright A4 pages. Blocks are cut into pieces of known height, which flow from page to page."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, Transform

from phonobeat.reports import sheet, style
from phonobeat.reports.day.blocks import Area, Block, Facts, Picture, Section, Table
from phonobeat.reports.day.layout import Report
from phonobeat.reports.sheet import CM_PER_INCH

_WIDTH_CM, _HEIGHT_CM, _MARGIN_CM = 21.0, 29.7, 1.3
_TEXT_CM = _WIDTH_CM - 2 * _MARGIN_CM
_FIRST_TOP_CM, _TOP_CM, _BOTTOM_CM = 2.5, 1.5, 28.2
_HEADING_CM, _LINE_CM, _ROW_CM, _AFTER_CM = 1.0, 0.4, 0.41, 0.25
_NAME_CM = 2.3
_LETTER_CM = 0.15  # a little over the mean, in the type of the tables
_PADDING_CM, _MOST_PADDING_CM = 0.25, 1.6
_MOST_ROWS = 40  # in one piece of a table


class _Piece(NamedTuple):
    height_cm: float
    draw: Callable[[Area], None]


def pages(report: Report) -> Iterator[Figure]:
    """Each is drawn only when it is asked for. The strip's lie on their side, at true scale."""
    laid = _laid_out(report.sections)
    count = len(laid) + report.strip_count
    for number, pieces in enumerate(laid, 1):
        figure = Figure((_WIDTH_CM / CM_PER_INCH, _HEIGHT_CM / CM_PER_INCH))
        page = Area(figure, _MARGIN_CM, 0, _TEXT_CM)
        if number == 1:
            _text(page, 0, 1.7, report.title, size=15, weight="bold")
            _text(page, 0, 2.25, textwrap.shorten(report.subtitle, 115, placeholder="…"), color=style.MUTED)
        else:
            _text(page, 0, 1.2, report.title, color=style.MUTED, size=7.5)
        _text(page, 0, _HEIGHT_CM - 0.9, report.footnote, color=style.MUTED, size=7)
        _text(page, _TEXT_CM, _HEIGHT_CM - 0.9, f"Page {number} of {count}", ha="right", color=style.MUTED, size=7)
        for top_cm, piece in pieces:
            piece.draw(Area(figure, _MARGIN_CM, top_cm, _TEXT_CM))
        yield figure
    for number, (start, strip) in enumerate(report.strips(), len(laid) + 1):
        yield sheet.strip_page(report.title, f"The strip from {start}", strip, f"Page {number} of {count}")


def _laid_out(sections: Sequence[Section]) -> list[list[tuple[float, _Piece]]]:
    """Each page's pieces and their tops. A heading stays with what follows it."""
    laid: list[list[tuple[float, _Piece]]] = [[]]
    top_cm = _FIRST_TOP_CM
    for section in sections:
        first, *rest = (piece for block in section.blocks for piece in _pieces(block))
        for group in [
            [_Piece(_HEADING_CM, partial(_draw_heading, section.heading)), first],
            *([each] for each in rest),
        ]:
            if top_cm + sum(piece.height_cm for piece in group) > _BOTTOM_CM:
                laid.append([])
                top_cm = _TOP_CM
            for piece in group:
                laid[-1].append((top_cm, piece))
                top_cm += piece.height_cm
    return laid


def _pieces(block: Block) -> Iterator[_Piece]:
    if isinstance(block, Picture):
        yield _Piece(block.height_cm, block.draw)
    elif isinstance(block, Facts):
        for name, words in block.pairs:
            lines = textwrap.wrap(words, int((_TEXT_CM - _NAME_CM) / _LETTER_CM))
            yield _Piece(len(lines) * _LINE_CM + 0.04, partial(_draw_lines, name, lines))
    elif isinstance(block, Table):
        places_cm = _column_places_cm(block)
        title_cm = _LINE_CM * max(title.count("\n") + 1 for title in block.titles) + 0.05
        for start in range(0, len(block.rows), _MOST_ROWS):
            rows = block.rows[start : start + _MOST_ROWS]
            part = Table(block.titles, block.align, rows, block.has_total and start + _MOST_ROWS >= len(block.rows))
            yield _Piece(title_cm + len(rows) * _ROW_CM + _AFTER_CM, partial(_draw_table, part, places_cm, title_cm))
    else:
        lines = textwrap.wrap(block, int(_TEXT_CM / _LETTER_CM * 1.05))
        yield _Piece(len(lines) * _LINE_CM + 0.1, partial(_draw_lines, None, lines))


def _in_cm(area: Area) -> Transform:
    """From centimetres right of and below the area's corner."""
    to_figure = Affine2D().translate(area.left_cm, area.top_cm).scale(1 / _WIDTH_CM, -1 / _HEIGHT_CM).translate(0, 1)
    return to_figure + area.figure.transFigure


def _text(area: Area, x_cm: float, y_cm: float, words: str, **look: Any) -> None:
    area.figure.text(x_cm, y_cm, words, {"size": 8} | look, transform=_in_cm(area))


def _draw_heading(heading: str, area: Area) -> None:
    _text(area, 0, _HEADING_CM - 0.25, heading, size=10.5, weight="bold")


def _draw_lines(name: str | None, lines: list[str], area: Area) -> None:
    """A fact, or with no name a note."""
    _text(area, 0, 0.3, name or "", color=style.MUTED)
    for index, line in enumerate(lines):
        if name is None:
            _text(area, 0, 0.3 + index * _LINE_CM, line, color=style.MUTED, size=7.5)
        else:
            _text(area, _NAME_CM, 0.3 + index * _LINE_CM, line)


def _column_places_cm(table: Table) -> list[float]:
    """Where each column's text is anchored."""
    columns = zip(table.titles, *table.rows, strict=True)
    widths_cm = _LETTER_CM * np.array([max(map(len, "\n".join(column).split("\n"))) for column in columns])
    padding_cm = np.clip((_TEXT_CM - widths_cm.sum()) / (len(widths_cm) - 1), _PADDING_CM, _MOST_PADDING_CM)
    lefts_cm = np.cumsum(widths_cm + padding_cm) - widths_cm - padding_cm
    return [float(each) for each in lefts_cm + widths_cm * [side == "r" for side in table.align]]


def _draw_table(table: Table, places_cm: list[float], title_cm: float, area: Area) -> None:
    for column, (x_cm, side) in enumerate(zip(places_cm, table.align, strict=True)):
        align = "right" if side == "r" else "left"
        _text(area, x_cm, title_cm - 0.13, table.titles[column], ha=align, ma=align, color=style.MUTED, size=7.5)
        for row, cells in enumerate(table.rows, 1):
            weight = "bold" if table.has_total and row == len(table.rows) else "normal"
            if cells[column]:
                _text(area, x_cm, title_cm + row * _ROW_CM - 0.11, cells[column], ha=align, size=7.5, weight=weight)
    rules = [[(0, y_cm), (_TEXT_CM, y_cm)] for y_cm in title_cm + _ROW_CM * np.arange(len(table.rows) + 1)]
    colours = [style.MUTED] + [style.FAINT] * len(table.rows)
    area.figure.add_artist(LineCollection(rules, colors=colours, lw=0.5, transform=_in_cm(area)))
