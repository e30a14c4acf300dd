"""Phonobeat launcher: put the active slot on the import path.

USB starts only after this file, so a hang here would lock out updates. It reads one small file and no more.
"""

import json
import sys

try:
    with open("/slots.json") as _file:
        _slots = json.load(_file)
    del _file  # even closed, it holds littlefs's cache of 1 KB
    if _slots["format"] == 1 and _slots["active"]:
        sys.path.insert(0, "/slot_" + _slots["active"])
except (OSError, ValueError, KeyError, TypeError):
    pass  # main.py says what is missing
