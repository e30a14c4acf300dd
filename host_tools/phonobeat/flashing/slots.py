"""The layout on a board, as firmware/boot.py and main.py read it.

/slots.json names the active slot. /slot_a and /slot_b each hold the compiled package as an archive, the loader that
imports from it, and a manifest of their hashes. A slot from release 0.1.0 holds loose modules instead. The manifest
lists whatever files there are, so nothing but the installer needs to know which kind a slot is.
"""

import json
from dataclasses import asdict, dataclass

from phonobeat.errors import PhonobeatError
from phonobeat.flashing.files import Files
from phonobeat.wording import printable

FORMAT = 1
MANIFEST = "manifest.json"
ARCHIVE = "package.bin"
# Named as the package, so that importing the package runs it.
LOADER = "phonobeat_device.mpy"
# One start may be lost to a pulled cable without condemning a good version.
TRIAL_STARTS = 2
POINTER = "/slots.json"
_NAMES = ("a", "b")


def folder(slot: str) -> str:
    """Where a slot's files are."""
    return f"/slot_{slot}"


@dataclass(frozen=True)
class Slots:
    """The pointer, /slots.json: which slot starts, and what to fall back on."""

    active: str | None = None
    # Named only while that slot holds a whole version that once ran.
    previous: str | None = None
    # Starts left for the active version to prove itself, or None once it has.
    trial: int | None = None
    # Why a version last crashed or was rolled back.
    failure: str | None = None

    @classmethod
    def read(cls, files: Files) -> "Slots":
        """A missing or damaged pointer means that nothing is installed, as it does to the launcher."""
        found = files.read_object(POINTER) or {}
        if isinstance(found.get("format"), int) and found["format"] > FORMAT:
            raise PhonobeatError("a newer phonobeat set this board up; upgrade phonobeat on this computer")
        active, previous = (found.get(key) if found.get(key) in _NAMES else None for key in ("active", "previous"))
        return cls(active, previous, found.get("trial"), printable(found.get("failure") or "") or None)

    def write(self, files: Files) -> None:
        """Replace the pointer in one rename."""
        files.replace(POINTER, self.encode())

    def encode(self) -> bytes:
        """As it is stored."""
        return json.dumps({"format": FORMAT, **asdict(self)}).encode()

    @property
    def proven(self) -> str | None:
        """The slot that an update must leave alone."""
        return self.active if self.trial is None else self.previous

    @property
    def idle(self) -> str:
        """The slot that an update may overwrite."""
        return _NAMES[self.proven == _NAMES[0]]


@dataclass(frozen=True)
class Manifest:
    """What a slot holds."""

    version: str
    architecture: str
    # SHA-256 by path within the slot.
    hashes: dict[str, str]

    @classmethod
    def read(cls, files: Files, slot: str | None) -> "Manifest | None":
        """None unless the slot has a manifest that this version can read."""
        found = (slot and files.read_object(f"{folder(slot)}/{MANIFEST}")) or {}
        if found.get("format") != FORMAT or not isinstance(found.get("hashes"), dict):
            return None
        return cls(printable(found.get("version")), printable(found.get("architecture")), found["hashes"])

    def encode(self) -> bytes:
        """As it is stored."""
        return json.dumps({"format": FORMAT, **asdict(self)}, separators=(",", ":")).encode()

    def is_intact(self, files: Files, slot: str) -> bool:
        """Whether every file still has its hash."""
        return all(files.digest(f"{folder(slot)}/{path}") == digest for path, digest in self.hashes.items())
