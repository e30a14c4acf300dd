"""The client's own transports, plugged into a simulation and told its time is not the real one."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from phonobeat.simulator import bleak_backend
from phonobeat.simulator.radio import ADDRESS, Radio
from phonobeat.transports.ble import BleTransport
from phonobeat.transports.transport import LinkLost, Transport
from phonobeat.transports.usb import UsbTransport

_SILENCE_S = 6.0
_DELIVERY_S = 0.5


class Running(Protocol):
    """What a transport needs of the simulation that it is plugged into."""

    client_awake: asyncio.Event
    usb_port: str
    start_unix_ms: int

    @property
    def time_s(self) -> float:
        """The simulated clock."""

    def check(self) -> None:
        """Raise whatever has ended the simulation."""

    def release(self) -> None:
        """Let the clock run."""


class Simulated(Transport):
    """Times out by the simulation's clock, and fails when the simulation does."""

    silence_s = None
    retry_s = 0.0
    # Whether the fault `stalled_client` holds this client up.
    stalls = True
    simulation: Running
    _heard_s = 0.0
    _waiting = False

    async def open(self) -> None:
        """Connect, or raise what stopped the board meanwhile."""
        self.simulation.check()
        self._opening = asyncio.ensure_future(super().open())
        try:
            await self._opening
        except asyncio.CancelledError:
            self.simulation.check()
            raise

    async def receive(self) -> bytes:
        """The next packet, once the client is no longer stalled."""
        if self.stalls:
            await self.simulation.client_awake.wait()
        self._heard_s, self._waiting = self.simulation.time_s, True
        try:
            return await super().receive()
        finally:
            self._waiting = False

    def unix_ms(self) -> int:
        """The time of day runs at the simulation's speed."""
        return self.simulation.start_unix_ms + round(1000 * self.simulation.time_s)

    def watch(self) -> bool:
        """Time out by the simulated clock. True if it has."""
        silent = self._waiting and self.simulation.time_s > self._heard_s + _SILENCE_S
        if silent:
            self._waiting = False
            self._packets.put_nowait(LinkLost("the device is not answering"))
        return silent

    def abandon(self, error: Exception) -> None:
        """The simulation is over."""
        with suppress(AttributeError):
            self._opening.cancel()
        self._packets.put_nowait(error)


class SimulatedBle(Simulated, BleTransport):
    """The real BLE transport on the virtual radio."""

    scan_s = 1e6

    def __init__(self, simulation: Running, radio: Radio, mtu: int, find_key: Callable[[str], str | None]) -> None:
        super().__init__(ADDRESS, find_key)
        self.simulation = simulation
        self.scanner_backend = {"backend": bleak_backend.Scanner, "radio": radio}
        self.client_backend = {"backend": bleak_backend.Client, "radio": radio, "mtu": mtu}


class SimulatedUsb(Simulated, UsbTransport):
    """The real USB transport on the board's port."""

    def __init__(self, simulation: Running) -> None:
        super().__init__(simulation.usb_port)
        self.simulation = simulation
        self._lines_owed = 0
        self._caught_up = asyncio.Event()
        self._is_open = False

    async def _open(self) -> None:
        await super()._open()
        self._is_open, self._lines_owed = True, 0
        self.simulation.release()

    async def close(self) -> None:
        """Close the port, and stop waiting for its lines."""
        self._is_open = False
        await super().close()

    def unplug(self) -> None:
        """The board has lost power, and its port with it."""
        self._packets.put_nowait(LinkLost("the device was switched off"))

    async def deliver(self, lines: int) -> None:
        """Wait for lines that the board has written to come through the real serial port and its thread."""
        self._lines_owed += lines
        if self._is_open and self._lines_owed > 0:
            self._caught_up.clear()
            try:
                await asyncio.wait_for(self._caught_up.wait(), _DELIVERY_S)
            except TimeoutError:  # opening the port threw some away
                self._lines_owed = 0

    def _on_line(self, line: bytes) -> None:
        super()._on_line(line)
        self._lines_owed -= 1
        if self._lines_owed <= 0:
            self._caught_up.set()
