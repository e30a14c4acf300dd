"""The files that make up one version of the firmware, for one kind of chip."""

from dataclasses import dataclass
from pathlib import PurePosixPath

from phonobeat import crosscompile, sources
from phonobeat.flashing.files import sha256
from phonobeat.flashing.slots import MANIFEST, Manifest
from phonobeat_device import VERSION


@dataclass(frozen=True)
class Release:
    version: str
    architecture: str
    # By path within a slot.
    package: dict[str, bytes]
    # boot.py and main.py, by path on the board.
    launcher: dict[str, bytes]

    @classmethod
    def build(cls, architecture: str) -> "Release":
        # Read as text, so that a checkout with Windows line endings installs the same bytes.
        launcher = {
            f"/{name}": (sources.board_root() / name).read_text("utf-8").encode() for name in ("boot.py", "main.py")
        }
        return cls(VERSION, architecture, crosscompile.compile_package(architecture), launcher)

    @property
    def manifest(self) -> Manifest:
        return Manifest(self.version, self.architecture, {path: sha256(data) for path, data in self.package.items()})

    @property
    def slot_files(self) -> dict[str, bytes]:
        """The manifest is last: a slot that has one is whole."""
        return self.package | {MANIFEST: self.manifest.encode()}

    @property
    def slot_folders(self) -> list[str]:
        """Parents first, starting with the slot's own, which is the empty string."""
        parents = {parent for path in self.package for parent in PurePosixPath("/", path).parents}
        return sorted(str(parent).rstrip("/") for parent in parents)

    @property
    def sizes(self) -> list[int | None]:
        """Of everything that an installation writes, with None for each folder."""
        return [*map(len, (self.slot_files | self.launcher).values()), *(None for _ in self.slot_folders)]
