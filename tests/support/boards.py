"""Simulated boards with littlefs, and releases to put on them."""

import json
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

from phonobeat.crosscompile import compile_source
from phonobeat.flashing import installer, target
from phonobeat.flashing.release import Release, read_launcher
from phonobeat.flashing.simulated import SimulatedBoard
from phonobeat.flashing.slots import ARCHIVE, Manifest, Slots, folder

WORKS = """
import machine, time
def run(on_healthy):
    watchdog = machine.WDT(timeout=8000)
    if on_healthy:
        on_healthy()
    while True:
        watchdog.feed()
        time.sleep_ms(20)
"""


# Compiling the whole firmware takes seconds.
built = cache(Release.build)


@cache
def _version_file(version):
    return {"phonobeat_device/__init__.mpy": compile_source(f"VERSION = {version!r}", "__init__.py", "x64")}


def real_release(version):
    """The whole firmware under another version number."""
    return replace(built("x64"), version=version, package=built("x64").package | _version_file(version))


@cache
def small_release(version, app=WORKS):
    """The real launcher, and an app of a few lines."""
    package = _version_file(version) | {"phonobeat_device/app.mpy": compile_source(app, "app.py", "x64")}
    return Release(version, "x64", package, read_launcher())


@contextmanager
def attached(directory, **options):
    with SimulatedBoard(directory, **options) as board, target.attach_to(board.port) as stopped:
        yield stopped


def install(directory, release, **options):
    """What the installer said."""
    said = []
    with attached(directory, **options) as board:
        installer.install(board, release, said.append)
    return "\n".join(said)


def replace_module(board, slot, release, path, code):
    """Change one module of the release that a slot holds, behind its manifest's back."""
    changed = replace(release, package=release.package | {f"phonobeat_device/{path}": code})
    board.files.write(f"{folder(slot)}/{ARCHIVE}", changed.slot_files[ARCHIVE])


def versions(directory):
    """The active and previous versions, once the board has been left to start."""
    with attached(directory) as board:
        slots = Slots.read(board.files)
        found = [Manifest.read(board.files, slot) for slot in (slots.active, slots.previous)]
        return tuple(manifest and manifest.version for manifest in found)


def stored_settings(directory):
    with attached(directory) as board:
        return json.loads(board.files.read("/settings.json"))


def mpremote(port, *arguments):
    command = [sys.executable, "-m", "mpremote", "connect", port, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout
