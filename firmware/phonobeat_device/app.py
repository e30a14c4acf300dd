"""The wearable: one loop that captures a block, analyses it and serves the link.

It polls rather than using asyncio, whose tasks would cost heap and allocate at every switch. Blocks wait in the
capture's buffer while the loop is held up, as by a write to flash, and are then analysed one after another.
"""

from time import sleep_ms  # type: ignore[attr-defined]

import machine

from phonobeat_device import events, settings_file
from phonobeat_device.boards.microphone import NOT_YET
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.heap import Heap
from phonobeat_device.link.protocol import (
    BREATH_HOLD,
    FINISH,
    MARK,
    MODE,
    NO_BATTERY,
    STATE_BENCH,
    STATE_ECG_BLOCKED,
    STATE_LEAD_OFF,
    STATE_USB_POWER,
)
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

# Shorter than half a mains cycle, so that a toggling lead-off pin is seen high.
_LONGEST_SLEEP_MS = const(8)
# What need not be done for every block is done in turns: ten times a second, every second, or every five seconds.
_TURN_BLOCKS = const(5)
_SECOND_BLOCKS = const(50)
_STATE_BLOCKS = const(250)
# Half a second from the block that works out the reading.
_REPORT_PHASE = const(5)
_HEALTHY_BLOCKS = const(150)
# Time for a reply, or the end of a timed measurement, to reach the client before a restart.
_REPLY_BLOCKS = const(25)
_FINISHED_BLOCKS = const(500)


def run(on_healthy: "Callable[[], object] | None" = None) -> None:
    """Monitor until an exception, which leaves every peripheral stopped and the watchdog harmless.

    `on_healthy` is called once, after three seconds of analysis. It may write flash.
    """
    monitor = Monitor()
    try:
        monitor.start()
        monitor.loop(on_healthy)
    finally:
        for part in reversed(monitor.parts):  # the watchdog last, in case this is itself interrupted
            part.close()


class Monitor:
    """The parts of the wearable, and the loop that joins them."""

    def __init__(self) -> None:
        # `startup.assemble` fills these in.
        self.parts: list[Any] = []
        self.watchdog: Any = None
        self.microphone: Any = None
        self.sensors: Any = None
        self.ble: Any = None
        self.server: Any = None
        self.analyzer: Any = None
        self.log: Any = None
        self.spare_bytes: Any = None
        self.fetal = self.has_ecg = False
        self._heap = Heap(lambda: self.spare_bytes())
        self._on_healthy: Callable[[], object] | None = None
        self._flags = -1
        self._phase = self._lost_ms = self._status = self._finish_block = self._restart_blocks = 0

    def start(self) -> None:
        """Build the parts from the stored settings, and start capturing."""
        from phonobeat_device.startup import assemble

        assemble(self)

    def loop(self, on_healthy: "Callable[[], object] | None") -> None:
        """Never returns."""
        self._on_healthy = on_healthy
        # Looking up a method takes up to 2,000 cycles on a Pico, so those of every block are looked up once.
        server, microphone, analyzer = self.server, self.microphone, self.analyzer
        process, show, reading = analyzer.process, self.sensors.show, analyzer.reading
        keep_log = self.log and self.log.step
        captured = self._capture()
        next(captured)  # after which nothing on the stack points into the code that started it all
        self._share_out_heap()
        # Time zero is the first good sample.
        started, turn_blocks = not microphone.settling_blocks, 0
        for status in captured:
            if not started:
                started = not microphone.settling_blocks
            elif not server.finished:
                process(status)
                if status or self._status:
                    self._note_status(status)
                if server.busy:
                    self._send_samples(status)
                server.blocks = block = server.blocks + 1
                show(reading, block)
                if block == self._finish_block:
                    self._finish()
            turn_blocks += 1
            if turn_blocks == _TURN_BLOCKS:
                turn_blocks = 0
                self._take_turn()
            elif server.busy:
                server.poll(False)
            if keep_log:
                keep_log()
            # While catching up, go no faster than the link, or it would have to drop raw samples.
            if server.congested and microphone.backlog_ms() > BLOCK_MS:
                sleep_ms(_LONGEST_SLEEP_MS)

    def obey(self, command: int, value: int) -> bool:
        """Carry out a client's command that is not the link's own. False if it is refused."""
        if command == BREATH_HOLD:
            return not self.server.finished and self.analyzer.start_breath_hold()
        if command == MARK:
            return self.mark(events.MARK_CLIENT, value)
        if command == FINISH and value > self.server.blocks:
            self._finish_block = value
            return True
        if command != MODE or value > 1 or self._restart_blocks:
            return False
        if value != self.fetal:
            # Both modes' code would not fit, and loaded machine code is never freed: so restart.
            if not self._write_flash(lambda: _store_mode("fetal" if value else "adult")):
                return False
            self._restart_blocks = _REPLY_BLOCKS + self.microphone.backlog_ms() // BLOCK_MS
        return True

    def mark(self, source: int, label: int) -> bool:
        """Mark this moment. False once a timed measurement has ended."""
        if not self.server.finished:
            self.server.emit(events.MARK, self.analyzer.signals.now_ms, source, label)
        return not self.server.finished

    def _share_out_heap(self) -> None:
        self.server.history.allocate(self.spare_bytes())
        self._heap.settle()
        if self.ble:
            self.ble.heap = self._heap

    def _capture(self) -> "Iterator[int]":
        """Wait for each block in turn, and give its STATUS_ bits."""
        microphone, ecg, feed = self.microphone, self.analyzer.ecg, self.watchdog.feed
        read, wait = microphone.read, microphone.wait_ms
        watch_leads, read_ecg = self.sensors.watch_leads, self.sensors.read_ecg
        while True:
            watch_leads()
            lost = read()
            if lost == NOT_YET:
                wait_ms = wait()
                while wait_ms > _LONGEST_SLEEP_MS:
                    sleep_ms(_LONGEST_SLEEP_MS)
                    watch_leads()
                    wait_ms -= _LONGEST_SLEEP_MS
                sleep_ms(wait_ms)
            else:
                feed()
                status = read_ecg(ecg, microphone.last_end_ms)
                yield status | events.STATUS_SOUND_GAP if lost else status

    def _note_status(self, status: int) -> None:
        self._status = status
        if status & events.STATUS_GAP:
            self._lost_ms += BLOCK_MS

    def _finish(self) -> None:
        self.analyzer.finish()
        if self.log:
            self.log.close()
        self.server.finished = True
        self._restart_blocks = self._restart_blocks or _FINISHED_BLOCKS

    def _restart(self) -> None:
        if self.log:
            self.log.close()
        machine.reset()

    def _send_samples(self, status: int) -> None:
        sound_lost = status & events.STATUS_SOUND_GAP
        ecg_whole = self.has_ecg and status == sound_lost
        self.server.send_samples(self.analyzer.signals.sound, self.analyzer.ecg, not sound_lost, ecg_whole)

    def _take_turn(self) -> None:
        self._phase = (self._phase + _TURN_BLOCKS) % _STATE_BLOCKS
        self.sensors.check_power()  # on a Pico W this asks the radio chip
        if self._phase % _SECOND_BLOCKS == _REPORT_PHASE:
            self._report(self._phase == _REPORT_PHASE)
        self.server.poll(True)
        if self._on_healthy and self.server.blocks >= _HEALTHY_BLOCKS:
            self._write_flash(self._on_healthy)
            self._on_healthy = None
        ble = self.ble
        if ble and ble.bonds and ble.bonds.unsaved:
            self._write_flash(ble.bonds.save)
        if self._restart_blocks:
            self._restart_blocks = max(0, self._restart_blocks - _TURN_BLOCKS)
            if not self._restart_blocks:
                self._restart()

    def _report(self, due: bool) -> None:
        percent = self.sensors.check_battery()
        if self.ble:
            self.ble.each_second(percent or 0)
            if self.ble.has_leaked_heap:
                print("phonobeat: restarting, to get back the memory that Bluetooth has leaked")
                self._restart()
        flags = self._state_flags()
        if due:
            self._heap.tend()
        if due or flags != self._flags:
            self._flags = flags
            self.server.send_state(
                NO_BATTERY if percent is None else percent, flags, self._lost_ms, self._heap.free_bytes
            )

    def _state_flags(self) -> int:
        sensors = self.sensors
        return (
            sensors.usb_power * STATE_USB_POWER
            | sensors.ecg_blocked * STATE_ECG_BLOCKED
            | sensors.bench * STATE_BENCH
            | (STATE_LEAD_OFF if self._status & events.STATUS_LEAD_OFF else 0)
        )

    def _write_flash(self, write: "Callable[[], object]") -> object:
        result = write()
        self.microphone.after_flash_write()
        return result


def _store_mode(mode: str) -> bool:
    try:
        settings_file.store("mode", mode)
    except (OSError, ValueError, MemoryError):
        return False
    return True
