"""Simulated time, and everything that happens in it. Time passes only when the firmware sleeps or is kept busy."""

import time

from specs import FAULTS, SPECS

from . import costs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_SCHEDULER_DEPTH = 8
_NEVER = 1 << 60


class Reset(BaseException):
    """The chip restarts. `cause` is "reset", "watchdog", "bootloader" or "power"."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause
        world.halted = self


class Violation(BaseException):
    """The firmware did something that a real board would not survive, and would not report."""


class World:
    """The clock, the faults and the state that the fakes share. The host may set any public attribute."""

    def __init__(self) -> None:
        self.now_ms = 0
        # How often the radio, USB and the host get a turn.
        self.quantum_ms = 40
        # What one block costs, if not what costs.py says.
        self.load_ms = 0
        # Which socket any USB power comes through, and how many have a sense wire: one, in release 1's drawings.
        self.usb_socket, self.sensed_sockets = 1, 2
        self.drift_ppm = 0
        self.battery_mv = 3935
        self.ecg_gain = 1100
        self.flash_writes = 0
        # The free heap to report while the firmware loads, when this interpreter has more, for its compiler.
        self.unloaded_bytes = 0
        self.printed_error: BaseException | None = None
        self.led_changes: list[int] = []
        self.on_quantum: list[Callable[[], None]] = []
        # Each peripheral's way of forgetting what the program did to it. Some forget only at a hard reset.
        self.on_reset: list[Callable[[], None]] = []
        self.on_soft_reset: list[Callable[[], None]] = []
        self._faults: dict[str, int] = {}

    def choose(self, board: str, real_time: bool, usb_power: bool, unique_id: bytes) -> None:
        """Become this board, just switched on."""
        self.spec = SPECS[board]
        self.unique_id = unique_id
        self.flash_read_us = costs.FLASH_READ_US[self.spec.port]
        # An ESP32's largest free block outside the heap, once that has grown. The figure is assumed.
        self.system_bytes = 20_000 if self.spec.port == "esp32" else 0
        self.wiring = dict(self.spec.wiring)
        self.real_time = real_time
        self.usb_power = usb_power
        self.reset("power")

    def reset(self, cause: str) -> None:
        """Restart the chip."""
        self.reset_cause = cause
        # A real reset runs no `finally`. Here it does, so the flash refuses every change from then on.
        self.halted: Reset | None = None
        self.started_ms = self.now_ms
        self._quantum_end_ms = self.now_ms + 1
        self.watchdog_ms = 0
        self.feed()
        self.outputs: dict[str, int] = {}
        for forget in self.on_reset:
            forget()
        self.soft_reset()

    def soft_reset(self) -> None:
        """Restart the interpreter. The watchdog, the pins, the ADC and DMA carry on."""
        self.microphone: Any = None
        self.timer: Any = None
        self.timer_due_ms = _NEVER
        self.debt_ms = self._debt_us = 0
        # Whether the program has begun to wait for things. What it does before that takes no simulated time.
        self.awake = False
        self.interrupted = False
        self._scheduled: list[tuple[Callable[[Any], object], Any]] = []
        for forget in self.on_soft_reset:
            forget()

    def inject(self, fault: str, duration_ms: int) -> None:
        """Begin one of FAULTS."""
        if fault not in FAULTS:
            raise ValueError("unknown fault " + fault)
        if fault == "overrun":
            self.debt_ms += duration_ms
        else:
            self._faults[fault] = self.now_ms + duration_ms

    def has(self, fault: str) -> bool:
        """Whether it is going on."""
        return fault in self._faults and self._faults[fault] > self.now_ms

    def end_ms(self, fault: str) -> int:
        """When it ends, or last ended."""
        return self._faults.get(fault, 0)

    def schedule(self, callback: "Callable[[Any], object]", argument: object) -> None:
        """Run a stack's callback when Python code next may."""
        self._scheduled.append((callback, argument))

    def sleep_ms(self, duration_ms: int, interruptible: bool = True) -> None:
        """Idle, running callbacks as they come."""
        self.awake = True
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

    def charge(self, cost_us: "dict[str, int]") -> None:
        """Owe the time that one of costs.py's tables gives for this port."""
        self.charge_us(cost_us[self.spec.port])

    def charge_us(self, duration_us: int) -> None:
        """Owe some time, to be spent when the firmware next looks at the clock."""
        if self.awake:
            self._debt_us += duration_us
            self.debt_ms += self._debt_us // 1000
            self._debt_us %= 1000

    def feed(self) -> None:
        """Put the watchdog off."""
        self.fed_ms, self._reading_us = self.now_ms, 0

    def flash_write(self, duration_ms: int) -> None:
        """Change the flash, with interrupts masked."""
        if duration_ms:
            self.pay_debt()
        if self.microphone:
            self.microphone.mask_interrupts(duration_ms)
        self.flash_writes += 1
        if duration_ms:
            self.busy_ms(duration_ms)

    def flash_program(self, size: int) -> None:
        """Program some bytes."""
        self.flash_write(0)
        self.charge_us(costs.PAGE_US * size // 256)

    def cut_power(self) -> None:
        """Now."""
        raise Reset("power")

    def flash_erase(self) -> None:
        """Erase one sector."""
        self.flash_write((costs.SLOW_ERASE_US if self.has("slow_flash") else costs.ERASE_US) // 1000)

    def flash_read(self, count: int = 1) -> None:
        """Read as littlefs does. Only the watchdog counts the time, so that a recording can start with the firmware."""
        self._reading_us += count * self.flash_read_us
        self._check_watchdog()

    def _check_watchdog(self) -> None:
        if self.watchdog_ms and self.now_ms - self.fed_ms + self._reading_us // 1000 > self.watchdog_ms:
            raise Reset("watchdog")

    def _tick(self) -> None:
        if self.now_ms >= self.timer_due_ms:
            self.timer_due_ms += self.timer.period_ms
            if len(self._scheduled) < _SCHEDULER_DEPTH:
                self._scheduled.append(self.timer.call)
        if self.now_ms < self._quantum_end_ms:
            return
        self._quantum_end_ms = self.now_ms + self.quantum_ms
        self._check_watchdog()
        if self.real_time:
            time.sleep(self.quantum_ms / 1000)
        for act in self.on_quantum:
            act()


world = World()
