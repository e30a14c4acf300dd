"""The files that make up one version of the firmware, for one kind of chip."""

from dataclasses import dataclass
from functools import cached_property

from phonobeat import crosscompile, sources
from phonobeat.flashing import archive
from phonobeat.flashing.connection import script
from phonobeat.flashing.files import sha256
from phonobeat.flashing.identity import Identity
from phonobeat.flashing.slots import ARCHIVE, LOADER, MANIFEST, Manifest
from phonobeat_device import VERSION, boards


def read_launcher() -> dict[str, bytes]:
    """boot.py and main.py, by path on the board."""
    # Read as text, so that a checkout with Windows line endings installs the same bytes.
    return {f"/{name}": (sources.board_root() / name).read_text("utf-8").encode() for name in ("boot.py", "main.py")}


@dataclass(frozen=True)
class Release:
    """A compiled firmware and its launcher, ready to install."""

    version: str
    architecture: str
    # The compiled modules, by paths such as `phonobeat_device/app.mpy`.
    package: dict[str, bytes]
    launcher: dict[str, bytes]

    @classmethod
    def build(cls, architecture: str, compact: bool = False) -> "Release":
        """Compile this computer's firmware. `compact` saves heap by dropping line numbers and private names."""
        return cls(VERSION, architecture, crosscompile.compile_package(architecture, compact=compact), read_launcher())

    @classmethod
    def build_for(cls, identity: Identity) -> "Release":
        """Compile it as this board needs it."""
        if identity.board.HEAP_KIB < boards.SMALL_HEAP_KIB:
            return cls.build(identity.architecture, compact=True)
        return cls.build(identity.architecture)

    @property
    def manifest(self) -> Manifest:
        """What a slot that holds this release says of itself."""
        return Manifest(self.version, self.architecture, {name: sha256(data) for name, data in self._code.items()})

    @property
    def slot_files(self) -> dict[str, bytes]:
        """By name, in the order to write them. The manifest is last: a slot that has one is whole."""
        return self._code | {MANIFEST: self.manifest.encode()}

    @property
    def sizes(self) -> list[int | None]:
        """Of every file that an installation writes, and None for the slot's folder."""
        return [*map(len, (self.slot_files | self.launcher).values()), None]

    @cached_property
    def _code(self) -> dict[str, bytes]:
        name = sources.PACKAGE.name
        loader = crosscompile.compile_source(script("loader"), name, self.architecture, line_numbers=False)
        return {ARCHIVE: archive.pack(self.package), LOADER: loader}
