"""The secrets of paired clients, on ports that can pair.

The Bluetooth stack keeps none itself: it hands each to `set`, and asks `get` for it. Anyone in range can pair, so only
the secrets of a client that goes on to prove the device key are written to flash, and others are forgotten first.
"""

import json
import os

from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_FILE = "/bonds.json"
_FORMAT = const(1)
# The stack stores up to three secrets for each client, and one of its own.
_MOST_SECRETS = const(13)


class Bonds:
    """The store. While `unsaved` is true, its owner should call `save`."""

    def __init__(self) -> None:
        # [kind, key, value, trusted], oldest first. Only a client that proves the device key becomes trusted.
        self._secrets: list[Any] = []
        try:
            with open(_FILE) as file:
                stored = json.load(file)
            if stored["format"] == _FORMAT:
                for kind, key, value in stored["secrets"]:
                    self._secrets.append([kind, bytes.fromhex(key), bytes.fromhex(value), True])
        except (OSError, ValueError, KeyError, TypeError):
            pass  # clients must pair again, which is better than not starting
        self._recent: list[Any] = []
        self.unsaved = False

    def answer(self, sets: bool, data: "Any") -> "bytes | bool | None":
        """One of the stack's two requests."""
        try:
            return self.set(data[0], data[1], data[2]) if sets else self.get(data[0], data[1], data[2])
        except MemoryError:  # an exception would unregister the stack's handler
            return None

    def get(self, kind: int, index: int, key: "memoryview | None") -> "bytes | None":
        """The secret with this key, or with no key the one at this index among its kind."""
        for secret in self._secrets:
            if secret[0] == kind:
                if index == 0 if key is None else secret[1] == bytes(key):
                    return secret[2]
                index -= 1
        return None

    def set(self, kind: int, key: memoryview, value: "memoryview | None") -> bool:
        """Keep a secret, or with no value delete it. False if there was none to delete."""
        name = bytes(key)
        kept = [secret for secret in self._secrets if secret[0] != kind or secret[1] != name]
        found = len(kept) < len(self._secrets)
        self._secrets = kept
        if value is None:
            return found
        if len(kept) >= _MOST_SECRETS:  # the first is the device's own identity
            kept.remove(min(kept[1:], key=lambda secret: secret[3]))
        kept.append([kind, name, bytes(value), len(kept) == 0])
        self._recent = self._recent[-3:] + kept[-1:]
        return True

    def forget_recent(self) -> None:
        """The client has gone, so a later proof of the key says nothing about its secrets."""
        self._recent = []

    def trust_recent(self) -> None:
        """The client that paired last has proved the key."""
        for secret in self._recent:
            secret[3] = self.unsaved = True
        self._recent = []

    def save(self) -> None:
        """Write the trusted secrets to flash."""
        self.unsaved = False
        secrets = [(kind, key.hex(), value.hex()) for kind, key, value, trusted in self._secrets if trusted]
        try:
            with open(_FILE + ".new", "w") as file:
                json.dump({"format": _FORMAT, "secrets": secrets}, file)
            os.rename(_FILE + ".new", _FILE)
        except OSError:
            pass  # on a full filesystem the bond lasts until the next restart
