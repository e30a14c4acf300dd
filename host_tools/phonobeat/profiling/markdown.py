"""Measured tables, and their places in a page of the manual."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from phonobeat import outputs
from phonobeat.errors import PhonobeatError


class Page:
    """A page with `<!-- NAME: begin -->` and `<!-- NAME: end -->` for each name. Make it before measuring."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        self._path = path
        text = path.read_text("utf-8")
        for name in names:
            if not _place(name).search(text):
                raise PhonobeatError(f"{path} has no place marked for the {name} table")

    def write(self, tables: Mapping[str, str]) -> None:
        """Replace what stands in each named place."""
        text = self._path.read_text("utf-8")
        for name, content in tables.items():
            text = _place(name).sub(content.replace("\\", r"\\"), text)
        with outputs.replacing(self._path) as draft:
            draft.write_text(text, "utf-8")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = (0,)) -> str:
    """Columns of figures are aligned to the right."""
    rule = ["---" if column in text_columns else "--:" for column in range(len(header))]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def _place(name: str) -> re.Pattern[str]:
    return re.compile(f"(?<=<!-- {name}: begin -->\n).*?(?=<!-- {name}: end -->)", re.DOTALL)
