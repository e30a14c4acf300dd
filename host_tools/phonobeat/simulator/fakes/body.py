"""The wearer: sound at the microphone and voltage at the AD8232's output, for any instant."""

from array import array

import micropython
from micropython import const

from .world import TYPE_CHECKING, world

if TYPE_CHECKING:
    from typing import Any

    from phonobeat_device.viper import ptr16

# In an ECG file, an electrode that is off.
_DETACHED = const(-32768)
_NOISE_FRAMES = 307
_CACHE_MS = 256
_FLAT_MV = 3300
_HIGHEST = const(32000)


def _noise() -> "array[int]":
    words, state = array("i"), 1
    for _ in range(_NOISE_FRAMES):
        state = (state * 75 + 74) % 65537
        words.append((state - 32768) // 64 << 8)
    return words


class Body:
    """Plays the files that it is given, and faint noise where there are none."""

    def __init__(self) -> None:
        self._noise = memoryview(_noise())
        self._cache = array("h", bytes(2 * _CACHE_MS))
        self._levels = array("H", bytes(128))
        self._held = 16500
        self.play(None, None, 0, False, 0)

    def play(self, sound: "Any", ecg: "Any", length_ms: int, loop: bool, origin_ms: int) -> None:
        """Open files of 32-bit words at 16 kHz and of 16-bit microvolts at 1 kHz. Either may be None."""
        self._sound, self._ecg, self._length_ms, self._loop = sound, ecg, length_ms, loop
        self._origin_ms = origin_ms
        self._cached_ms = -2 * _CACHE_MS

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

    def lead_off(self) -> bool:
        """The comparator's output. A loose lead toggles it with 50 Hz mains."""
        if world.has("lead_off") or (world.has("loose_lead") and world.now_ms % 20 >= 10):
            return True
        return self._cache[self._load(world.now_ms)] == _DETACHED

    def pin_levels(self, pin: int, time_ms: int, count: int) -> "array[int]":
        """In tenths of a millivolt, for each of up to 64 milliseconds. The array is reused."""
        role = world.wiring.get(pin)
        level = 5 * (_FLAT_MV if world.has("flat_battery") else world.battery_mv) if role == "battery" else 0
        if role == "ecg" and world.outputs.get("sdn"):
            level = _HIGHEST
            if not (world.has("ecg_rail") or world.has("lead_off")):
                self._held = _amplify(self._levels, self._cache, self._load(time_ms), count, world.ecg_gain, self._held)
                return self._levels
        _fill(self._levels, count, level)
        return self._levels

    def _load(self, time_ms: int) -> int:
        """The index in the cache of the electrodes' microvolts at this time, with 64 ms after it."""
        if not 0 <= time_ms - self._cached_ms <= _CACHE_MS - 64:
            self._cached_ms = time_ms - 32
            rest = memoryview(self._cache)
            _fill(rest, _CACHE_MS, 0)
            while self._ecg and len(rest):
                position_ms = self._cached_ms + _CACHE_MS - len(rest) - self._origin_ms
                if position_ms < 0:
                    rest = rest[-position_ms:]
                    continue
                self._ecg.seek(2 * (position_ms % self._length_ms if self._loop else position_ms))
                rest = rest[self._ecg.readinto(rest) // 2 or _CACHE_MS :]
        return time_ms - self._cached_ms


@micropython.viper
def _amplify(levels: ptr16, microvolts: ptr16, start: int, count: int, gain: int, level: int) -> int:
    """The AD8232: about mid-supply, to within 0.1 V of each rail. With an electrode off it holds `level`."""
    for index in range(count):
        sample = (microvolts[start + index] ^ 0x8000) - 0x8000
        if sample != _DETACHED:
            level = 16500 + sample * gain // 100
            if level < 1000:
                level = 1000
            elif level > _HIGHEST:
                level = _HIGHEST
        levels[index] = level
    return level


@micropython.viper
def _fill(levels: ptr16, count: int, level: int):  # type: ignore[no-untyped-def]
    for index in range(count):
        levels[index] = level


body = Body()
