"""The microphone, and `machine.I2S` receiving from it.

An overrun is silent: rp2 drops the newest samples, and esp32 the oldest. Only release 1 uses this class on rp2.
"""

from .body import body
from .world import TYPE_CHECKING, Violation, world

if TYPE_CHECKING:
    from typing import Any

# An INMP441 puts out nothing for 2^18 clocks.
_START_UP_FRAMES = 4096


class I2S:
    """Both ports' versions."""

    RX, TX = 0, 1
    MONO, STEREO = 0, 1

    def __init__(
        self, id: int, *, sck: "Any", ws: "Any", sd: "Any", mode: int, bits: int, format: int, rate: int, ibuf: int
    ) -> None:
        self._rp2 = world.spec.port == "rp2"
        if id not in (0, 1):
            raise ValueError("invalid id")
        if self._rp2 and ws.id != sck.id + 1:
            raise ValueError("invalid ws (must be sck+1)")
        if bits not in (16, 32):
            raise ValueError("invalid bits")
        if ibuf <= 0:
            raise ValueError("invalid ibuf")
        if (mode, bits, format, rate) != (self.RX, 32, self.MONO, 16000):
            raise Violation("only 32-bit mono reception at 16 kHz is simulated")
        if self._rp2:
            self._memory: bytearray | None = bytearray(ibuf)  # this port's buffer comes from the heap
            self._delivery, self._capacity = 16, (ibuf - 1) // 128 * 16
        else:
            # One DMA buffer is being filled, and ESP-IDF 5.5 drops the oldest with another still free.
            self._delivery, self._capacity = 256, max(1, ibuf // 2048 - 2) * 256
        self._wired = is_wired(sck.id, ws.id, sd.id)
        self._start_ms = world.now_ms
        self._made = 0
        # The buffered stretches of the stream, as [first frame, frames].
        self._runs: list[list[int]] = []
        self._polled = False
        world.microphone = self

    def deinit(self) -> None:
        """Stop."""
        self._memory = None
        if world.microphone is self:
            world.microphone = None

    def mask_interrupts(self, duration_ms: int) -> None:
        """A flash write begins. On esp32 one interrupt comes at its end, and files only the buffer filled last."""
        if self._rp2:
            raise Violation("flash was written while I2S ran: with interrupts masked its DMA overwrites RAM")
        self._receive()
        filled = (self._frames_by(world.now_ms + duration_ms) - self._made) // self._delivery
        self._made += max(0, filled - 1) * self._delivery

    def ready(self, events: int) -> int:
        """Being polled at all switches the real object to partial reads."""
        self._polled = True
        self._receive()
        return events & 1 if self._runs else 0

    def readinto(self, words: "Any") -> int:
        """Unlike the real method this wants 32-bit items, not any buffer."""
        if world.microphone is not self:
            raise Violation("I2S was read after deinit")
        words = memoryview(words)
        done = 0
        while done < len(words):
            self._receive()
            if not self._runs:
                if self._polled:
                    break
                world.busy_ms(1)
                continue
            run = self._runs[0]
            count = min(run[1], len(words) - done)
            # A drifting clock is taken to stretch time, not the sound's pitch.
            slip = run[0] * world.drift_ppm // (1_000_000 + world.drift_ppm)
            hear(words[done : done + count], self._wired, self._start_ms, run[0], slip)
            done += count
            run[0] += count
            run[1] -= count
            if not run[1]:
                self._runs.pop(0)
        return 4 * done

    def _frames_by(self, time_ms: int) -> int:
        elapsed_ms = time_ms - self._start_ms
        return 16 * elapsed_ms + elapsed_ms * world.drift_ppm // 62500

    def _receive(self) -> None:
        count = (self._frames_by(world.now_ms) - self._made) // self._delivery * self._delivery
        if count <= 0:
            return
        first = self._made
        self._made += count
        if world.has("stopped_microphone"):
            return
        runs = self._runs
        held = 0
        for run in runs:
            held += run[1]
        if self._rp2:
            count = min(count, (self._capacity - held) // 16 * 16)
        if runs and runs[-1][0] + runs[-1][1] == first:
            runs[-1][1] += count
        elif count:
            runs.append([first, count])
        excess = held + count - self._capacity
        while excess > 0:
            dropped = min(excess, runs[0][1])
            runs[0][0] += dropped
            runs[0][1] -= dropped
            excess -= dropped
            if not runs[0][1]:
                runs.pop(0)


def is_wired(*pins: int) -> bool:
    """Whether these are the pins of the microphone's SCK, WS and SD."""
    return [world.wiring.get(pin) for pin in pins] == ["sck", "ws", "sd"]


def hear(words: "Any", wired: bool, start_ms: int, frame: int, slip: int = 0) -> None:
    """What the microphone puts out from this frame on, its clock having started at `start_ms` and gained `slip`."""
    level = None
    if not wired or world.has("dead_microphone") or frame + len(words) <= _START_UP_FRAMES:
        level = 0
    elif world.has("stuck_microphone"):
        level = -256
    elif not world.has("clipping"):
        body.hear(words, 16 * start_ms + frame - slip)
        return
    for index in range(len(words)):
        words[index] = level if level is not None else 0x7FFFFF00 if (frame + index) & 128 else -0x7FFFFF00
