"""The last two seconds of sound, kept small, for a stage that learns late where to look."""

from phonobeat_device.dsp.slopes import pack_slopes, unpack_slopes
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from array import array

    from phonobeat_device.analysis.signals import Signals

BLOCKS = const(104)
_BLOCK_BYTES = const(22)
_BLOCK_SAMPLES = const(20)


class SoundHistory:
    """A ring of differentiated blocks. Age 0 is the newest."""

    def __init__(self) -> None:
        self._packed = bytearray(BLOCKS * _BLOCK_BYTES)
        self._newest = 0
        self._last_sample = 0

    def add(self, signals: "Signals") -> None:
        self._newest = start = (self._newest + _BLOCK_BYTES) % (BLOCKS * _BLOCK_BYTES)
        self._last_sample = pack_slopes(signals.sound, self._packed, start, self._last_sample)
        if signals.fault:
            self._packed[start] = 0

    def loudest(self, age: int, reach: int) -> int:
        """The age of the loudest block within `reach` of this one."""
        best = 0
        for candidate in range(age - reach, age + reach + 1):
            start = self._start(candidate)
            level = self._packed[start + 1] << self._packed[start]
            if level > best:
                best, age = level, candidate
        return age

    def read(self, age: int, reach: int, work: "array[int]") -> bool:
        """Put the blocks within `reach` of one at the start of `work`, within 2^14. False if any had a fault."""
        top = 0
        for index in range(2 * reach + 1):
            exponent = self._packed[self._start(age + reach - index)]
            if not exponent:
                return False
            top = max(top, exponent)
        for index in range(2 * reach + 1):
            unpack_slopes(self._packed, work, self._start(age + reach - index), index * _BLOCK_SAMPLES << 8 | top)
        return True

    def _start(self, age: int) -> int:
        return (self._newest - age * _BLOCK_BYTES) % (BLOCKS * _BLOCK_BYTES)
