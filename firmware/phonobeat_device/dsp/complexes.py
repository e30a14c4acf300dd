"""The ECG's kernels: from its samples to the slopes that its network reads, and on to a complex's shape."""

from phonobeat_device.viper import const, micropython, ptr16, ptr32

BLOCK_SAMPLES = const(10)
SHAPE_SLOPES = const(16)
RING_SLOPES = const(64)
_RING_MASK = const(RING_SLOPES - 1)

# The state: the last block's samples, a ring of their running sums, and then these. None is ever negative.
_SUMS = const(BLOCK_SAMPLES)
_SUMS_MASK = const(15)
_NEWEST_SUM = const(26)
_SMOOTH = const(27)  # the low-pass filter's last output, in 1/7.8 µV
LEVEL = const(28)  # the slopes' mean magnitude, in 1/125 µV
AVERAGED = const(29)  # slopes in that mean
NEWEST_SLOPE = const(30)
TARGET = const(31)
AGE = const(32)
SURE = const(33)
HEIGHT = const(34)
_VOTES = const(35)  # more than _EVEN_VOTES while the complexes' largest swing has mostly been upward
_SWINGS = const(36)  # room for a complex's 13 swings, each plus _NO_SWING
STATE_WORDS = const(49)

# The level forgets in 1.3 s, and never counts as less than 1.5 µV, which is under any amplifier's noise.
LEVEL_SLOPES = const(128)
LEAST_LEVEL = const(192)
# Samples are kept plus this, so that no load needs its sign back.
_OFFSET = const(0x8000)
_STEP_MS = const(10)
# A complex's peak is sought this many slopes each side of where the network points.
_REACH = const(5)
_STEEPEST_UV = const(2047)
_EVEN_VOTES = const(128)
_NO_SWING = const(1 << 18)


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
            state[NEWEST_SLOPE] = newest = (state[NEWEST_SLOPE] + 1) & _RING_MASK
            slopes[newest] = (sign * (size >> 3 if size < 0x40000 else 0x7FFF)) & 0xFFFF
            work[state[TARGET] + (index >> 3)] = (sign * ((size << 10) // (size + state[LEVEL] + LEAST_LEVEL))) & 0xFFFF


@micropython.viper
def prime(state: ptr32, sample: int, afresh: bool):
    """Act as if the ECG had long stood at this sample, so that an offset makes no slope. `afresh` forgets all else."""
    sample += _OFFSET
    for index in range(_NEWEST_SUM):
        state[index] = sample if index < _SUMS else BLOCK_SAMPLES * sample
    state[_SMOOTH] = 250 * sample >> 5
    if afresh:
        state[AVERAGED] = 0
        state[_VOTES] = _EVEN_VOTES


@micropython.viper
def cut_complex(state: ptr32, slopes: ptr16, shapes: ptr16, slot: int) -> int:
    """Copy the shape of the complex about `state[AGE]` slopes back. Returns how many ms after that slope it peaks.

    Its peak is where the ECG stands out most from itself 30 ms before and after, by `state[HEIGHT]` µV. Only a complex
    that is `state[SURE]` has a vote on the usual polarity. Bound: a swing is within 2^18.
    """
    centre = state[NEWEST_SLOPE] - state[AGE]
    top = bottom = _SWINGS + _REACH + 1
    for place in range(2 * _REACH + 3):
        at = centre + place - _REACH - 1
        swing = _NO_SWING
        for index in range(3):
            swing += slopes[(at - index) & _RING_MASK] ^ 0x8000
            swing -= slopes[(at + index + 1) & _RING_MASK] ^ 0x8000
        state[_SWINGS + place] = swing
    for place in range(_SWINGS + 1, _SWINGS + 2 * _REACH + 2):
        if state[place] > state[top]:
            top = place
        if state[place] < state[bottom]:
            bottom = place
    up = state[top] - _NO_SWING
    down = _NO_SWING - state[bottom]
    votes = state[_VOTES]
    if state[SURE]:
        state[_VOTES] = votes = votes + (_EVEN_VOTES // 4 if up >= down else 0) - (votes >> 3)
    # Favour the usual polarity, or a complex with equal R and S waves would jitter between them.
    if (2 * up if votes > _EVEN_VOTES else up) < (2 * down if votes < _EVEN_VOTES else down):
        top = bottom
        up = down
    state[HEIGHT] = up if up > 0 else 0
    # The top of a parabola through three swings, within half a step of the middle one.
    curve = 2 * state[top] - state[top - 1] - state[top + 1]
    peak_ms = (_STEP_MS * (state[top + 1] - state[top - 1]) + curve) // (2 * curve) if curve else 0
    peak_ms = _STEP_MS // 2 if peak_ms > _STEP_MS // 2 else -_STEP_MS // 2 if peak_ms < -_STEP_MS // 2 else peak_ms
    peak_ms += _STEP_MS * (top - _SWINGS - _REACH - 1)
    at = centre + peak_ms // _STEP_MS - SHAPE_SLOPES // 2 + 1
    for index in range(SHAPE_SLOPES):
        slope = slopes[(at + index) & _RING_MASK] ^ 0x8000
        slope += ((slopes[(at + index + 1) & _RING_MASK] ^ 0x8000) - slope) * (peak_ms % _STEP_MS) // _STEP_MS - 0x8000
        slope = _STEEPEST_UV if slope > _STEEPEST_UV else -_STEEPEST_UV if slope < -_STEEPEST_UV else slope
        shapes[SHAPE_SLOPES * slot + index] = slope & 0xFFFF
    return peak_ms


@micropython.viper
def blend(shapes: ptr16, slot: int, kept: int, parts: int):
    """Move a kept shape one of so many parts of the way to a slot's. One part copies it."""
    for index in range(SHAPE_SLOPES):
        old = shapes[SHAPE_SLOPES * kept + index]
        change = (shapes[SHAPE_SLOPES * slot + index] ^ 0x8000) - (old ^ 0x8000)
        shapes[SHAPE_SLOPES * kept + index] = (old + (change + (parts >> 1)) // parts) & 0xFFFF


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
