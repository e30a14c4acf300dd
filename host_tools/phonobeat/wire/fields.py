"""The vocabulary in which records are described.

On the wire a field is an unsigned little-endian integer, its *count*. People and the JSON see its *value*: a number
in the field's unit, a word, or a list of flags. A `Field` says how one becomes the other, and a `Kind` does so for a
whole record. live/page/records.js applies the same rules in JavaScript.
"""

import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

# The size of a field that takes other bits of the same bytes as the field before it.
SHARED = 0
_STRUCT_CODES = {1: "B", 2: "H", 4: "I", 8: "Q"}
_REMEMBERED_COUNTS = 4096


@dataclass(frozen=True)
class Field:
    """One value of a record. `key` is its name in the JSON and the CSV, and `size` its width in bytes."""

    key: str
    size: int
    meaning: str
    unit: str = ""
    # Counts to one unit: 10 if the wire holds tenths.
    per: int = 1
    # The count that stands for no value.
    none: int | None = None
    # The value of each count, for a field that is no quantity.
    codes: Mapping[int, Any] | None = None
    # The value of a code that is newer than this program, or of a field that is newer than the board.
    otherwise: Any = None
    # The name of each bit, for a field whose value is a list of those that are set.
    flags: Mapping[int, str] | None = None
    # The bits that are this field's, where bytes are shared.
    mask: int = -1
    # (key, value): it has a value only while that earlier field has this one.
    only: tuple[str, Any] | None = None

    def value(self, count: int | None) -> Any:
        """What a count means. None is a field that the record ends before."""
        if self.flags:
            return [name for bit, name in self.flags.items() if bit & count] if count else []
        if count is None or count == self.none:
            return self.otherwise
        count &= self.mask
        if self.codes:
            return self.codes.get(count, self.otherwise)
        return count if self.per == 1 else count / self.per

    def count(self, value: Any) -> int:
        """The count nearest to a value. Raises ValueError for a word that has no code."""
        if value is None:
            return self.none or 0
        if self.flags:
            return sum(self._code(name, self.flags) for name in value)
        return self._code(value, self.codes) if self.codes else round(value * self.per)

    def _code(self, value: Any, names: Mapping[int, Any]) -> int:
        for code, name in names.items():
            if name == value:
                return code
        raise ValueError(f"{self.key} has no code for {value!r}")


@dataclass(frozen=True)
class Kind:
    """One sort of record or command: its number, and its fields in the order that they are sent."""

    number: int
    name: str
    meaning: str
    fields: tuple[Field, ...] = ()
    # Its `type` in the lines of `monitor --json`, and the key of its list in the document, if it has them.
    line: str | None = None
    listed: str | None = None
    # The one mode whose document has that list.
    mode: str | None = None
    # Its time is always a whole second, and is given as an integer.
    each_second: bool = False
    # What follows the fields, to the record's end. Such a kind can never gain a field.
    rest: str | None = None
    # If that is samples: their channel, their rate in Hz, and the bytes in each.
    samples: tuple[str, int, int] | None = None

    @cached_property
    def widths(self) -> bytes:
        """The bytes in each count."""
        return bytes(field.size for field in self.fields if field.size != SHARED)

    def struct_format(self, count: int | None = None) -> str:
        """The `struct` codes of the first `count` counts, or of all."""
        return "".join(_STRUCT_CODES.get(width, f"{width}s") for width in self.widths[:count])

    def unpack(self, data: bytes, offset: int) -> tuple[int, ...]:
        """The counts that lie whole between `offset` and the end of the data."""
        layouts = self._layouts
        return layouts[min(len(data) - offset, len(layouts) - 1)].unpack_from(data, offset)

    @cached_property
    def _layouts(self) -> list[struct.Struct]:
        """By the number of bytes that there are to read."""
        layouts = []
        for count, width in enumerate([*self.widths, 1]):
            layouts += [struct.Struct("<" + self.struct_format(count))] * width
        return layouts

    @cached_property
    def _places(self) -> list[tuple[Field, int]]:
        """Each field, and the index of its count."""
        places, index = [], -1
        for field in self.fields:
            index += field.size != SHARED
            places.append((field, index))
        return places

    @cached_property
    def _readers(self) -> list[tuple[str, int, Callable[[int | None], Any], tuple[str, Any] | None]]:
        """A day has half a million records, so values are remembered. A list of flags is not, as its user owns it."""
        return [
            (field.key, index, field.value if field.flags else lru_cache(_REMEMBERED_COUNTS)(field.value), field.only)
            for field, index in self._places
        ]

    def values(self, counts: Sequence[int]) -> dict[str, Any]:
        """Every field's value by its key. Missing counts read as absent, and further ones are ignored."""
        found: dict[str, Any] = {}
        present = len(counts)
        for key, index, read, only in self._readers:
            applies = not only or found[only[0]] == only[1]
            found[key] = read(counts[index] if index < present else None) if applies else None
        return found

    def counts(self, values: Mapping[str, Any]) -> list[int]:
        """The counts up to the last field that is given, each cut to its width as a board would."""
        if unknown := values.keys() - {field.key for field in self.fields}:
            raise ValueError(f"{self.name} has no field {min(unknown)}")
        counts = [0] * len(self.widths)
        given = 0
        for field, index in self._places:
            counts[index] += max(0, min(field.count(values.get(field.key)), 256 ** self.widths[index] - 1))
            if field.key in values:
                given = index + 1
        return counts[:given]
