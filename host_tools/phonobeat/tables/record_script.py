"""The wire's description as a JavaScript module, which live/page/records.js decodes by."""

import json
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from phonobeat import wording
from phonobeat.tables import NOTICE
from phonobeat.wire.description import COMMANDS, KINDS
from phonobeat.wire.fields import Field, Kind
from phonobeat_device.link import history, protocol
from phonobeat_device.log import piece

TARGET = Path(__file__).parents[1] / "live" / "page" / "description.js"
_PROSE = ("meaning", "rest")


def render() -> str:
    """The module's text."""
    link = {
        name: value
        for name, value in vars(protocol).items()
        if name in ("VERSION", "WINDOW") or name.endswith("_UUID") or name.startswith("CHALLENGE_")
    }
    entry = {name: getattr(history, name) for name in ("REASONS", "BYTE_OFFSET_BPM", "SUSPECT")}
    log: dict[str, Any] = {
        name: value for name, value in vars(piece).items() if isinstance(value, int) and name[0] != "_"
    }
    log["ORDERS"] = list(piece.ORDERS)
    constants = {"LINK": link, "HISTORY_ENTRY": entry, "LOG": log, "REASON_WORDS": wording.REASONS}
    parts = [
        f"// {NOTICE} It follows from wire/description.py, and wire/fields.py explains it.",
        *(f"export const {name} = {json.dumps(value, indent=2)};" for name, value in constants.items()),
        _table("KINDS", KINDS.values()),
        _table("COMMANDS", COMMANDS),
    ]
    return "\n\n".join(parts) + "\n"


def _table(name: str, kinds: Iterable[Kind]) -> str:
    lines = [f"export const {name} = ["]
    for kind in kinds:
        head = json.dumps(_given(kind) | {"fields": []}).removesuffix("]}")
        lines += [f"  {head}", *(f"    {json.dumps(_given(field))}," for field in kind.fields), "  ]},"]
    return "\n".join([*lines, "];"])


def _given(described: Kind | Field) -> dict[str, Any]:
    """The attributes that are not at their defaults, less those that are for people."""
    return {
        each.name: value
        for each in fields(described)
        if (value := getattr(described, each.name)) != each.default and each.name not in (*_PROSE, "fields")
    }
