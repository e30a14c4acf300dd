"""The ECG's kernels: from its samples to the slopes that its network reads, and how far two complexes differ."""

from phonobeat_device.viper import TYPE_CHECKING, const, micropython, ptr16, ptr32

if TYPE_CHECKING:
    from array import array

BLOCK_SAMPLES = const(10)
SHAPE_SLOPES = const(16)
RING_SLOPES = const(64)

# The state: the last block's samples, a ring of their running sums, and then these. None is ever negative.
_SUMS = const(BLOCK_SAMPLES)
_SUMS_MASK = const(15)
_NEWEST_SUM = const(26)
_SMOOTH = const(27)  # the low-pass filter's last output, in 1/7.8 µV
LEVEL = const(28)  # the slopes' mean magnitude, in 1/125 µV
AVERAGED = const(29)  # slopes in that mean
NEWEST_SLOPE = const(30)
TARGET = const(31)
STATE_WORDS = const(32)

# The level forgets in 1.3 s, and never counts as less than 1.5 µV, which is under any amplifier's noise.
LEVEL_SLOPES = const(128)
LEAST_LEVEL = const(192)
# Samples are kept plus this, so that no load needs its sign back.
_OFFSET = const(0x8000)


@micropython.viper
def take_slopes(state: ptr32, samples: ptr16, slopes: ptr16, work: ptr16):
    """Turn a block of ten 500 Hz samples, in µV, into two slopes, each the rise over 10 ms.

    The low-pass filter is a sum of 10 samples, which stops 50 Hz, and then of 8 1/3, which stops 60 Hz. The slopes go
    to the ring `slopes` in µV, and to `work`, from index `state[TARGET]`, as 1024 x / (|x| + 16 times their level).
    Bound: the filter's gain is 250, so its output is under 2^24, and a slope times 1024 under 2^29.
    """
    index = 0
    while index < BLOCK_SAMPLES:
        newest = state[_NEWEST_SUM]
        size = samples[index] ^ _OFFSET
        total = state[_SUMS + newest] + size - state[index]
        state[index] = size
        state[_NEWEST_SUM] = newest = (newest + 1) & _SUMS_MASK
        state[_SUMS + newest] = total
        index += 1
        if index == BLOCK_SAMPLES // 2 or index == BLOCK_SAMPLES:
            # Nine sums, weighted 2, 3, 3, 3, 3, 3, 3, 3, 2.
            total = 0 - total - state[_SUMS + ((newest - 8) & _SUMS_MASK)]
            for age in range(9):
                total += 3 * state[_SUMS + ((newest - age) & _SUMS_MASK)]
            size = (total >> 5) - state[_SMOOTH]
            state[_SMOOTH] = total >> 5
            sign = -1 if size < 0 else 1
            size *= sign
            if state[AVERAGED] < LEVEL_SLOPES:
                state[AVERAGED] += 1
            state[LEVEL] += ((size << 4) - state[LEVEL]) // state[AVERAGED]
            state[NEWEST_SLOPE] = newest = (state[NEWEST_SLOPE] + 1) & (RING_SLOPES - 1)
            slopes[newest] = (sign * (size >> 3 if size < 0x40000 else 0x7FFF)) & 0xFFFF
            work[state[TARGET] + (index >> 3)] = (sign * ((size << 10) // (size + state[LEVEL] + LEAST_LEVEL))) & 0xFFFF


def prime(state: "array[int]", sample: int) -> None:
    """Act as if the ECG had long stood at this sample, so that an offset makes no slope."""
    sample += _OFFSET
    for index in range(_NEWEST_SUM):
        state[index] = sample if index < _SUMS else BLOCK_SAMPLES * sample
    state[_SMOOTH] = 250 * sample >> 5


@micropython.viper
def distance(shapes: ptr16, first: int, second: int) -> int:
    """The energy of two shapes' difference over the sum of their energies, times 256: 0 if alike, 512 if opposite.

    `first` and `second` are their numbers in `shapes`. Bound: slopes within 2^11 keep both sums within 2^28.
    """
    apart = together = 0
    for index in range(SHAPE_SLOPES):
        one = (shapes[SHAPE_SLOPES * first + index] ^ 0x8000) - 0x8000
        other = (shapes[SHAPE_SLOPES * second + index] ^ 0x8000) - 0x8000
        apart += (one - other) * (one - other)
        together += one * one + other * other
    return apart // ((together >> 8) + 1)
