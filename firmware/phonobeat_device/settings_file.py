"""Reading and writing the settings file, with none of its rules.

This stays loaded while the board runs, so that a change need not wait for settings.py to be imported again.
"""

import json
import os

from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

PATH = "/settings.json"
FORMAT = const(1)
_ENOENT = const(2)


def read() -> "dict[str, Any]":
    """What is stored, which is nothing if there is no file. ValueError if it is damaged."""
    try:
        with open(PATH) as file:
            stored = json.load(file)
    except OSError as error:
        if error.errno != _ENOENT:
            raise
        return {}
    if not isinstance(stored, dict):
        raise ValueError
    return stored


def store(name: str, value: object) -> None:
    """Change one setting, to a value known to be allowed. A power cut leaves the old file or the new."""
    stored = read()
    stored["format"] = FORMAT
    stored[name] = value
    with open(PATH + ".new", "w") as file:
        json.dump(stored, file)
    os.rename(PATH + ".new", PATH)
