"""A board, its radio and its wearer, advanced together one quantum of simulated time after another."""

import asyncio
import json
import shutil
import sys
import tempfile
import time
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from phonobeat import sources
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import simulated
from phonobeat.recordings import Recording
from phonobeat.simulator import signals
from phonobeat.simulator.process import new_board
from phonobeat.simulator.radio import Radio
from phonobeat.simulator.specs import FAULTS as BOARD_FAULTS
from phonobeat.simulator.specs import LEAD_IN_MS, SPECS
from phonobeat.simulator.transports import Simulated, SimulatedBle, SimulatedUsb
from phonobeat.transports import keys
from phonobeat_device import boards
from phonobeat_device import settings as settings_file

BOARDS = tuple(SPECS)
FAULTS = tuple(sorted((*BOARD_FAULTS, "disconnect", "power_cut", "stalled_client")))
# Objects on this machine are up to twice the size of a board's.
_HEAP_FACTOR = 2 if sys.maxsize >> 31 else 1
# A plain ESP32's firmware is compiled to be small, which the simulated one's is not, and here it has every feature.
_LEAST_HEAP_KB = 141
_RESTART_MS = 1000
_SERIAL = "e66141040300513d"


@dataclass(frozen=True)
class Probe:
    """What could be measured on the board itself."""

    ecg_powered: bool
    # When the LED last changed, in ms of simulated time.
    led_changes_ms: list[int]
    flash_writes: int
    microphone_running: bool


class Simulation:
    """Use as an async context manager. The clock starts when a client looks for the board, or at `sleep`.

    `settings` are changes from the board's defaults. `speed` is a multiple of real time, or None for flat out. With no
    `signal` a synthetic heart is looped. `flash` is the folder of a board made by `phonobeat flash --device sim:DIR`,
    whose own type and settings then hold. `conditions` sets quantum_ms, load_ms, drift_ppm, battery_mv or usb_power.
    """

    def __init__(
        self,
        board: str = "pico_w",
        settings: dict[str, Any] | None = None,
        *,
        speed: float | None = 1.0,
        signal: Recording | None = None,
        loop: bool = False,
        microphone: str = "inmp441",
        flash: Path | None = None,
        heap_kb: int | None = None,
        **conditions: int,
    ) -> None:
        self._flash = flash
        self.board = simulated.board_name(flash) if flash else board
        if self.board not in SPECS:
            raise PhonobeatError(f"board {self.board!r} is not one of {', '.join(BOARDS)}")
        self.settings = {} if flash else {"format": settings_file.FORMAT, "key": keys.new_key(), **(settings or {})}
        try:
            gain = settings_file.validate(self.settings, boards.load(self.board))["ecg_gain"]
        except settings_file.SettingsError as error:
            raise PhonobeatError(str(error)) from None
        self._speed, self._microphone = speed, microphone
        self._heap_kb = heap_kb or max(SPECS[self.board].heap_kb, _LEAST_HEAP_KB)
        self._first_signal = (signal, loop)
        self._conditions = {"ecg_gain": gain, "usb_power": not SPECS[self.board].radio, **conditions}
        self._messages: list[list[Any]] = []
        self._transports: list[Simulated] = []
        self._alarms: list[tuple[int, asyncio.Future[None]]] = []
        self._probes: list[asyncio.Future[Probe]] = []
        self._fault_ends_ms = {"disconnect": 0, "stalled_client": 0}
        self._now_ms = self._usb_lines = self._signals_written = self._off_ms = 0
        # The time of day when the power first comes on, as clients will tell it to the board.
        self.start_unix_ms = time.time_ns() // 1_000_000
        self._released = asyncio.Event()
        self._failure: Exception | None = None
        self.client_awake = asyncio.Event()
        self.client_awake.set()
        # Each restart's cause, and "ended" if main.py returns, as it does after Ctrl-C.
        self.events: list[str] = []

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="phonobeat-"))) / "flash"
            self._chip = self._flash or self.folder.with_name("chip")
            if self._flash:
                stack.enter_context(simulated.claim(self._flash))
                self.folder.mkdir()
            else:
                self._install()
            self._process = new_board()
            stack.push_async_callback(self._process.close)
            self.usb_port = self._process.usb_port
            self.radio = Radio(self._messages.append, self.release)
            await self.radio.start()
            self._playing: list[Any] = []
            signal, loop = self._first_signal
            if signal:
                self._choose(signal, loop, LEAD_IN_MS)
            first = await self._power_on("power")
            if self._flash and "ecg_gain" in self.settings:  # its front end is the one that it is set for
                self._conditions["ecg_gain"] = self.settings["ecg_gain"]
                self._messages.append(["set", "ecg_gain", self.settings["ecg_gain"]])
            if not signal:
                self._choose(signals.synthetic_heart(self.settings.get("mode", "adult")), True, LEAD_IN_MS)
                self._messages.append(self._playing)
            self._task = asyncio.create_task(self._run(first))
            stack.push_async_callback(asyncio.wait, [self._task])
            stack.callback(self._task.cancel)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @property
    def time_s(self) -> float:
        """On the clock of the device's first start, which begins half a second after the power comes on."""
        return (self._now_ms - LEAD_IN_MS) / 1000

    def transport(self, kind: str | None = None, *, mtu: int = 247, key: str | None = None) -> Simulated:
        """For `phonobeat.client.connect`: "ble", or "usb" through a serial port. The default is BLE if it works."""
        has_ble = self.settings.get("bluetooth", SPECS[self.board].radio)
        if kind == "ble" and not has_ble:
            raise PhonobeatError("this board has no Bluetooth, or it is turned off")
        transport: Simulated
        if kind == "ble" or (kind is None and has_ble and self.settings.get("key")):
            transport = SimulatedBle(self, self.radio, mtu, lambda _: self.settings.get("key") if key is None else key)
        else:
            transport = SimulatedUsb(self)
        self._transports.append(transport)
        return transport

    def play(self, recording: Recording, loop: bool = False) -> None:
        """Start a recording now. After its end the microphone hears only its own noise."""
        self._choose(recording, loop, max(self._now_ms, LEAD_IN_MS))
        self._messages.append(self._playing)

    def inject(self, fault: str, duration_s: float) -> None:
        """Start one of FAULTS now."""
        if fault not in FAULTS:
            raise PhonobeatError(f"fault {fault!r} is not one of {', '.join(FAULTS)}")
        if fault == "power_cut":
            self.cut_power(duration_s)
        elif fault in self._fault_ends_ms:
            self._fault_ends_ms[fault] = self._now_ms + round(1000 * duration_s)
        else:
            self._messages.append(["inject", fault, round(1000 * duration_s)])

    def cut_power(self, duration_s: float, after_changes: int | None = None) -> None:
        """Now, or half-way through the write or erase that follows so many more changes to the flash."""
        self._off_ms = round(1000 * duration_s)
        self._messages.append(["cut", after_changes])

    async def sleep(self, duration_s: float) -> None:
        """Wait for simulated time to pass."""
        self.check()
        self.release()
        alarm = asyncio.get_running_loop().create_future()
        self._alarms.append((self._now_ms + round(1000 * duration_s), alarm))
        await alarm

    async def probe(self) -> Probe:
        """Look at the board's pins and flash, after the next quantum."""
        self.check()
        self.release()
        self._messages.append(["inspect"])
        self._probes.append(asyncio.get_running_loop().create_future())
        return await self._probes[-1]

    def release(self) -> None:
        """Start the clock."""
        self._released.set()

    def check(self) -> None:
        """Raise what stopped the board, if anything has."""
        if self._failure:
            raise self._failure

    def _install(self) -> None:
        simulated.create(self._chip, self.board)
        shutil.copytree(sources.PACKAGE, self.folder / sources.PACKAGE.name, ignore=lambda *_: ["__pycache__"])
        for name in ("boot.py", "main.py"):
            shutil.copyfile(sources.board_root() / name, self.folder / name)
        (self.folder / settings_file.FILE.lstrip("/")).write_text(json.dumps(self.settings))

    def _choose(self, recording: Recording, loop: bool, origin_ms: int) -> None:
        self._signals_written += 1
        stem = self.folder.with_name(f"signal-{self._signals_written}")
        files = signals.write(recording, stem, self._microphone, SPECS[self.board].port)
        self._playing = ["play", *files, loop, origin_ms]

    async def _power_on(self, cause: str) -> list[list[Any]]:
        """Start the board, and return its first messages."""
        messages = [["set", name, value] for name, value in self._conditions.items()]
        config = {
            "board": self.board,
            "folder": str(self.folder),
            "installed": bool(self._flash),
            "image": str(self._chip.resolve() / simulated.IMAGE),
            "image_driver": str(simulated.ON_BOARD),
            "serial": simulated.serial(self._flash) if self._flash else _SERIAL,
            "heap_bytes": self._heap_kb * 1024 * _HEAP_FACTOR,
            "now_ms": self._now_ms,
            "cause": cause,
            "messages": messages + [self._playing] * bool(self._playing),
        }
        await self._process.start(config)
        self._now_ms, self._usb_lines, first = await self._process.read()
        if first[0][0] == "failed":
            await self._finish_quantum(first)
        if first[0][0] == "settings":
            self.settings = first.pop(0)[1]
        return first

    async def _run(self, messages: list[list[Any]]) -> None:
        try:
            await self._released.wait()
            start_s = time.monotonic()
            while True:
                await self._finish_quantum(messages)
                if self._speed:
                    due_s = start_s + self._now_ms / 1000 / self._speed
                    start_s += max(0.0, time.monotonic() - due_s - 1)  # after a pause, do not race to catch up
                    await asyncio.sleep(due_s - time.monotonic())
                if messages and messages[0][0] == "reset":
                    messages = await self._restart(messages[0][1])
                    continue
                self._process.write(self._messages)
                self._messages.clear()
                self._now_ms, usb_lines, messages = await self._process.read()
                await self._deliver_usb(usb_lines)
        except Exception as error:
            self._fail(error)

    async def _finish_quantum(self, messages: list[list[Any]]) -> None:
        active = bool(messages)
        for name, *values in messages:
            if name == "failed":
                raise PhonobeatError(f"the firmware stopped: {await self._process.last_error()}")
            if name == "ended":
                self.events.append(name)
            elif name == "inspected":
                self._probes.pop(0).set_result(Probe(bool(values[0].get("sdn")), *values[1:]))
            else:
                await self.radio.obey(name, *values)
        for alarm in [alarm for alarm in self._alarms if alarm[0] <= self._now_ms]:
            self._alarms.remove(alarm)
            if not alarm[1].done():
                alarm[1].set_result(None)
            active = True
        for transport in self._transports:
            active |= transport.watch()
        in_range, awake = (self._now_ms >= end_ms for end_ms in self._fault_ends_ms.values())
        if in_range != self.radio.in_range or awake != self.client_awake.is_set():
            await self.radio.set_in_range(in_range)
            self.client_awake.set() if awake else self.client_awake.clear()
            active = True
        if active:
            await self.radio.settle()

    async def _deliver_usb(self, usb_lines: int) -> None:
        if usb_lines != self._usb_lines:
            for transport in self._transports:
                if isinstance(transport, SimulatedUsb):
                    await transport.deliver(usb_lines - self._usb_lines)
            self._usb_lines = usb_lines
            await self.radio.settle()

    async def _restart(self, cause: str) -> list[list[Any]]:
        self.events.append(cause)
        await self._process.stop()
        await self.radio.obey("off")
        for transport in self._transports:
            if cause == "power" and isinstance(transport, SimulatedUsb):
                transport.unplug()
        await self.radio.settle()
        self._messages[:] = [message for message in self._messages if message[0] in ("inject", "inspect")]
        self._now_ms += _RESTART_MS + (self._off_ms if cause == "power" else 0)
        return await self._power_on(cause)

    def _fail(self, error: Exception) -> None:
        self._failure = error
        self.client_awake.set()
        for transport in self._transports:
            transport.abandon(error)
        waiting: list[asyncio.Future[Any]] = [*self._probes, *(alarm for _, alarm in self._alarms)]
        for future in waiting:
            if not future.done():
                future.set_exception(error)
