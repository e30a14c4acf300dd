"""A day's report as one self-contained page, with real tables and no scripts."""

from collections.abc import Iterator, Sequence
from html import escape

from matplotlib.figure import Figure

from phonobeat.reports import markup
from phonobeat.reports.day.blocks import Area, Block, Facts, Picture, Table
from phonobeat.reports.day.layout import Report
from phonobeat.reports.sheet import CM_PER_INCH

_WIDTH_CM = 22.0


def page(report: Report) -> Iterator[str]:
    """Piece by piece."""
    yield markup.head(report.title, report.subtitle)
    for section in report.sections:
        yield f"<section><h2>{escape(section.heading)}</h2>\n"
        yield from map(_block, section.blocks)
        yield "</section>\n"
    for start, strip in report.strips():
        words = f"The fetal strip from {start}"
        yield f"<section><h2>{words}</h2>{markup.picture(markup.strip_figure(strip), words)}</section>\n"
    yield markup.foot(report.footnote)


def _block(block: Block) -> str:
    if isinstance(block, Facts):
        return markup.facts(block.pairs)
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Picture):
        figure = Figure((_WIDTH_CM / CM_PER_INCH, block.height_cm / CM_PER_INCH))
        block.draw(Area(figure, 0, 0, _WIDTH_CM))
        return markup.picture(figure, block.description)
    return f'<p class="muted">{escape(block)}</p>\n'


def _table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        texts = (escape(cell).replace("-\n", "").replace("\n", " ") for cell in cells)
        pairs = zip(texts, table.align, strict=True)
        return "<tr>" + "".join(f'<{tag} class="{side}">{text}</{tag}>' for text, side in pairs) + "</tr>\n"

    rows = [row(cells, "td") for cells in table.rows]
    total = f"<tfoot>{rows.pop()}</tfoot>" if table.has_total else ""
    body = f"<thead>{row(table.titles, 'th')}</thead><tbody>{''.join(rows)}</tbody>{total}"
    return f'<div class="picture" tabindex="0"><table>{body}</table></div>\n'
