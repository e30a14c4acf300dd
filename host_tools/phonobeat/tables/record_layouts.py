"""The part of the firmware's protocol.py that follows from the wire's description: widths and struct formats.

A board gets no more of the description than this, so names and units cost it no heap.
"""

import re

from phonobeat.errors import PhonobeatError
from phonobeat.sources import PACKAGE
from phonobeat.wire.description import COMMANDS, EVENTS, HELLO, STATE
from phonobeat.wire.fields import Kind
from phonobeat_device.link.records import HEADER_BYTES, MOST_FIELDS

TARGET = "link/protocol.py"


def render() -> str:
    """The whole file, with its generated lines made afresh."""
    for kind in EVENTS:
        if len(kind.widths) > MOST_FIELDS or max(kind.widths, default=0) > 2:
            raise PhonobeatError(f"{kind.name}: a board's encoder takes up to {MOST_FIELDS} fields, of 1 or 2 bytes")
    events = {kind.number: kind for kind in EVENTS}
    commands = {kind.number: "<B" + kind.struct_format() for kind in COMMANDS}
    formats = ", ".join(f'"{commands.get(number, "")}"' for number in range(max(commands) + 1))
    lines = [
        "# The bytes in each field, by the event's kind.",
        "EVENT_WIDTHS = (",
        *(_widths_line(events.get(number)) for number in range(max(events) + 1)),
        ")",
        f"MAX_BYTES = const({HEADER_BYTES + max(sum(kind.widths) for kind in EVENTS)})  # the longest event",
        f'HELLO_FORMAT = "<{HELLO.struct_format()}"',
        f'STATE_FORMAT = "<{STATE.struct_format()}"',
        f"COMMAND_FORMATS = ({formats})",
    ]
    return with_block((PACKAGE / TARGET).read_text("utf-8"), "layouts", lines)


def with_block(text: str, name: str, lines: list[str]) -> str:
    """The text, with these in place of what lies between its lines that say `BEGIN name` and `END name`."""
    block = re.search(rf"BEGIN {name}\b.*?\n(.*?)^[^\n]*END {name}\b", text, re.DOTALL | re.MULTILINE)
    if not block:
        raise PhonobeatError(f"the lines that mark BEGIN and END {name} are missing")
    return text[: block.start(1)] + "".join(line + "\n" for line in lines) + text[block.end(1) :]


def _widths_line(kind: Kind | None) -> str:
    if not kind:
        return '    b"",'
    escaped = "".join(f"\\{width}" for width in kind.widths)
    return f'    b"{escaped}",  # {kind.name}'
