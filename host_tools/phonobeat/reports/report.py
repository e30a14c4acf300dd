"""A report as PNG, PDF or one self-contained HTML page."""

import io
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from phonobeat.listening import player
from phonobeat.reports import evidence, markup, panels, second_sound, sheet, style
from phonobeat.reports.content import SOUND_HZ, Content
from phonobeat.reports.strip import Paper, Strip
from phonobeat.wording import clock_time

_HTML_WIDTH_IN = 10.2
_HTML_INCHES_PER_S = {"adult": 1.2, "fetal": 1.8}


def write(path: Path, content: Content, cm_per_minute: int) -> None:
    """The format follows the name's ending."""
    strips = content.paper.strips(cm_per_minute) if content.paper else []
    with style.applied():
        if path.suffix == ".png":
            shown = next((strip for strip in reversed(strips) if strip.start_s <= content.detail_s[0]), None)
            sheet.summary(content, shown, evidence.applies(content)).savefig(
                path, dpi=style.PNG_DPI, metadata={"Software": "Phonobeat"}
            )
        elif path.suffix == ".pdf":
            first = [sheet.summary(content), *([sheet.evidence_page(content)] if evidence.applies(content) else [])]
            pages = chain(first, sheet.strip_pages(content.name, sheet.subtitle(content), strips))
            path.write_bytes(pdf(content.name, pages))
        else:
            with path.open("w", encoding="utf-8") as file:
                file.writelines(_html(content, strips))


def strip_pdf(name: str, remark: str, paper: Paper, cm_per_minute: int) -> bytes:
    """The strip alone, for a live session."""
    with style.applied():
        return pdf(name, sheet.strip_pages(name, remark, paper.strips(cm_per_minute)))


def pdf(title: str, pages: Iterable[Figure]) -> bytes:
    """Figures as the pages of one file."""
    data = io.BytesIO()
    with PdfPages(data, metadata={"Title": title, "Creator": "Phonobeat", "CreationDate": None}) as file:
        for page in pages:
            file.savefig(page, dpi=200)
    return data.getvalue()


def _html(content: Content, strips: list[Strip]) -> Iterator[str]:
    yield markup.head(content.name, sheet.subtitle(content))
    yield f"<section>{markup.facts(content.facts)}</section>\n"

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

    if evidence.applies(content):
        figure = Figure((_HTML_WIDTH_IN, 3.6), layout="constrained")
        evidence.draw(figure, figure.add_gridspec()[0], content)
        yield _section(figure, evidence.DESCRIPTION)

    for strip in strips:
        yield _section(markup.strip_figure(strip), f"The fetal strip from {clock_time(strip.start_s)}")
    yield markup.foot(sheet.FOOTNOTE)


def _section(figure: Figure, description: str, scrolls: bool = False) -> str:
    return f"<section>{markup.picture(figure, description, scrolls)}</section>\n"
