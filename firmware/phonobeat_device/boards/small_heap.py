"""Giving back the code of constructors, on a board that has no room to keep it: the plain ESP32.

MicroPython loads code into the heap and keeps it for as long as anything refers to it, as a class does to its
constructor. On such a board no class of ours can be instantiated once its module has been through here.
"""

from phonobeat_device.viper import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any


def free_constructors(module: "Any") -> None:
    """Of the classes that this module defines."""
    for value in module.__dict__.values():
        constructor = value.__dict__.get("__init__") if isinstance(value, type) else None
        if getattr(constructor, "__globals__", None) is module.__dict__:
            value.__init__ = None  # `del` would leave it in the class's table
