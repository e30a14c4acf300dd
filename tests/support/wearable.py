"""Running the whole firmware on a simulated board from tests."""

import asyncio
import hmac
import struct
from dataclasses import dataclass
from functools import cache, wraps

import numpy as np
from bumble.core import UUID
from bumble.device import Peer

from phonobeat.client import Record, Samples, Status, connect
from phonobeat.document import results
from phonobeat.simulator import Simulation
from phonobeat.synthesis.heart import synthesize
from phonobeat_device import events
from phonobeat_device.link import protocol
from support.fakes import on_fakes as on_fakes

# One board of each port.
PORTS = ("pico_w", "esp32")
# The cheapest analysis, for tests that are not about it.
LIGHT = {"segmenter": "stmht", "split": False}


def asynchronous(test):
    @wraps(test)
    def run(*arguments, **named):
        return asyncio.run(asyncio.wait_for(test(*arguments, **named), 300))

    return run


@cache
def heart(duration_s=10.0, bpm=72.0, mode="adult"):
    """Steady, and a whole number of beats long, so that it can be looped."""
    return synthesize(duration_s, bpm, mode=mode, ecg=True, variability=0)


def simulation(board="pico_w", settings=None, signal=None, **options):
    signal = signal or heart().recording()
    return Simulation(board, LIGHT | (settings or {}), speed=None, signal=signal, loop=True, **options)


@dataclass
class Received:
    items: list

    def of(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    @property
    def readings(self):
        return [item for item in self.of(Record) if item.kind == events.READING]

    @property
    def seconds(self):
        return [reading.time_ms // 1000 for reading in self.readings]

    @property
    def status(self):
        return self.of(Status)[-1]

    @property
    def document(self):
        data = b"".join(record.data for record in self.of(Record))
        return results.plain(results.Results(data).document("", "adult", self.seconds[-1]))

    def gaps(self, kind):
        return [(gap["t"], gap["end"]) for gap in self.document["gaps"] if gap["kind"] == kind]

    def samples(self, channel):
        """Each sample at its millisecond, with NaN everywhere else."""
        runs = [run for run in self.of(Samples) if run.channel == channel]
        placed = np.full(runs[-1].time_ms + 20, np.nan)
        for run in runs:
            placed[run.time_ms + np.arange(len(run.values)) * 1000 // run.rate_hz] = run.values
        return placed


async def measure(board, duration_s, *faults, link=None, mtu=247, raw=False):
    """All that a client of this Simulation receives. A fault is (name, start_s, duration_s)."""
    async with board, connect(board.transport(link, mtu=mtu), raw=raw, history=True) as device:
        await device.finish_at(duration_s)
        injecting = asyncio.create_task(inject(board, faults))
        received = Received([item async for item in device])
        await injecting
        return received


async def inject(board, faults):
    for name, start_s, duration_s in faults:
        await board.sleep(start_s - board.time_s)
        board.inject(name, duration_s)


class Central:
    """A BLE client with no manners, on bumble alone."""

    @classmethod
    async def connect(cls, board, mtu=247):
        self = cls()
        self.connection = await board.radio.connect()
        self.connected = True
        self.connection.on("disconnection", lambda _: setattr(self, "connected", False))
        self.peer = Peer(self.connection)
        await self.peer.request_mtu(mtu)
        await self.peer.discover_all()
        self.packets = []
        # Straight to the ATT layer, to see what is sent whether or not it was subscribed to.
        self.peer.gatt_client.on_att_handle_value_notification = self.packets.append
        return self

    def characteristic(self, uuid):
        return self.peer.get_characteristics_by_uuid(UUID(uuid))[0]

    async def proof(self, key):
        challenge = await self.characteristic(protocol.CHALLENGE_UUID).read_value()
        return bytes([protocol.PROVE]) + hmac.digest(bytes.fromhex(key), challenge[2:], "sha256")[:16]

    async def write(self, data):
        await self.characteristic(protocol.CONTROL_UUID).write_value(data, with_response=True)

    async def command(self, code, *values):
        await self.write(struct.pack(protocol.COMMAND_FORMATS[code], code, *values))

    async def subscribe(self, raw=0):
        await self.command(protocol.SUBSCRIBE, protocol.VERSION, 7, 0, 0, raw)
