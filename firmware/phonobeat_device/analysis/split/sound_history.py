"""The last two seconds of sound, kept small, for a stage that learns late where to look."""

from phonobeat_device.dsp.slopes import pack_slopes, unpack_slopes
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from array import array

    from phonobeat_device.analysis.signals import Signals

BLOCKS = const(104)
_BLOCK_BYTES = const(22)  # an exponent, a mean level, and the slopes
_RING_BYTES = const(BLOCKS * _BLOCK_BYTES)
_BLOCK_SAMPLES = const(20)


class SoundHistory:
    """A ring of differentiated blocks. Age 0 is the newest."""

    def __init__(self, signals: "Signals") -> None:
        self._signals = signals
        self._packed = bytearray(_RING_BYTES)
        self._newest = 0
        self._last_sample = 0

    def add(self) -> None:
        """Keep the current block. One with a fault is marked by an exponent of 0."""
        self._newest = start = (self._newest + _BLOCK_BYTES) % _RING_BYTES
        self._last_sample = pack_slopes(self._signals.sound, self._packed, start, self._last_sample)
        if self._signals.fault:
            self._packed[start] = 0

    def loudest(self, age: int, reach: int) -> int:
        """The age of the loudest block within `reach` of this one."""
        best = 0
        for candidate in range(age - reach, age + reach + 1):
            start = (self._newest - candidate * _BLOCK_BYTES) % _RING_BYTES
            level = self._packed[start + 1] << self._packed[start]
            if level > best:
                best, age = level, candidate
        return age

    def read(self, age: int, reach: int, work: "array[int]") -> bool:
        """Put the blocks within `reach` of one at the start of `work`, within 2^14. False if any had a fault."""
        top = 0
        oldest = self._newest - (age + reach) * _BLOCK_BYTES
        for index in range(2 * reach + 1):
            exponent = self._packed[(oldest + index * _BLOCK_BYTES) % _RING_BYTES]
            if not exponent:
                return False
            top = exponent if exponent > top else top
        for index in range(2 * reach + 1):
            start = (oldest + index * _BLOCK_BYTES) % _RING_BYTES
            unpack_slopes(self._packed, work, start, index * _BLOCK_SAMPLES << 8 | top)
        return True
