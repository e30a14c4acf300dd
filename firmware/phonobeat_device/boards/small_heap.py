"""Giving back the code that only starts the wearable, on a board that has no room to keep it: the plain ESP32.

MicroPython loads code into the heap and keeps it for as long as anything refers to it. So a module is forgotten once
its objects are built, and their constructors with it. On such a board no class of ours can be instantiated after that.
"""

import gc
import sys

_PACKAGE = "phonobeat_device."


def shed(*prefixes: str) -> None:
    """Forget the modules whose names begin so, and their constructors. What the running parts refer to stays."""
    for name in sorted(sys.modules, reverse=True):  # a package after its modules
        if any(name.startswith(_PACKAGE + prefix) for prefix in prefixes):
            for value in sys.modules.pop(name).__dict__.values():
                if (
                    isinstance(value, type)
                    and getattr(value, "__module__", "") == name
                    and "__init__" in value.__dict__
                ):
                    value.__init__ = None  # type: ignore[misc]  # `del` would leave it in the class's table
            package, _, module = name.rpartition(".")
            sys.modules[package].__dict__.pop(module, None)
    if "" in prefixes:  # all of them, so the package can go too, with the loader of its archive
        package = sys.modules.pop(_PACKAGE[:-1])
        if hasattr(package, "unmount"):
            package.unmount()
    gc.collect()
