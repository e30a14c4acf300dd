"""Reading and changing a board's settings.

The rules are the firmware's own `settings.validate`, run here for a clear message and then on the board, whose
version may differ. The file is replaced in one rename.
"""

import json
from collections.abc import Sequence
from typing import Any

from phonobeat.errors import PhonobeatError
from phonobeat.flashing.connection import BoardError
from phonobeat.flashing.slots import Slots
from phonobeat.flashing.target import Target
from phonobeat.transports import keys
from phonobeat_device import boards, settings

Settings = dict[str, Any]
_TRUTHS = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}
# A longer number might not fit a board's small integers.
_MOST_DIGITS = 9
# The installed firmware may be older than this tool, and it is the one that has to start with them.
_ASK_FIRMWARE = """import json
from phonobeat_device import boards, settings
board = boards.load({board!a})
wanted = json.loads({wanted!a})
names = list(settings.defaults(board)) + {changed!a}
settings.validate({{name: wanted[name] for name in wanted if name in names}}, board)
"""


def parse(assignments: Sequence[str]) -> Settings:
    """NAME=VALUE arguments as typed values. What no board could accept is refused here, before one is stopped."""
    defaults = {name: value for board in boards.NAMES for name, value in settings.defaults(boards.load(board)).items()}
    del defaults["format"]
    changes: Settings = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if name not in defaults:
            raise PhonobeatError(f"there is no setting called {name!r}; the settings are {', '.join(defaults)}")
        if not equals:
            raise PhonobeatError(f"give {name} a value, as in {name}=VALUE")
        number = int(text) if text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS else None
        if name.startswith("pin_"):
            changes[name] = None if text.lower() in ("none", "null") else text if number is None else number
        elif isinstance(defaults[name], bool):
            changes[name] = _TRUTHS.get(text.lower(), text)
        else:
            changes[name] = number if isinstance(defaults[name], int) and number is not None else text
    _validated({name: value for name, value in changes.items() if not name.startswith("pin_")}, boards.NAMES[0])
    return changes


def stored(target: Target) -> Settings:
    """What the settings file holds. Reading it is also how a second computer learns the board's key."""
    found = target.files.read_object(settings.FILE)
    if found is None:
        raise PhonobeatError("the board's settings file is damaged; `phonobeat config --reset` starts it afresh")
    if _is_key(found.get("key")):
        keys.remember(target.identity.serial, found["key"])
    return found


def effective(target: Target) -> Settings:
    """Every setting, stored or default."""
    values = settings.defaults(target.identity.board) | stored(target)
    del values["format"]
    return values


def change(target: Target, changes: Settings, reset: bool = False) -> None:
    """Store all of the changes or none. `reset` first returns everything but the key to its default."""
    board = target.identity.board
    if reset:
        key = (target.files.read_object(settings.FILE) or {}).get("key")
        kept = {"key": key if _is_key(key) else keys.new_key()}
    else:
        kept = stored(target)
    wanted = {"format": settings.FORMAT} | kept | changes
    # Names from a newer firmware are kept, unjudged.
    judged = settings.defaults(board) | changes
    _validated({name: value for name, value in wanted.items() if name in judged}, board.NAME)
    if Slots.read(target.files).active:
        try:
            target.connection.run(_ASK_FIRMWARE.format(board=board.NAME, wanted=json.dumps(wanted), changed=[*changes]))
        except BoardError as error:
            if error.cause.startswith("SettingsError: "):  # otherwise it is broken, and has no say
                reason = error.cause.partition(": ")[2]
                raise PhonobeatError(f"the installed firmware says: {reason}; `phonobeat flash` updates it") from None
    _write(target, wanted)


def ensure_key(target: Target) -> None:
    """Give a new board its Bluetooth key. One that was emptied on purpose stays empty."""
    found = stored(target)
    if "key" not in found:
        _write(target, {"format": settings.FORMAT} | found | {"key": keys.new_key()})


def _write(target: Target, values: Settings) -> None:
    target.files.replace(settings.FILE, json.dumps(values).encode())
    if _is_key(values.get("key")):
        keys.remember(target.identity.serial, values["key"])


def _is_key(text: object) -> bool:
    try:
        _validated({"key": text}, boards.NAMES[0])
    except PhonobeatError:
        return False
    return bool(text)


def _validated(values: Settings, board_name: str) -> None:
    try:
        settings.validate(values, boards.load(board_name))
    except settings.SettingsError as error:
        raise PhonobeatError(f"{error}; nothing was changed") from None


def without_key(values: Settings) -> Settings:
    """For showing: says only whether there is a key."""
    return values | {"key": "(set)" if values["key"] else ""}


def lines(values: Settings) -> list[str]:
    """The settings as a table, with each value written as JSON."""
    return [f"{name:<20}{json.dumps(value)}" for name, value in values.items()]
