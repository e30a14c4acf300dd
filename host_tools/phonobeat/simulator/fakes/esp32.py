"""The `esp32` module: the system's memory, from which MicroPython's heap grows."""

from .world import world

HEAP_DATA = 4


def idf_heap_info(capabilities: int) -> "list[tuple[int, int, int, int]]":
    """Of each region: its size, its free bytes, its largest free block and the least that was ever free."""
    free_bytes = world.system_bytes
    return [(15072, 4, 0, 4), (113840, free_bytes, free_bytes, free_bytes)]
