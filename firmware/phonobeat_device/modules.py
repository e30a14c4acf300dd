"""Loading the firmware's modules by name, and forgetting them once they have served.

MicroPython keeps for good the path and the name of all that `import` has loaded, some 80 bytes a module. An installed
package can instead be told to `choose` which module one and the same name stands for next. The cross-compiler turns
the firmware's own imports into calls of `load`.
"""

import gc
import sys

from phonobeat_device.viper import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_PACKAGE = "phonobeat_device."
_CHOSEN = "phonobeat_device._"


def load(name: str) -> "Any":
    """A module, by a name such as "link.usb"."""
    full_name = _PACKAGE + name
    if full_name not in sys.modules:
        choose = getattr(__import__(_PACKAGE[:-1]), "choose", None)
        if not choose:  # this is running from source
            return __import__(full_name, None, None, ("",))
        choose(name)
        sys.modules.pop(_CHOSEN, None)
        sys.modules[full_name] = __import__(_CHOSEN, None, None, ("",))
        __import__(_PACKAGE[:-1]).__dict__.pop("_")
    return sys.modules[full_name]


def forget(prefixes: "tuple[str, ...]", free: "Callable[[Any], None] | None") -> None:
    """Drop the modules whose names begin so, having given each to `free`. What refers to one keeps it."""
    sys.modules.pop(_CHOSEN, None)
    for name in sorted(sys.modules, reverse=True):  # a package after its modules
        if any(name.startswith(_PACKAGE + prefix) for prefix in prefixes):
            module = sys.modules.pop(name)
            if free:
                free(module)
            package, _, attribute = name.rpartition(".")
            if package in sys.modules:
                sys.modules[package].__dict__.pop(attribute, None)
    if prefixes:
        gc.collect()
