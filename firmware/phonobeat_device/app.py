"""The wearable: one loop that captures a block, analyses it and serves the link.

It polls rather than using asyncio, whose tasks would cost heap and allocate at every switch.
"""

import gc
import sys
from time import sleep_ms  # type: ignore[attr-defined]

import machine

from phonobeat_device import VERSION, boards, events
from phonobeat_device.boards.microphone import NOT_YET, Microphone
from phonobeat_device.boards.sensors import Sensors
from phonobeat_device.link import protocol
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_WATCHDOG_MS = const(8000)
# Shorter than half a mains cycle, so that a toggling lead-off pin is seen high.
_LONGEST_SLEEP_MS = const(7)
_HEALTHY_BLOCKS = const(150)
_STATE_BLOCKS = const(250)
# Time for a reply, or the end of a timed measurement, to reach the client before a restart.
_REPLY_BLOCKS = const(25)
_FINISHED_BLOCKS = const(500)


def run(on_healthy: "Callable[[], object] | None" = None) -> None:
    """Monitor until an exception, which leaves every peripheral stopped and the watchdog harmless.

    `on_healthy` is called once, after three seconds of analysis, with capture paused so that it may write flash.
    """
    board, port = boards.this_board()
    monitor = Monitor(board)
    try:
        monitor.start(port)
        monitor.loop(on_healthy)
    finally:
        for part in monitor.parts:
            part.close()
        port.release_watchdog(board)


class Monitor:
    def __init__(self, board: "Any") -> None:
        self._board = board
        self.parts: list[Any] = []
        self._bonds: Any = None
        self._ble: Any = None
        self._battery_percent: int | None = None
        self._flags = -1
        self._phase = 0
        self._lost_ms = self._status = self._free_bytes = self._finish_block = self._restart_blocks = 0

    def start(self, port: "Any") -> None:
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        from phonobeat_device.settings import load

        settings = load(self._board)
        del load
        _unload("phonobeat_device.settings")
        serial = machine.unique_id().hex()
        name = settings["name"] or "Phonobeat-" + serial[-4:].upper()
        self._fetal = settings["mode"] == "fetal"
        self._has_ecg = settings["ecg"]
        self._bench = settings["bench"]
        self._sensors = Sensors(self._board, port, settings)
        self.parts.append(self._sensors)
        # The radio and I2S come before the large modules: on ESP32 they need memory that the heap would take.
        if settings["bluetooth"]:
            from phonobeat_device.link.ble import Ble

            self._ble = Ble(settings, name, self._board.TITLE, serial, port.BONDS)
            self.parts.append(self._ble)
            self._bonds = self._ble.bonds
            _unload("phonobeat_device.link.gatt")
        self._microphone = Microphone(port, settings)
        self.parts.append(self._microphone)

        from phonobeat_device.analysis.pipeline import Analyzer
        from phonobeat_device.link.server import Server
        from phonobeat_device.link.usb import Usb

        names = " ".join((serial, self._board.NAME, VERSION, name)).encode()[:56]
        self._server = Server(settings, names, Usb(), self._ble, self._obey)
        self._watchdog.feed()
        gc.collect()
        self._analyzer = Analyzer(self._server, self._fetal, self._has_ecg, settings["segmenter"], settings["split"])
        self._watchdog.feed()
        self._microphone.start(self._analyzer.microphone)

    def loop(self, on_healthy: "Callable[[], object] | None") -> None:
        server = self._server
        while True:
            started = server.blocks or not self._microphone.settling_blocks  # time zero is the first good sample
            status = self._capture()
            if started and not server.finished:
                self._analyse(status)
            if self._phase % 50 == 2:  # half a second from the block that works out the reading
                self._report(self._phase == 2)
            server.poll()
            if on_healthy and server.blocks >= _HEALTHY_BLOCKS:
                self._write_flash(on_healthy)
                on_healthy = None
            if self._bonds and self._bonds.unsaved:
                self._write_flash(self._bonds.save)
            if self._restart_blocks:
                self._restart_blocks -= 1
                if not self._restart_blocks:
                    machine.reset()

    def _capture(self) -> int:
        """Wait for a block, and return its STATUS_ bits."""
        microphone, sensors = self._microphone, self._sensors
        while True:
            sensors.watch_leads()
            lost = microphone.read()
            if lost != NOT_YET:
                break
            sleep_ms(min(microphone.wait_ms(), _LONGEST_SLEEP_MS))
        self._watchdog.feed()
        self._phase = (self._phase + 1) % _STATE_BLOCKS
        if self._phase % 5 == 0:  # on a Pico W this asks the radio chip
            sensors.check_power()
        status = sensors.read_ecg(self._analyzer.ecg, microphone.last_end_ms)
        return status | events.STATUS_SOUND_GAP if lost else status

    def _analyse(self, status: int) -> None:
        analyzer, server = self._analyzer, self._server
        analyzer.process(status)
        sound_lost = status & events.STATUS_SOUND_GAP
        has_ecg = self._has_ecg and status == sound_lost
        server.send_samples(None if sound_lost else analyzer.signals.sound, analyzer.ecg if has_ecg else None)
        server.blocks += 1
        self._status = status
        if status & events.STATUS_GAP:
            self._lost_ms += 20
        self._sensors.show(analyzer.reading, server.blocks)
        if server.blocks == self._finish_block:
            analyzer.finish()
            server.finished = True
            self._restart_blocks = self._restart_blocks or _FINISHED_BLOCKS

    def _report(self, due: bool) -> None:
        sensors = self._sensors
        percent = sensors.check_battery()
        if self._ble:
            self._ble.each_second(percent or 0)
        flags = (
            sensors.usb_power * protocol.STATE_USB_POWER
            | sensors.ecg_blocked * protocol.STATE_ECG_BLOCKED
            | self._bench * protocol.STATE_BENCH
            | bool(self._status & events.STATUS_LEAD_OFF) * protocol.STATE_LEAD_OFF
        )
        if due:
            gc.collect()  # now, with the microphone's buffer just emptied, rather than at a worse time
            self._free_bytes = gc.mem_free()  # type: ignore[attr-defined]
        if due or flags != self._flags:
            self._flags = flags
            battery = protocol.NO_BATTERY if percent is None else percent
            self._server.send_state(battery, flags, self._lost_ms, self._free_bytes)

    def _obey(self, command: int, value: int) -> bool:
        if command == protocol.BREATH_HOLD:
            return not self._server.finished and self._analyzer.start_breath_hold()
        if command == protocol.FINISH and value > self._server.blocks:
            self._finish_block = value
            return True
        if command != protocol.MODE or value > 1 or self._restart_blocks:
            return False
        if value != self._fetal:
            # Both modes' code would not fit, and loaded machine code is never freed: so restart.
            try:
                from phonobeat_device.settings import update

                self._write_flash(lambda: update({"mode": "fetal" if value else "adult"}, self._board))
            except (OSError, ValueError, MemoryError):
                return False
            self._restart_blocks = _REPLY_BLOCKS
        return True

    def _write_flash(self, write: "Callable[[], object]") -> None:
        self._microphone.pause()
        try:
            write()
        finally:
            self._microphone.resume()


def _unload(name: str) -> None:
    """Give back the heap of a module that has done its work."""
    package, _, module = name.rpartition(".")
    del sys.modules[name]
    delattr(sys.modules[package], module)
