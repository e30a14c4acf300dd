"""Putting a release into the idle slot, switching to it and seeing that it runs.

Until one rename of the pointer, the board would start the old version; after it, the new one, on trial.
"""

import itertools
import time
from collections.abc import Callable
from contextlib import suppress

from phonobeat.errors import PhonobeatError
from phonobeat.flashing import configuration
from phonobeat.flashing.connection import Connection, LostError, NoAnswerError
from phonobeat.flashing.files import Files, blocks_used, sha256
from phonobeat.flashing.release import Release
from phonobeat.flashing.slots import ARCHIVE, TRIAL_STARTS, Manifest, Slots, folder
from phonobeat.flashing.target import Target
from phonobeat.progress import ProgressBar
from phonobeat_device.log import store

Say = Callable[[str], object]
# Long enough for every trial start to hang until its watchdog bites.
VERDICT_S = 45.0
# How every version of boot.py and main.py begins.
_LAUNCHER_MARK = b'"""Phonobeat launcher'
# Folders split as they fill, and the settings and the pointer must stay writable.
_SPARE_BLOCKS = 10
# With less flash, a day's log does not fit beside release 0.1.0's large slot.
_ROOMY_KIB = 1024


def install(target: Target, release: Release, say: Say, force: bool = False) -> None:
    """Leaves the release running, or raises with the old version in place."""
    files = target.files
    before = Slots.read(files)
    configuration.ensure_key(target)
    if not force and _is_current(files, before, release):
        say(f"Phonobeat {release.version} is installed and intact. Nothing to do.")
        return
    slot, replaced = before.idle, Manifest.read(files, before.proven)
    _require_room(files, release, slot)
    try:
        # From here on no rollback may choose the slot that we overwrite.
        if before.previous or before.trial is not None:
            Slots(before.proven).write(files)
        _fill_slot(files, release, slot)
        say(f"Copied the firmware to slot {slot}; every hash matches.")
        old_launcher = _replace_launcher(files, release, say)
    except LostError:
        state = "it still has its old version" if before.proven else "nothing is installed yet"
        raise LostError(f"lost the board while copying, and {state}; check the cable and flash again") from None
    _switch(target, slot, before.proven, old_launcher)
    say(f"Phonobeat {release.version} is running.")
    if replaced and ARCHIVE not in replaced.hashes:
        _explain_first_update(target, say)


def _explain_first_update(target: Target, say: Say) -> None:
    """What someone who comes from release 0.1.0 needs to know."""
    board = target.identity.board
    if "pin_usb_sense_2" in board.PINS:
        say("Unlike release 0.1.0, it keeps the ECG off until both USB sockets are sensed: see hardware/README.md.")
    if board.FILESYSTEM_KIB < _ROOMY_KIB:
        say(
            "Release 0.1.0 is kept for a rollback, which leaves the log less than a day. "
            "`phonobeat flash --force` gives that room to the log."
        )


def roll_back(target: Target, say: Say) -> None:
    """Go back to the previous version, which then has to prove itself like a new one."""
    before = Slots.read(target.files)
    manifest = Manifest.read(target.files, before.previous)
    if not before.previous or not manifest:
        raise PhonobeatError("the board holds no previous version to go back to")
    if not manifest.is_intact(target.files, before.previous):
        raise PhonobeatError(f"the previous version ({manifest.version}) is damaged, so the present one stays")
    _switch(target, before.previous, before.active if before.trial is None else None, {})
    say(f"Rolled back: Phonobeat {manifest.version} is running from slot {before.previous}.")


def _is_current(files: Files, slots: Slots, release: Release) -> bool:
    return bool(
        slots.active
        and slots.trial is None
        and Manifest.read(files, slots.active) == release.manifest
        and release.manifest.is_intact(files, slots.active)
        and all(files.digest(path) == sha256(data) for path, data in release.launcher.items())
    )


def _require_room(files: Files, release: Release, slot: str) -> None:
    block_bytes, free = files.space()
    free += blocks_used(files.sizes(folder(slot)), block_bytes)
    needed = blocks_used(release.sizes, block_bytes) + _SPARE_BLOCKS
    if needed > free:
        remedy = "find other files with `mpremote tree` and delete them with `mpremote rm`"
        if log_kib := sum(filter(None, files.sizes(store.FOLDER))) // 1024:
            remedy += f", or free the log's {log_kib} KiB with `phonobeat download DIR --erase`"
        raise PhonobeatError(
            f"the board's filesystem is too full: the update needs {needed * block_bytes // 1024} KiB and has "
            f"{free * block_bytes // 1024}; {remedy}"
        )


def _fill_slot(files: Files, release: Release, slot: str) -> None:
    contents = release.slot_files
    with ProgressBar(f"Copying to slot {slot}", sum(map(len, contents.values()))) as bar:
        files.remove(folder(slot))
        files.make_folder(folder(slot))
        for path, data in contents.items():
            files.write(f"{folder(slot)}/{path}", data, bar.advance)


def _replace_launcher(files: Files, release: Release, say: Say) -> dict[str, bytes]:
    """Returns those files of our old launcher that changed. Another program's files are kept under a new name."""
    replaced = {}
    for path, data in release.launcher.items():
        old = files.read(path)
        if old == data:
            continue
        if old and old.startswith(_LAUNCHER_MARK):
            replaced[path] = old
        elif old:
            kept = next(name for number in itertools.count(1) if not files.exists(name := f"{path}.{number}"))
            files.rename(path, kept)
            say(f"Kept the board's own {path} as {kept}.")
        files.replace(path, data)
    return replaced


def _switch(target: Target, slot: str, fallback: str | None, old_launcher: dict[str, bytes]) -> None:
    """Put a slot on trial. If it fails, leave the fallback active with the old launcher, and raise."""
    try:
        Slots(slot, fallback, TRIAL_STARTS).write(target.files)
        after = _run_trial(target)
    except LostError:
        raise LostError(
            "lost the board while switching versions; it will start the new one, or else the old one, by itself. "
            "Plug it in again, and `phonobeat info` says which"
        ) from None
    if not after or (after.active == slot and after.trial is None):
        return
    failure = after.failure or "it never reported that it was running"
    if after.active == slot:  # the launcher itself may be what is broken
        Slots(fallback, failure=failure).write(target.files)
    for path, data in old_launcher.items():
        target.files.replace(path, data)
    manifest = Manifest.read(target.files, fallback)
    outcome = f"the board went back to {manifest.version}" if manifest else "the board has no other version"
    remedy = "; put the setting right with `phonobeat config`" if failure.startswith("SettingsError") else ""
    raise PhonobeatError(f"that version failed to start ({failure}), and {outcome}{remedy}")


def _run_trial(target: Target) -> Slots | None:
    """Start the version on trial. None once it says that it works; otherwise the pointer of the board, now stopped.

    A reset takes the port away with whatever was unsent, so after one the pointer is read rather than a line awaited.
    Being stopped costs the version none of its starts.
    """
    connection = target.connection
    deadline_s = time.monotonic() + VERDICT_S * connection.patience
    while True:
        if _hears_confirmation(connection, deadline_s):
            return None
        slots = _stop_and_read(target, deadline_s)
        if slots.trial is None or time.monotonic() >= deadline_s:
            return slots


def _hears_confirmation(connection: Connection, deadline_s: float) -> bool:
    """Start the board, and listen until it gives a verdict, it resets or the time is up."""
    with suppress(LostError):
        connection.start_program()
        while (line := connection.read_line(deadline_s)) is not None:
            if line.endswith((b"phonobeat: confirmed", b"phonobeat: rolled back")):
                return line.endswith(b"confirmed")
    return False


def _stop_and_read(target: Target, deadline_s: float) -> Slots:
    """A failing version may be deaf to Ctrl-C, or reset again while we ask, so this keeps trying."""
    while True:
        if not target.connection.is_open:
            target.connection.reopen()
        try:
            target.stop()
            return Slots.read(target.files)
        except (LostError, NoAnswerError):
            if time.monotonic() >= deadline_s:
                raise
