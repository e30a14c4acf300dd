"""A stand-in for the client's Device, whose items a test supplies."""

import argparse
import asyncio
import struct
from dataclasses import replace

import numpy as np

from phonobeat import live
from phonobeat.client import Connected, Info, Record, Samples, Status
from phonobeat.errors import PhonobeatError
from phonobeat.wire.description import KINDS
from phonobeat_device import events
from phonobeat_device.link import protocol, records

INFO = Info("e661", "Phonobeat-513D", "pico_w", "0.1.0", "adult", True, 1)
FETAL = replace(INFO, mode="fetal")


def status(time_s, **changes):
    return replace(Status(round(1000 * time_s), 80, False, False, False, False, 0, 0, 50_000, None), **changes)


def record(kind, time_s, *fields, backfilled=False):
    second, ms = divmod(round(1000 * time_s), 1000)
    widths = KINDS[kind].widths if kind in KINDS else ()
    body = b"".join(count.to_bytes(width, "little") for count, width in zip(fields, widths, strict=False))
    size = records.HEADER_BYTES + len(body)
    header = struct.pack(records.HEADER_FORMAT, kind, second, ms | size << records.MILLISECOND_BITS)
    return Record(kind, 1000 * second + ms, fields, header + body, backfilled)


def reading(second, bpm=72.0, flags=0, ecg_bpm=0, backfilled=False):
    source, reason = (events.SOURCE_BEATS, 0) if bpm else (0, events.REASON_NO_HEART)
    fields = round(10 * bpm), source, 90 if bpm else 0, reason, flags, round(10 * ecg_bpm), 70
    return record(events.READING, second, *fields, backfilled=backfilled)


def trace(bpm, start_s=0, mother_bpm=78):
    """The records of a fetal trace, four samples a second, with a reading each second."""
    for index, value in enumerate(np.nan_to_num(bpm).tolist()):
        yield record(events.TRACE, start_s + index / 4, round(10 * value), 90, 0, 70)
        if index % 4 == 0:
            yield reading(start_s + index // 4, value, ecg_bpm=mother_bpm)


def samples(sound, ecg, start_ms=0):
    """100 ms pieces of 1 kHz sound and 500 Hz ECG, in counts."""
    for ms in range(0, len(sound), 100):
        yield Samples("sound", start_ms + ms, 1000, tuple(map(int, sound[ms : ms + 100])))
        yield Samples("ecg", start_ms + ms, 500, tuple(map(int, ecg[ms // 2 : ms // 2 + 50])))


def arguments(*words):
    parser = argparse.ArgumentParser()
    live.add_arguments(parser)
    return parser.parse_args([str(word) for word in words])


class ScriptedDevice:
    def __init__(self, items=(), info=INFO, refusal=None):
        self.info = info
        self.commands = []
        self._items, self._refusal = items, refusal

    async def __aiter__(self):
        yield Connected(self.info, False)
        for item in self._items:
            if isinstance(item, Connected):
                self.info = item.info
            await asyncio.sleep(0)
            yield item

    async def _obey(self, *command):
        if self._refusal:
            raise PhonobeatError(self._refusal)
        self.commands.append(command)

    async def set_raw(self):
        await self._obey("raw")

    async def set_mode(self, mode):
        await self._obey("mode", mode)

    async def relay(self, command, log_records):
        await self._obey("relay", command)
        return protocol.DONE

    async def start_breath_hold(self):
        await self._obey("breath_hold")
