"""The wearer: sound at the microphone and voltage at the AD8232's output, for any instant."""

from array import array

from .world import TYPE_CHECKING, world

if TYPE_CHECKING:
    from typing import Any

# In an ECG file, an electrode that is off.
DETACHED = -32768
_NOISE_FRAMES = 307
_CACHE_MS = 128


def _noise() -> "array[int]":
    words, state = array("i"), 1
    for _ in range(_NOISE_FRAMES):
        state = (state * 75 + 74) % 65537
        words.append((state - 32768) // 64 << 8)
    return words


class Body:
    def __init__(self) -> None:
        self._noise = memoryview(_noise())
        self._cache = array("h", bytes(2 * _CACHE_MS))
        self._held_uv = 0
        self.play(None, None, 0, False, 0)

    def play(self, sound: "Any", ecg: "Any", length_ms: int, loop: bool, origin_ms: int) -> None:
        """Open files of 32-bit words at 16 kHz and of 16-bit microvolts at 1 kHz. Either may be None."""
        self._sound, self._ecg, self._length_ms, self._loop = sound, ecg, length_ms, loop
        self._origin_ms = origin_ms
        self._cached_ms = -_CACHE_MS

    def hear(self, words: "Any", frame: int) -> None:
        """Fill a view of words with the sound from `frame`, counted at 16 kHz from the world's time zero."""
        frame -= 16 * self._origin_ms
        length = 16 * self._length_ms
        while len(words):
            if self._loop and frame >= length:
                frame %= length
            if self._sound and 0 <= frame < length:
                self._sound.seek(4 * frame)
                count = self._sound.readinto(words) // 4
            else:
                start = frame % _NOISE_FRAMES
                count = min(len(words), _NOISE_FRAMES - start, -frame if frame < 0 else _NOISE_FRAMES)
                words[:count] = self._noise[start : start + count]
            words = words[count:]
            frame += count

    def electrodes_uv(self, time_ms: int) -> int:
        if not self._ecg:
            return 0
        time_ms = max(0, time_ms - self._origin_ms)
        time_ms = time_ms % self._length_ms if self._loop else min(time_ms, self._length_ms - 1)
        if not 0 <= time_ms - self._cached_ms < _CACHE_MS:
            self._cached_ms = max(0, time_ms - 32)
            self._ecg.seek(2 * self._cached_ms)
            self._ecg.readinto(self._cache)
        return self._cache[time_ms - self._cached_ms]

    def lead_off(self) -> bool:
        """The comparator's output. A loose lead toggles it with 50 Hz mains."""
        if world.has("lead_off") or (world.has("loose_lead") and world.now_ms % 20 >= 10):
            return True
        return self.electrodes_uv(world.now_ms) == DETACHED

    def output_uv(self, time_ms: int) -> int:
        """Of the AD8232, which swings to within 0.1 V of its supply."""
        if not world.outputs.get("sdn"):
            return 0
        if world.has("ecg_rail") or world.has("lead_off"):
            return 3_200_000
        input_uv = self.electrodes_uv(time_ms)
        if input_uv != DETACHED:
            self._held_uv = max(100_000, min(1_650_000 + input_uv * world.ecg_gain, 3_200_000))
        return self._held_uv

    def pin_uv(self, pin: int, time_ms: int) -> int:
        role = world.wiring.get(pin)
        if role == "ecg":
            return self.output_uv(time_ms)
        return world.battery_mv * 500 if role == "battery" else 0


body = Body()
