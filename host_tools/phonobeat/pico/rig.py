"""A board that runs the firmware, in step with a client, with a tap on what its analysis is given."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from phonobeat.errors import PhonobeatError
from phonobeat.pico.air import Controller
from phonobeat.pico.board import Board, Tap
from phonobeat.pico.interpreter import Interpreter
from phonobeat.pico.links import UsbLink
from phonobeat_device.analysis.ecg.qrs import BLOCK_SAMPLES
from phonobeat_device.analysis.frontend import BLOCK_WORDS
from phonobeat_device.clock import BLOCK_MS

_Result = TypeVar("_Result")

# One call of `Analyzer.process`. `filtered` is what the front end made of the block before.
BLOCK = np.dtype(
    [
        ("microphone", "<i4", BLOCK_WORDS),
        ("ecg", "<i2", BLOCK_SAMPLES),
        ("filtered", "<i4", BLOCK_MS),
        ("time_s", "<f8"),
        ("status", "<i4"),
    ]
)
_STEP_MS = 10
# More turns of the event loop than lie between a packet's arrival and the client's answer.
_CLIENT_TURNS = 8
# Well within the time for which the microphone settles, between the analysis's making and its first block.
_LOOK_S = 0.25
_PATIENCE_S = 30


class Rig:
    """No emulated time passes while the client thinks."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.radio = Controller()
        self.usb = UsbLink()
        self.has_reset = False
        self._flash = board.flash()
        self._taps: list[Tap] = []

    def interpreter(self) -> Interpreter:
        """MicroPython as it is now."""
        return Interpreter(self._flash, self.board.ram())

    def blocks(self) -> NDArray[np.void]:
        """Every BLOCK since the device's time zero."""
        blocks = np.frombuffer(b"".join(tap.data.ljust(BLOCK.itemsize) for tap in self._taps), BLOCK).copy()
        blocks["time_s"] = [tap.time_s for tap in self._taps]
        blocks["status"] = [tap.argument for tap in self._taps]
        return blocks

    async def start(self) -> None:
        """Run until the first block is analysed."""
        while not self._set_tap():
            await self.run_for(_LOOK_S)
            if self.board.time_s > _PATIENCE_S:
                raise self._failure("did not start")
        await self.run_until(lambda: bool(self._taps), "analysed nothing")

    async def run_for(self, seconds: float) -> None:
        """Raises PhonobeatError if the board resets."""
        end_s = self.board.time_s + seconds
        while self.board.time_s < end_s:
            await self._step()

    async def run_until(self, condition: Callable[[], bool], failure: str) -> None:
        """`failure` says what the firmware has done if the condition never comes."""
        deadline_s = self.board.time_s + _PATIENCE_S
        while not condition():
            if self.board.time_s > deadline_s:
                raise self._failure(failure)
            await self._step()

    async def finish(self, work: Awaitable[_Result]) -> _Result:
        """Run until the client has done this."""
        task = asyncio.ensure_future(work)
        try:
            await self.run_until(task.done, "did not answer")
            return task.result()
        finally:
            task.cancel()

    async def _step(self) -> None:
        if self.has_reset:
            raise self._failure("reset itself")
        output = self.board.run(_STEP_MS, self.usb.take_written(), True, self.radio.take_packets())
        self.has_reset = output.reset
        self._taps += output.taps
        self.usb.feed(output.usb)
        self.radio.serve(output.hci, self.board.time_s)
        for _ in range(_CLIENT_TURNS):
            await asyncio.sleep(0)

    def _set_tap(self) -> bool:
        if not self.board.time_s:
            return False
        interpreter = self.interpreter()
        monitor = interpreter.instance_of("Monitor")
        analyzer = interpreter.instance_of("Analyzer")
        if not monitor or not analyzer or interpreter.attribute(monitor, "analyzer") != analyzer:
            return False
        signals = interpreter.attribute(analyzer, "signals") or 0
        holders = (analyzer, "microphone"), (analyzer, "ecg"), (signals, "sound")
        regions = [interpreter.buffer(interpreter.attribute(*holder) or 0) for holder in holders]
        self.board.call("tap", function=interpreter.method(analyzer, "process"), regions=regions)
        self.board.call("watch_calls", entries=interpreter.function_entries())
        address, size = interpreter.heap_table()
        self.board.call("watch_heap", address=address, size=size)
        return True

    def _failure(self, what: str) -> PhonobeatError:
        printed = "; it printed: " + " ".join(self.usb.console[-8:]) if self.usb.console else ""
        return PhonobeatError(f"the firmware {what}, {self.board.time_s:.1f} s after power-on{printed}")
