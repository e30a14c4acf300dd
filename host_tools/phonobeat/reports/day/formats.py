"""Writing a day's report."""

from pathlib import Path

from phonobeat.reports import report, style
from phonobeat.reports.day import html, pdf
from phonobeat.reports.day.layout import Report


def write(path: Path, content: Report) -> None:
    """The format follows the name's ending. A PNG is the PDF's first page."""
    with style.applied():
        if path.suffix == ".png":
            next(pdf.pages(content)).savefig(path, dpi=style.PNG_DPI, metadata={"Software": "Phonobeat"})
        elif path.suffix == ".pdf":
            path.write_bytes(report.pdf(content.title, pdf.pages(content)))
        else:
            with path.open("w", encoding="utf-8") as file:
                file.writelines(html.page(content))
