"""The compiled package as one file, which `on_board/loader.py` imports from.

littlefs gives every file whole blocks of 4 KiB, and most modules are far smaller. Format 1, little-endian:

    "PBAR", then 16 bits each: the format, the number of folders, the number of modules
    a 32-bit key for each folder, then for each module
    for each module, its 32-bit offset from the start of the archive
    the modules' .mpy files

A key is the CRC-32 of a path within the package, such as `/dsp/fir.mpy`. The board keeps the keys on its heap, where
the paths themselves would take six times as much.
"""

import struct
import zlib
from collections.abc import Iterable
from itertools import accumulate
from pathlib import PurePosixPath

from phonobeat.errors import PhonobeatError

FORMAT = 1
_MAGIC = b"PBAR"
_HEADER = struct.Struct("<4sHHH")
_ENTRY = struct.Struct("<I")


def pack(package: dict[str, bytes]) -> bytes:
    """The archive of these compiled modules, whose paths begin with the package's own folder."""
    modules = {"/" + path.partition("/")[2]: code for path, code in sorted(package.items())}
    folders = sorted({str(parent) for path in modules for parent in PurePosixPath(path).parents})
    paths = [*folders, *modules]
    keys = b"".join(map(_key, paths))
    _require_distinct(keys, paths, modules)
    first_offset = _HEADER.size + len(keys) + _ENTRY.size * len(modules)
    *offsets, _ = accumulate(map(len, modules.values()), initial=first_offset)
    header = _HEADER.pack(_MAGIC, FORMAT, len(folders), len(modules))
    return b"".join([header, keys, *map(_ENTRY.pack, offsets), *modules.values()])


def _key(path: str) -> bytes:
    return _ENTRY.pack(zlib.crc32(path.encode()))


def _require_distinct(keys: bytes, paths: list[str], modules: Iterable[str]) -> None:
    """The board's search must find each path in its place, and none of those that `import` tries before a module."""
    places = {path.removesuffix(".mpy") + ending: -1 for path in modules for ending in ("", ".py")}
    places |= {path: _ENTRY.size * number for number, path in enumerate(paths)}
    for path, place in places.items():
        if keys.find(_key(path)) != place:
            raise PhonobeatError(f"the firmware's {path} has the same CRC-32 as another of its paths; rename it")
