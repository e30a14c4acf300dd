"""Scores as Markdown tables, and their place in the manual."""

import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

from phonobeat import outputs
from phonobeat.accuracy.measures import QUALITY_BANDS
from phonobeat.accuracy.scoring import Score
from phonobeat.errors import PhonobeatError
from phonobeat.wording import printable

BEGIN = "<!-- phonobeat accuracy: begin -->"
END = "<!-- phonobeat accuracy: end -->"

_QUALITY = "Wrong rates at each quality"
_SOURCES = {"pcg": "Adult beats", "autocorrelation": "Adult autocorrelation", "ecg": "ECG", "fetal": "Fetal sound"}
_RATE = {"rate_shown": "Rate shown", "rate_error": "Rate error", "rate_wrong": "Rate wrong"}
# A figure appears once, in the first table that takes it: (title, the figures that bring a row in, the columns).
_TABLES = (
    ("Heart sounds and rate", ("s1_f1", "s2_f1"), {"s1_f1": "S1 F1", "s2_f1": "S2 F1", **_RATE}),
    ("R peaks", ("qrs_f1",), {"qrs_f1": "QRS F1", **_RATE}),
    ("Rate alone", ("rate_shown",), _RATE),
    ("Against a cardiotocograph", ("ctg_agrees",), {"ctg_agrees": "Agrees", "ctg_contradicts": "Contradicts"}),
    ("A heart of unknown rate", ("heart_shown",), {"heart_shown": "Rate shown"}),
    (
        "No heart",
        ("false_rate",),
        {"adult_false_rate": "False rate, adult mode", "fetal_false_rate": "False rate, fetal mode"},
    ),
    ("A mother and no fetus", ("mother_as_fetus",), {"mother_as_fetus": "Mother as fetus"}),
    (
        "Events of a trace",
        ("accelerations_f1", "decelerations_f1"),
        {"accelerations_f1": "Accelerations F1", "decelerations_f1": "Decelerations F1"},
    ),
    (
        "S2 split",
        ("wide_found", "narrow_found", "split_false"),
        {
            "wide_found": "Wide found",
            "wide_error_ms": "Error, ms",
            "narrow_found": "Narrow found",
            "narrow_error_ms": "Error, ms",
            "called_single": "Called single",
            "single_found": "Single found",
            "split_false": "False split",
        },
    ),
    (
        "Murmur flagged",
        ("murmur_found", "murmur_false"),
        {"murmur_found": "With a murmur", "murmur_false": "Without", "murmur_unmeasured": "Unmeasured"},
    ),
    (
        "Rhythm flagged irregular",
        ("irregular_fibrillation", "irregular_normal", "irregular_other", "irregular_noisy"),
        {
            "irregular_fibrillation": "Fibrillation",
            "irregular_normal": "Normal",
            "irregular_other": "Other",
            "irregular_noisy": "Noisy",
            "rhythm_unmeasured": "Unmeasured, of the first three",
        },
    ),
)


def render(scores: list[Score], earlier: str = "") -> str:
    """Rows of the `earlier` tables stay, in their places, unless a score is of the same set and method."""
    unplaced = [(score, dict(score.figures)) for score in scores]
    sections = []
    for title, triggers, columns in _TABLES:
        header = ["Set (recordings)", "Method", *columns.values()]
        rows = [row for row in _parse(earlier, title) if len(row) == len(header)] + [
            [*_row_title(score), *(f"{left.pop(name):.2f}" if name in left else "-" for name in columns)]
            for score, left in unplaced
            if any(name in left for name in triggers)
        ]
        if earlier:
            rows = list({_identity(row): row for row in rows}.values())
        if rows:
            sections.append(f"### {title}\n\n{_markdown(header, rows)}")
    if rows := _quality_rows(scores) or _parse(earlier, _QUALITY):
        bands = [f"{low}-{high - 1}" for low, high in pairwise((*QUALITY_BANDS, 101))]
        sections.append(f"### {_QUALITY}\n\n{_markdown(['Source', 'Figure', *bands], rows)}")
    return "\n\n".join(sections)


def _quality_rows(scores: list[Score]) -> list[list[str]]:
    """Pooled over all the sets of this run."""
    counts = sum((score.by_quality for score in scores), Counter[tuple[str, int, bool]]())
    rows = []
    for source, title in _SOURCES.items():
        wrong = [counts[source, band, True] for band in QUALITY_BANDS]
        totals = [counts[source, band, False] + counts[source, band, True] for band in QUALITY_BANDS]
        if any(totals):
            shares = [f"{100 * part / total:.2f}" if total else "-" for part, total in zip(wrong, totals, strict=True)]
            rows += [[title, "Wrong", *shares], [title, "Seconds", *map(str, totals)]]
    return rows


def read_page(page: Path) -> tuple[str, str, str]:
    """The text before the page's tables, the tables, and the text after. Refuses a page that cannot be updated."""
    outputs.check_writable(page, force=True)
    try:
        text = page.read_bytes().decode()
    except UnicodeDecodeError as error:
        raise PhonobeatError(f"{page} is not UTF-8 text") from error
    before, _, rest = text.partition(BEGIN)
    if text.count(BEGIN) != 1 or text.count(END) != 1 or END in before:
        raise PhonobeatError(f"{page} needs one line {BEGIN} and, after it, one line {END}")
    earlier, _, after = rest.partition(END)
    return before, earlier, after


def update_page(page: Path, scores: list[Score]) -> None:
    """Write the scores into the page's tables."""
    before, earlier, after = read_page(page)
    with outputs.replacing(page) as draft:
        draft.write_bytes(f"{before}{BEGIN}\n\n{render(scores, earlier)}\n\n{END}{after}".encode())


def _parse(tables: str, title: str) -> list[list[str]]:
    section = tables.partition(f"### {title}")[2].partition("\n### ")[0]
    lines = [line for line in section.splitlines() if line.startswith("| ")][2:]
    return [[cell.strip() for cell in line[1:-1].split(" | ")] for line in lines]


def _identity(row: list[str]) -> tuple[str, str]:
    """The set without its count, and the method without its version or crashes."""
    return row[0].rpartition(" (")[0], re.sub(r" \d\S*| \(crashed.*", "", row[1])


def _row_title(score: Score) -> list[str]:
    name = re.sub(r"([\\`*_\[\]<>|&])", r"\\\1", printable(score.dataset))
    return [f"{name} ({score.recordings})", score.method + (f" (crashed on {score.crashes})" if score.crashes else "")]


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    """Padded, so that it reads as well on a terminal. The first two columns are text and the rest numbers."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * width if index < 2 else "-" * (width - 1) + ":" for index, width in enumerate(widths)]
    padded = (
        [cell.ljust(widths[index]) if index < 2 else cell.rjust(widths[index]) for index, cell in enumerate(row)]
        for row in (header, rule, *rows)
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)
