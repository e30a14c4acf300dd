"""The tables of commands and records in docs/protocol.md, from the wire's description."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from phonobeat.sources import PACKAGE
from phonobeat.tables.record_layouts import with_block
from phonobeat.wire.description import COMMANDS, EVENTS, LINK
from phonobeat.wire.fields import SHARED, Field, Kind

TARGET = PACKAGE.parents[1] / "docs" / "protocol.md"


def render() -> str:
    """The whole page, with its tables made afresh. Empty in an installed wheel, which has no docs."""
    if not TARGET.exists():
        return ""
    text = TARGET.read_text("utf-8")
    for name, kinds in ("commands", COMMANDS), ("events", EVENTS), ("link", LINK):
        text = with_block(text, name, ["", *_table(kinds), ""])
    return text


def _table(kinds: Iterable[Kind]) -> Iterator[str]:
    yield "| Number and name | Field | Bytes | Meaning | Counts |"
    yield "|---|---|---|---|---|"
    for kind in sorted(kinds, key=lambda kind: kind.number):
        yield f"| **{kind.number} {kind.name}** | | | {kind.meaning} | |"
        for field in kind.fields:
            size = "same" if field.size == SHARED else field.size
            yield f"| | `{field.key}` | {size} | {_meaning(field)} | {_counts(field)} |"
        if kind.samples:
            _, rate_hz, size = kind.samples
            yield f"| | | the rest | Signed {8 * size}-bit samples at {rate_hz} Hz | {kind.rest} |"
        elif kind.rest:
            yield f"| | | the rest | {kind.rest} | |"


def _meaning(field: Field) -> str:
    return field.meaning + (f". Only if `{field.only[0]}` is {_word(field.only[1])}" if field.only else "")


def _counts(field: Field) -> str:
    if field.flags:
        return "Bits: " + ", ".join(f"{bit} {_word(name)}" for bit, name in field.flags.items())
    if field.codes and field.codes.get(field.mask) is True:
        return f"Bit {field.mask}"
    if field.codes:
        masked = f"Under the mask {field.mask:#x}: " if field.mask > 0 else ""
        return masked + ", ".join(f"{code} {_word(name)}" for code, name in field.codes.items())
    step = f"{1 / field.per:g} {field.unit}".strip() if field.per > 1 else field.unit
    return step + (f"; {field.none} for none" if field.none is not None else "")


def _word(value: Any) -> str:
    return f"`{value}`" if isinstance(value, str) else json.dumps(value)
