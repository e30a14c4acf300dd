"""Downloading and erasing a device's log, while its items go on coming. Whoever calls these must go on reading those.

Every command here may be given twice, so one that a broken link leaves unanswered is simply given again.
"""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from phonobeat.client.device import NO_REPLY, Device, pack_command
from phonobeat.daylog import files, pieces
from phonobeat.daylog.folder import Folder
from phonobeat.errors import PhonobeatError
from phonobeat.wire import Record
from phonobeat_device.link import protocol

Progress = Callable[[int, int], object]

# At the smallest MTU this takes about 3 s, well inside the time for a reply.
_READ_BYTES = 4096
# What is passed over where the board cannot read its flash.
_UNREADABLE_BYTES = 512
_PATIENCE_S = 120.0
_RETRY_S = 0.2
_ANY_POSITION = 0xFFFFFFFF


@dataclass(frozen=True)
class LogState:
    """A LOG_STATE record, by name."""

    log_id: int
    first: int
    end: int
    saved: int
    room: int

    @property
    def unsaved_bytes(self) -> int:
        """What it holds that nobody has downloaded."""
        return self.end - max(self.first, self.saved)


@dataclass
class Downloaded:
    """What a download did."""

    # Those that are new or have grown.
    files: list[Path] = field(default_factory=list)
    new_bytes: int = 0
    # The size of each stretch that was no whole piece.
    damaged_bytes: list[int] = field(default_factory=list)
    # What the board dropped, when it was full, before anyone had downloaded it.
    overwritten_bytes: int = 0


async def log_state(device: Device) -> LogState:
    """Have the log written up to now, and say what it holds."""
    result, records = await _ask(device, protocol.LOG)
    if result == protocol.UNKNOWN:
        raise PhonobeatError(
            f"the device's firmware, {device.info.firmware}, keeps no log. `phonobeat flash` updates it, "
            "and a log from before a rollback can then be downloaded"
        )
    states = [record.entry() for record in records if record.kind == protocol.LOG_STATE]
    if not states or states[-1]["room"] is None:
        raise PhonobeatError(
            "the device has no log: its `log` setting is off, or it has too little memory for one, as a plain ESP32 "
            "has unless `split` is false"
        )
    return LogState(*(states[-1][key] for key in ("log_id", "first", "end", "saved", "room")))


async def download(
    device: Device, directory: Path, erase: bool = False, progress: Progress = lambda *_: None
) -> Downloaded:
    """Add what is new to the files in `directory`. `progress` is told the bytes so far, and their total.

    `erase` then erases the log on the device, and never a second that is not in the files. However this ends, the
    whole pieces that have come are kept.
    """
    done, info = Downloaded(), device.info
    while True:
        state = await log_state(device)
        folder = Folder(directory, files.Header(info.serial, info.board, info.firmware, info.name, state.log_id, 0, 0))
        done.overwritten_bytes = max(done.overwritten_bytes, state.first - state.saved)
        if not await _fetch(device, folder, state, done, progress):
            continue
        if not erase:
            await _ask(device, protocol.LOG_SAVED, state.end)
            return done
        if (await _ask(device, protocol.LOG_ERASE, state.end))[0] == protocol.DONE:
            return done
        if (await log_state(device)).end == state.end:  # otherwise it had grown, and that is fetched first
            raise PhonobeatError("the log is saved, but the device could not erase it")


async def erase_log(device: Device) -> None:
    """Erase all of the log up to now, downloaded or not. It goes on recording."""
    await log_state(device)
    if (await _ask(device, protocol.LOG_ERASE, _ANY_POSITION))[0] != protocol.DONE:
        raise PhonobeatError("the device could not erase its log")


async def _fetch(device: Device, folder: Folder, state: LogState, done: Downloaded, progress: Progress) -> bool:
    """All that the folder lacks. False if the device has dropped some of that meanwhile."""
    stretches = folder.lacks(state.first, state.end)
    fetched, total = 0, sum(end - first for first, end in stretches)
    done.damaged_bytes = []
    for first, end in stretches:
        data = bytearray()
        try:
            while (position := first + len(data)) < end:
                if not (more := await _read(device, position, min(end - position, _READ_BYTES))):
                    now = await log_state(device)
                    if now.log_id != state.log_id or now.first > position:
                        return False
                    more = bytes(min(end - position, _UNREADABLE_BYTES))
                data += more
                fetched += len(more)
                progress(fetched, total)
        finally:
            found, damaged_bytes = pieces.find(bytes(data))
            done.files = list(dict.fromkeys(done.files + folder.add(found)))
            done.new_bytes += sum(piece.size for piece in found)
        done.damaged_bytes += damaged_bytes
    return True


async def _read(device: Device, position: int, size: int) -> bytes:
    """At least one byte from there, or none if the device has none to give."""
    deadline_s = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline_s:
        result, records = await _ask(device, protocol.LOG_READ, position, size)
        data = b""
        for record in records:
            if record.kind == protocol.LOG_DATA and record.fields == (position + len(data),):
                data += record.rest
        if data or (result == protocol.DONE and not records):
            return data[:size]
        await asyncio.sleep(_RETRY_S)  # another client's download has displaced ours
    raise PhonobeatError("the device refuses to send its log")


async def _ask(device: Device, code: int, *values: int) -> tuple[int, list[Record]]:
    """A command's result and the records that came with it, however often the link breaks first."""
    serial, deadline_s = device.info.serial, time.monotonic() + _PATIENCE_S
    while await device.wait_until_connected(deadline_s - time.monotonic()):
        if device.info.serial != serial:
            raise PhonobeatError("another device has taken its place")
        records: list[Record] = []
        with suppress(PhonobeatError):
            if (result := await device.relay(pack_command(code, *values), records)) != NO_REPLY:
                return result, records
        await asyncio.sleep(0)
    raise PhonobeatError("lost the device; what has come is saved, and the same command carries on from there")
