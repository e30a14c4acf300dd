"""The wearable: one loop that captures a block, analyses it and serves the link.

It polls rather than using asyncio, whose tasks would cost heap and allocate at every switch.
"""

import gc
from time import sleep_ms  # type: ignore[attr-defined]

import machine

from phonobeat_device import events
from phonobeat_device.boards.microphone import NOT_YET
from phonobeat_device.link.protocol import (
    BREATH_HOLD,
    FINISH,
    MODE,
    NO_BATTERY,
    STATE_BENCH,
    STATE_ECG_BLOCKED,
    STATE_LEAD_OFF,
    STATE_USB_POWER,
)
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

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
    monitor = Monitor()
    try:
        monitor.start()
        monitor.loop(on_healthy)
    finally:
        for part in reversed(monitor.parts):  # the watchdog last, in case this is itself interrupted
            part.close()


class Monitor:
    def __init__(self) -> None:
        # `startup.assemble` fills these in.
        self.parts: list[Any] = []
        self.watchdog: Any = None
        self.microphone: Any = None
        self.sensors: Any = None
        self.ble: Any = None
        self.server: Any = None
        self.analyzer: Any = None
        self.fetal = self.has_ecg = False
        self._flags = -1
        self._phase = self._lost_ms = self._status = self._free_bytes = self._finish_block = self._restart_blocks = 0

    def start(self) -> None:
        from phonobeat_device.startup import assemble

        assemble(self)

    def loop(self, on_healthy: "Callable[[], object] | None") -> None:
        server, bonds = self.server, self.ble and self.ble.bonds
        self._capture()  # after which nothing on the stack points into the code that started it all
        server.history.allocate()
        while True:
            started = server.blocks or not self.microphone.settling_blocks  # time zero is the first good sample
            status = self._capture()
            if started and not server.finished:
                self._analyse(status)
            if self._phase % 50 == 2:  # half a second from the block that works out the reading
                self._report(self._phase == 2)
            server.poll()
            if on_healthy and server.blocks >= _HEALTHY_BLOCKS:
                self._write_flash(on_healthy)
                on_healthy = None
            if bonds and bonds.unsaved:
                self._write_flash(bonds.save)
            if self._restart_blocks:
                self._restart_blocks -= 1
                if not self._restart_blocks:
                    machine.reset()

    def _capture(self) -> int:
        """Wait for a block, and return its STATUS_ bits."""
        microphone, sensors = self.microphone, self.sensors
        while True:
            sensors.watch_leads()
            lost = microphone.read()
            if lost != NOT_YET:
                break
            sleep_ms(min(microphone.wait_ms(), _LONGEST_SLEEP_MS))
        self.watchdog.feed()
        self._phase = (self._phase + 1) % _STATE_BLOCKS
        if self._phase % 5 == 0:  # on a Pico W this asks the radio chip
            sensors.check_power()
        status = sensors.read_ecg(self.analyzer.ecg, microphone.last_end_ms)
        return status | events.STATUS_SOUND_GAP if lost else status

    def _analyse(self, status: int) -> None:
        analyzer, server = self.analyzer, self.server
        analyzer.process(status)
        sound_lost = status & events.STATUS_SOUND_GAP
        has_ecg = self.has_ecg and status == sound_lost
        server.send_samples(None if sound_lost else analyzer.signals.sound, analyzer.ecg if has_ecg else None)
        server.blocks += 1
        self._status = status
        if status & events.STATUS_GAP:
            self._lost_ms += 20
        self.sensors.show(analyzer.reading, server.blocks)
        if server.blocks == self._finish_block:
            analyzer.finish()
            server.finished = True
            self._restart_blocks = self._restart_blocks or _FINISHED_BLOCKS

    def _report(self, due: bool) -> None:
        sensors = self.sensors
        percent = sensors.check_battery()
        if self.ble:
            self.ble.each_second(percent or 0)
        flags = (
            sensors.usb_power * STATE_USB_POWER
            | sensors.ecg_blocked * STATE_ECG_BLOCKED
            | sensors.bench * STATE_BENCH
            | bool(self._status & events.STATUS_LEAD_OFF) * STATE_LEAD_OFF
        )
        if due:
            gc.collect()  # now, with the microphone's buffer just emptied, rather than at a worse time
            self._free_bytes = gc.mem_free()  # type: ignore[attr-defined]
        if due or flags != self._flags:
            self._flags = flags
            battery = NO_BATTERY if percent is None else percent
            self.server.send_state(battery, flags, self._lost_ms, self._free_bytes)

    def obey(self, command: int, value: int) -> bool:
        if command == BREATH_HOLD:
            return not self.server.finished and self.analyzer.start_breath_hold()
        if command == FINISH and value > self.server.blocks:
            self._finish_block = value
            return True
        if command != MODE or value > 1 or self._restart_blocks:
            return False
        if value != self.fetal:
            # Both modes' code would not fit, and loaded machine code is never freed: so restart.
            if not self._write_flash(lambda: _store_mode("fetal" if value else "adult")):
                return False
            self._restart_blocks = _REPLY_BLOCKS
        return True

    def _write_flash(self, write: "Callable[[], object]") -> object:
        self.microphone.pause()
        result = write()
        self.microphone.resume()
        return result


def _store_mode(mode: str) -> bool:
    try:
        from phonobeat_device.boards import this_board
        from phonobeat_device.settings import update

        update({"mode": mode}, this_board()[0])
    except (OSError, ValueError, MemoryError):
        return False
    return True
