"""Giving back what only the start needed, on a board that has no room to keep it: the plain ESP32.

MicroPython loads code into the heap and keeps it for as long as anything refers to it, as a class does to its
constructor. On such a board no class of ours can be instantiated once its module has been through here.
"""

from phonobeat_device.viper import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any


def strip(module: "Any") -> None:
    """Drop the constructors of a module's classes, and the globals that the compact build lists as only theirs."""
    names = module.__dict__
    for value in names.values():
        constructor = value.__dict__.get("__init__") if isinstance(value, type) else None
        if getattr(constructor, "__globals__", None) is names:
            value.__init__ = None  # `del` would leave it in the class's table
    unused = names.pop("_start_up", ())
    if unused:
        kept = [item for item in names.items() if item[0] not in unused]
        names.clear()  # a table never shrinks by itself
        names.update(kept)
