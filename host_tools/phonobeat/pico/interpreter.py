"""Reading MicroPython's own structures out of the board's memory: its names, functions, objects and heap.

A stock image has no symbols, so each is found by its shape. The layouts are those of 32-bit MicroPython 1.23 to 1.26.
"""

import re
from functools import cached_property

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.pico.image import FLASH_BYTES, FLASH_START

RAM_START = 0x20000000
_BLOCK_BYTES = 16
# The heap's table has two bits for each block.
_FREE, _TAIL = 0, 2
# A pool of names: the pool before, the number of names before, two sizes, hashes, lengths, and then the names.
_POOL_COUNT, _POOL_NAMES = 12, 24
# A type: its own type, flags, name, the index of each slot, and then the slots.
_TYPE_NAME, _TYPE_CALL_INDEX, _TYPE_SLOTS = 6, 10, 20
_NAME_TAG, _NAME_TAG_BITS = 2, 3
# A number in bytecode: seven bits a byte, the highest first, with the top bit set in all but the last.
_NUMBER = re.compile(rb"[\x80-\xff]*[\x00-\x7f]")
_ITEM_BYTES = {"h": 2, "i": 4}


class Interpreter:
    """MicroPython at one moment."""

    def __init__(self, flash: bytes, ram: bytes) -> None:
        self._memory = flash + ram
        self._words = np.frombuffer(self._memory, "<u4")

    def function_entries(self) -> list[int]:
        """The C functions through which every kind of function object is called."""
        kinds = [address for address in self._types if self._type_name(address) == "function"]
        slots = [kind + _TYPE_SLOTS + 4 * (self._read(kind + _TYPE_CALL_INDEX, 1) - 1) for kind in kinds]
        return [self._read(slot) & ~1 for slot in slots if self._read(slot) >> 24 == FLASH_START >> 24]

    def function_name(self, function: int) -> str:
        """The name that a module or class has for it, after that of its module if it is bytecode or viper."""
        if function >= RAM_START and not (
            function in self._objects and self._type_name(self._read(function)) == "function"
        ):
            return "(since freed)"
        keys = (self._read(place - 4) for place in self._holders(function) if place < self._heap[3])
        name = next(filter(str.isidentifier, map(self._key_name, keys)), "")
        context = self._read(function + 4)
        if function < RAM_START or context < RAM_START:
            return name or "(unnamed)"
        names = self._read(context + 8)
        if not name:  # a closure's: its bytecode begins with its signature, its size and its name
            code = self._memory[self._index(self._read(function + 12)) :][:16]
            index = sum((byte & 0x7F) << 7 * at for at, byte in enumerate(reversed(_NUMBER.findall(code)[2])))
            name = self._names[self._read(names + 2 * index, 2)]
        return f"{self._names[self._read(names, 2)].removeprefix('phonobeat_device.')}:{name}"

    def instance_of(self, class_name: str) -> int | None:
        """The address of an object of this class, if there is one."""
        classes = [kind for kind in self._types if kind >= RAM_START and self._type_name(kind) == class_name]
        return next((place for kind in classes for place in self._holders(kind) if place in self._objects), None)

    def attribute(self, instance: int, name: str) -> int | None:
        """What an object holds under this name, if it has been set."""
        return self._look_up(instance + 4, name)

    def method(self, instance: int, name: str) -> int | None:
        """The function that an object's own class has under this name."""
        kind = self._read(instance)
        dictionary = self._read(kind + _TYPE_SLOTS + 4 * (self._read(kind + _TYPE_SLOTS - 1, 1) - 1))
        return self._look_up(dictionary + 4, name)

    def buffer(self, array: int) -> tuple[int, int]:
        """The address and size in bytes of what an array, or a memoryview of one, holds."""
        item_bytes = _ITEM_BYTES[chr(self._read(array + 4, 1) & 0x7F)]
        offset = self._read(array + 4) >> 8 if self._type_name(self._read(array)) == "memoryview" else 0
        return self._read(array + 12) + offset * item_bytes, self._read(array + 8) * item_bytes

    def heap_table(self) -> tuple[int, int]:
        """The address and size of the table that says which blocks are in use."""
        return self._heap[:2]

    def free_bytes(self) -> int:
        """What would be free after a collection: like the collector, this takes any word for a pointer."""
        start, end = self._heap[2:]
        live = set()
        pending = [(RAM_START, start - RAM_START), (end, RAM_START + len(self._memory) - FLASH_BYTES - end)]
        while pending:
            address, size = pending.pop()
            for word in self._words[self._index(address) // 4 :][: size // 4].tolist():
                if word in self._objects and word not in live:
                    live.add(word)
                    pending.append((word, self._objects[word]))
        return end - start - sum(self._objects[address] for address in live)

    @cached_property
    def _heap(self) -> tuple[int, int, int, int]:
        """The collector keeps these together: its table, that table's size, another table, and the heap's ends."""
        ram = self._words[FLASH_BYTES // 4 :].astype(np.int64)
        table, size, _, start, end = np.lib.stride_tricks.sliding_window_view(ram, 5).T
        found = np.flatnonzero((table > RAM_START) & (start > table) & (size > 0) & (end - start == 64 * size))
        if not len(found):
            raise PhonobeatError("cannot find MicroPython's heap in the emulated Pico")
        return int(table[found[0]]), int(size[found[0]]), int(start[found[0]]), int(end[found[0]])

    @cached_property
    def _objects(self) -> dict[int, int]:
        """The size of each allocation, by its address."""
        table, size, start, _ = self._heap
        packed = np.frombuffer(self._memory, np.uint8, size, self._index(table))
        kinds = (packed[:, None] >> np.arange(0, 8, 2) & 3).ravel()
        firsts = np.flatnonzero(kinds != _TAIL)
        runs = zip(firsts.tolist(), np.diff(firsts, append=len(kinds)).tolist(), strict=True)
        return {start + _BLOCK_BYTES * first: _BLOCK_BYTES * count for first, count in runs if kinds[first] != _FREE}

    @cached_property
    def _names(self) -> list[str]:
        """Every interned string, by its number. Number 2 is always "__dir__", which gives away the first pool."""
        texts = [FLASH_START + at for at in _occurrences(self._memory[:FLASH_BYTES], b"__dir__\0")]
        pools = [place - 8 - _POOL_NAMES for text in texts for place in self._holders(text)]
        names: list[str] = []
        while pool := next((pool for pool in pools if self._read(pool + 4) & 0x7FFFFFFF == len(names)), None):
            for number in range(self._read(pool + _POOL_COUNT)):
                at = self._index(self._read(pool + _POOL_NAMES + 4 * number))
                names.append(self._memory[at : self._memory.index(0, at)].decode(errors="replace"))
            pools = self._holders(pool)
        if not names:
            raise PhonobeatError("cannot find MicroPython's names in the emulated Pico")
        return names

    @cached_property
    def _types(self) -> list[int]:
        """Whatever begins as a type does. The type of types is its own."""
        flash = self._words[: FLASH_BYTES // 4]
        own = flash[flash == FLASH_START + 4 * np.arange(len(flash))].tolist()
        return self._holders(next(address for address in own if self._type_name(address) == "type"))

    def _type_name(self, kind: int) -> str:
        number = self._read(kind + _TYPE_NAME, 2)
        return self._names[number] if number < len(self._names) else ""

    def _key_name(self, key: int) -> str:
        number = key >> _NAME_TAG_BITS
        return self._names[number] if key == number << _NAME_TAG_BITS | _NAME_TAG and number < len(self._names) else ""

    def _look_up(self, table: int, name: str) -> int | None:
        size, entries = self._read(table + 4), self._read(table + 8)
        places = range(entries, entries + 8 * size, 8)
        return next((self._read(place + 4) for place in places if self._key_name(self._read(place)) == name), None)

    def _holders(self, value: int) -> list[int]:
        """The addresses of the words that hold this value."""
        offsets = (4 * np.flatnonzero(self._words == value)).tolist()
        return [FLASH_START + at if at < FLASH_BYTES else RAM_START + at - FLASH_BYTES for at in offsets]

    def _read(self, address: int, size: int = 4) -> int:
        return int.from_bytes(self._memory[self._index(address) : self._index(address) + size], "little")

    @staticmethod
    def _index(address: int) -> int:
        return address - RAM_START + FLASH_BYTES if address >= RAM_START else address - FLASH_START


def _occurrences(data: bytes, text: bytes) -> list[int]:
    found = [data.find(text)]
    while found[-1] >= 0:
        found.append(data.find(text, found[-1] + 1))
    return found[:-1]
