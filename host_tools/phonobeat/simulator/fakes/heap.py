"""The `gc` module: this interpreter's own collector, at a board's cost in time."""

import gc

from . import costs
from .world import TYPE_CHECKING, world

if TYPE_CHECKING:
    from typing import Any


def collect() -> None:
    """Free the garbage."""
    world.charge(costs.COLLECTION_US)
    gc.collect()


def mem_alloc() -> int:
    """The bytes in use, garbage included."""
    world.charge(costs.HEAP_WALK_US)
    return gc.mem_alloc()  # type: ignore[attr-defined]


def mem_free() -> int:
    """An ESP32 adds the system's largest free block, into which its heap could grow at the radio's expense."""
    world.charge(costs.HEAP_WALK_US)
    return (world.unloaded_bytes or gc.mem_free()) + world.system_bytes  # type: ignore[attr-defined]


def __getattr__(name: str) -> "Any":
    return getattr(gc, name)
