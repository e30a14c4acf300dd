"""A report as PNG, PDF or one self-contained HTML page."""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator
from html import escape
from importlib import resources
from itertools import chain
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from phonobeat.listening import player
from phonobeat.reports import panels, second_sound, sheet, style
from phonobeat.reports.content import SOUND_HZ, Content
from phonobeat.reports.strip import Paper, Strip
from phonobeat.wording import clock_time

_POLICY = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'"
_PNG_DPI = 140
_HTML_WIDTH_IN = 10.2
_HTML_INCHES_PER_S = {"adult": 1.2, "fetal": 1.8}


def write(path: Path, content: Content, cm_per_minute: int) -> None:
    """The format follows the name's ending."""
    strips = content.paper.strips(cm_per_minute) if content.paper else []
    with style.applied(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a file's name; it is drawn as a box
        if path.suffix == ".png":
            shown = next((strip for strip in reversed(strips) if strip.start_s <= content.detail_s[0]), None)
            sheet.summary(content, shown).savefig(path, dpi=_PNG_DPI, metadata={"Software": "Phonobeat"})
        elif path.suffix == ".pdf":
            pages = chain([sheet.summary(content)], sheet.strip_pages(content.name, sheet.subtitle(content), strips))
            path.write_bytes(_pdf(content.name, pages))
        else:
            with path.open("w", encoding="utf-8") as file:
                file.writelines(_html(content, strips))


def strip_pdf(name: str, remark: str, paper: Paper, cm_per_minute: int) -> bytes:
    """The strip alone, for a live session."""
    with style.applied():
        return _pdf(name, sheet.strip_pages(name, remark, paper.strips(cm_per_minute)))


def _pdf(title: str, pages: Iterable[Figure]) -> bytes:
    data = io.BytesIO()
    with PdfPages(data, metadata={"Title": title, "Creator": "Phonobeat", "CreationDate": None}) as pdf:
        for page in pages:
            pdf.savefig(page, dpi=200)
    return data.getvalue()


def _html(content: Content, strips: list[Strip]) -> Iterator[str]:
    name = escape(content.name)
    yield f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{name} - Phonobeat</title>
<style>{resources.files(__package__).joinpath("report.css").read_text()}</style>
<main>
<h1>{name}</h1>
<p class="muted">{sheet.subtitle(content)}</p>
<section><dl>
"""
    for label, words in content.facts:
        yield (f"<dt>{escape(label)}</dt>" if label else "") + f"<dd>{escape(words)}</dd>\n"
    yield "</dl></section>\n"

    start_s, end_s = content.excerpt_s
    heights = [2.0] * (content.sound is not None) + [1.4] * (content.ecg_mv is not None)
    if heights:  # a file of rates has no signals
        width_in = max(_HTML_WIDTH_IN, (end_s - start_s) * _HTML_INCHES_PER_S[content.document["mode"]])
        figure = Figure((width_in, sum(heights) + 0.4), layout="constrained")
        sheet.draw_signals(sheet.stacked(figure, figure.add_gridspec()[0], heights), content, content.excerpt_s)
        words = f"The signals from {clock_time(start_s)} to {clock_time(end_s)}, with each beat marked"
        yield _section(figure, words, scrolls=width_in > _HTML_WIDTH_IN)
    if content.sound is not None:
        yield player.html(content.sound, SOUND_HZ, start_s, content.fetal)

    figure = Figure((_HTML_WIDTH_IN, 2.8), layout="constrained")
    heights = [4.0] + [1.0] * content.rates.have_quality
    sheet.draw_rates(sheet.stacked(figure, figure.add_gridspec()[0], heights), content)
    yield _section(figure, "The rate through the whole recording")

    if content.sound is not None and not content.fetal:
        figure = Figure((_HTML_WIDTH_IN, 3.8), layout="constrained")
        axes = figure.subplot_mosaic("ws;es", height_ratios=(1, 2.2), width_ratios=(1, 1.2))
        second_sound.draw(axes["w"], axes["e"], content)
        panels.draw_splits(axes["s"], content)
        yield _section(figure, "The averaged second sound, its Wigner-Ville picture, and the split of each beat")

    for strip in strips:
        figure = Figure((strip.size_cm[0] / sheet.CM_PER_INCH, strip.size_cm[1] / sheet.CM_PER_INCH))
        strip.draw(figure.add_axes((0, 0, 1, 1)))
        yield _section(figure, f"The fetal strip from {clock_time(strip.start_s)}")
    yield f'<p class="muted">{sheet.FOOTNOTE}</p>\n</main>\n</html>\n'


def _section(figure: Figure, description: str, scrolls: bool = False) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    image = f'<img class="{"long" if scrolls else "fitted"}" alt="{description}" src="{source}">'
    hint = '<p class="muted">Scroll sideways for more.</p>' if scrolls else ""
    return f'<section><div class="picture" tabindex="0">{image}</div>{hint}</section>\n'
