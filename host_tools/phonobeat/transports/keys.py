"""The keys of the devices that this computer has seen over USB, by serial number."""

import json
import os
import secrets
import tempfile
from pathlib import Path

import platformdirs

from phonobeat.errors import PhonobeatError

_FORMAT = 1


def new_key() -> str:
    """A random key of 128 bits, in hexadecimal."""
    return secrets.token_hex(16)


def path() -> Path:
    """Where the keys are kept: the file that PHONOBEAT_KEYS names, or keys.json in the user's configuration."""
    return Path(os.environ.get("PHONOBEAT_KEYS") or platformdirs.user_config_path("phonobeat") / "keys.json")


def find(serial: str) -> str | None:
    """The key of the device with this serial number, if this computer has it."""
    return _load().get(serial)


def remember(serial: str, key: str) -> None:
    """Store a key, readable by this user alone."""
    keys = _load()
    if keys.get(serial, "") == key:
        return
    path().parent.mkdir(parents=True, exist_ok=True)
    descriptor, temporary = tempfile.mkstemp(dir=path().parent)
    try:
        with open(descriptor, "w", encoding="ascii") as file:
            json.dump({"format": _FORMAT, "keys": keys | {serial: key}}, file, indent=1)
        os.replace(temporary, path())
    finally:
        Path(temporary).unlink(missing_ok=True)


def _load() -> dict[str, str]:
    try:
        stored = json.loads(path().read_bytes())
        if stored["format"] == _FORMAT:
            return {serial: bytes.fromhex(key).hex() for serial, key in stored["keys"].items()}
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise PhonobeatError(f"{path()} is damaged or from a newer version; move it away and run `phonobeat info` over USB")
