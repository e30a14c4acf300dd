"""The pieces of HTML that every report is made of. A page is one file, with no scripts or links."""

import base64
import io
from collections.abc import Iterable
from html import escape
from importlib import resources

from matplotlib.figure import Figure

from phonobeat.reports.sheet import CM_PER_INCH
from phonobeat.reports.strip import Strip

_POLICY = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'"


def head(title: str, remark: str) -> str:
    """All that comes before the first section."""
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(title)} - Phonobeat</title>
<style>{resources.files(__package__).joinpath("report.css").read_text()}</style>
<main>
<h1>{escape(title)}</h1>
<p class="muted">{escape(remark)}</p>
"""


def foot(footnote: str) -> str:
    """All that comes after the last."""
    return f'<p class="muted">{escape(footnote)}</p>\n</main>\n</html>\n'


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    """(name, words) pairs. A pair with no name continues the one before."""
    rows = ((f"<dt>{escape(name)}</dt>" if name else "") + f"<dd>{escape(words)}</dd>\n" for name, words in pairs)
    return f"<dl>\n{''.join(rows)}</dl>"


def picture(figure: Figure, description: str, scrolls: bool = False) -> str:
    """A figure as an image, fitted to the page unless it `scrolls`."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    image = f'<img class="{"long" if scrolls else "fitted"}" alt="{escape(description)}" src="{source}">'
    hint = '<p class="muted">Scroll sideways for more.</p>' if scrolls else ""
    return f'<div class="picture" tabindex="0">{image}</div>{hint}'


def strip_figure(strip: Strip) -> Figure:
    """A figure that a page of the fetal strip just fills."""
    figure = Figure((strip.size_cm[0] / CM_PER_INCH, strip.size_cm[1] / CM_PER_INCH))
    strip.draw(figure.add_axes((0, 0, 1, 1)))
    return figure
