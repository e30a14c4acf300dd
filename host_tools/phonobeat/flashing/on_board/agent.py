"""File operations that the host calls by name through the raw REPL. Nothing here is stored on the board."""

import binascii
import hashlib
import json
import os

_DIRECTORY = 0x4000
_ENOENT = 2
_writing: dict = {}


def reply(value: object) -> None:
    """Answer the host, which reads the last line as JSON."""
    print(json.dumps(value))


def exists(path: str) -> bool:
    """Whether there is a file or folder at this path."""
    try:
        os.stat(path)
    except OSError as error:
        if error.errno != _ENOENT:
            raise
        return False
    return True


def read(path: str, limit: int) -> "str | None":
    """The start of a file as base64, or None if it is absent."""
    if not exists(path):
        return None
    with open(path, "rb") as file:
        return binascii.b2a_base64(file.read(min(limit, os.stat(path)[6]))).decode()


def append(path: str, encoded: bytes, first: bool, last: bool) -> None:
    """Write one piece of base64. littlefs keeps none of the file until the last piece closes it."""
    if first:
        _writing[path] = open(path, "wb")  # noqa: SIM115
    _writing[path].write(binascii.a2b_base64(encoded))
    if last:
        _writing.pop(path).close()


def digest(path: str) -> "str | None":
    """A file's SHA-256, or None if it is absent."""
    if not exists(path):
        return None
    total = hashlib.sha256()
    with open(path, "rb") as file:
        while piece := file.read(1024):
            total.update(piece)
    return binascii.hexlify(total.digest()).decode()


def sizes(path: str) -> "list[int | None]":
    """The size of each file at or below a path, and None for each folder."""
    if not exists(path):
        return []
    status = os.stat(path)
    if not status[0] & _DIRECTORY:
        return [status[6]]
    found: list[int | None] = [None]
    for name in os.listdir(path):
        found += sizes(path + "/" + name)
    return found


def remove(path: str) -> None:
    """Remove a file or a whole folder, if it is there."""
    if not exists(path):
        return
    if os.stat(path)[0] & _DIRECTORY:
        for name in os.listdir(path):
            remove(path + "/" + name)
            print()  # an erase can take 0.4 s, and the host gives up on a silent board
        os.rmdir(path)
    else:
        os.remove(path)
