"""Simulated time, and everything that happens in it. Time passes only when the firmware sleeps or is kept busy."""

import time

from specs import FAULTS, SPECS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_SCHEDULER_DEPTH = 8
_NEVER = 1 << 60


class Reset(BaseException):
    """The chip restarts. `cause` is "reset", "watchdog" or "bootloader"."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause


class Violation(BaseException):
    """The firmware did something that a real board would not survive, and would not report."""


class World:
    def __init__(self) -> None:
        self.now_ms = 0
        # How often the radio, USB and the host get a turn.
        self.quantum_ms = 40
        # What analysing one block costs, during which no callback runs.
        self.load_ms = 4
        self.drift_ppm = 0
        self.battery_mv = 3935
        self.ecg_gain = 1100
        self.flash_writes = self.system_bytes = 0
        self.printed_error: BaseException | None = None
        self.led_changes: list[int] = []
        self.on_quantum: list[Callable[[], None]] = []
        # Each peripheral's way of forgetting what the program did to it.
        self.on_soft_reset: list[Callable[[], None]] = []
        self._faults: dict[str, int] = {}

    def choose(self, board: str, real_time: bool, usb_power: bool, unique_id: bytes) -> None:
        self.spec = SPECS[board]
        self.unique_id = unique_id
        self.wiring = dict(self.spec.wiring)
        self.real_time = real_time
        self.usb_power = usb_power
        self.reset("power")

    def reset(self, cause: str) -> None:
        self.reset_cause = cause
        self.started_ms = self.now_ms
        self._quantum_end_ms = self.now_ms + 1
        self.watchdog_ms = 0
        self.fed_ms = self.now_ms
        self.outputs: dict[str, int] = {}
        self.soft_reset()

    def soft_reset(self) -> None:
        self.microphone: Any = None
        self.timer: Any = None
        self.timer_due_ms = _NEVER
        self.debt_ms = 0
        self.interrupted = False
        self._scheduled: list[tuple[Callable[[Any], object], Any]] = []
        for forget in self.on_soft_reset:
            forget()

    def inject(self, fault: str, duration_ms: int) -> None:
        if fault not in FAULTS:
            raise ValueError("unknown fault " + fault)
        if fault == "overrun":
            self.debt_ms += duration_ms
        else:
            self._faults[fault] = self.now_ms + duration_ms

    def has(self, fault: str) -> bool:
        return fault in self._faults and self._faults[fault] > self.now_ms

    def schedule(self, callback: "Callable[[Any], object]", argument: object) -> None:
        """Run a stack's callback when Python code next may."""
        self._scheduled.append((callback, argument))

    def sleep_ms(self, duration_ms: int, interruptible: bool = True) -> None:
        end_ms = self.now_ms + duration_ms
        while self.now_ms < end_ms:
            self.now_ms = max(self.now_ms, min(end_ms, self._quantum_end_ms, self.timer_due_ms))
            self._tick()
            while self._scheduled:
                callback, argument = self._scheduled.pop(0)
                callback(argument)
        if self.interrupted and interruptible:
            self.interrupted = False
            raise KeyboardInterrupt

    def busy_ms(self, duration_ms: int) -> None:
        """Time in viper code or a blocking call: soft callbacks queue up, and the ninth is lost."""
        end_ms = self.now_ms + duration_ms
        while self.now_ms < end_ms:
            self.now_ms = max(self.now_ms, min(end_ms, self._quantum_end_ms, self.timer_due_ms))
            self._tick()
        while self._scheduled:
            callback, argument = self._scheduled.pop(0)
            callback(argument)

    def pay_debt(self) -> None:
        """Spend the time that the work since the last call would have taken."""
        debt_ms, self.debt_ms = self.debt_ms, 0
        self.busy_ms(debt_ms)

    def flash_write(self, duration_ms: int) -> None:
        if self.microphone and self.spec.port == "rp2":
            raise Violation("flash was written while I2S ran: with interrupts masked its DMA overwrites RAM")
        self.flash_writes += 1
        if duration_ms:
            self.busy_ms(duration_ms)

    def flash_erase(self) -> None:
        """Erase one sector."""
        self.flash_write(45)

    def flash_read(self, count: int = 1) -> None:
        """Read from the flash, as littlefs does."""

    def _tick(self) -> None:
        if self.now_ms >= self.timer_due_ms:
            self.timer_due_ms += self.timer.period_ms
            if len(self._scheduled) < _SCHEDULER_DEPTH:
                self._scheduled.append(self.timer.call)
        if self.now_ms < self._quantum_end_ms:
            return
        self._quantum_end_ms = self.now_ms + self.quantum_ms
        if self.watchdog_ms and self.now_ms - self.fed_ms > self.watchdog_ms:
            raise Reset("watchdog")
        if self.real_time:
            time.sleep(self.quantum_ms / 1000)
        for act in self.on_quantum:
            act()


world = World()
