"""The records that a board, its log and a replay all speak: what each holds, and reading and writing them.

`description.py` is the one place that lists a record's fields. `fields.py` gives it its vocabulary, and `codec.py`
turns bytes into records by it.
"""

from phonobeat.wire.codec import Record, decode, make

__all__ = ["Record", "decode", "make"]
