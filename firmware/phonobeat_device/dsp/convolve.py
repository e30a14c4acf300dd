"""Byte weights applied along a run of 16-bit frames: the split's filter, its Fourier transform and its network."""

from phonobeat_device.viper import THUMB, WORD_PAD, const, micropython, ptr8, ptr16, ptr32

# A plan's fields. Positions are indices into the work array.
_SOURCE = const(0)  # where the first frame's first tap starts
_TARGET = const(1)
_FRAMES = const(2)
_STEP = const(3)  # from one frame's source to the next
_TAPS = const(4)
_SPACING = const(5)  # from one tap to the next
_WIDTH = const(6)  # values in a tap
_FIRST = const(7)  # a tap that starts before this or after _LAST reads zeros
_LAST = const(8)
_OUTPUTS = const(9)  # even
_SHIFT = const(10)
_DEPTH = const(11)  # outputs are held between -_DEPTH and _HEIGHT
_HEIGHT = const(12)
_VECTOR = const(13)  # room for one frame's inputs and the bias's input
PLAN_WORDS = const(45)


@micropython.viper
def convolve(weights: ptr8, plan: ptr32, work: ptr16):
    """Make `plan[_FRAMES]` frames. A frame's inputs are all read before its outputs are written, so they may overlap.

    An output's weights are a byte an input and then a bias, which multiplies 256; all are stored plus 128.
    Bound: 32 values within 2^15 times bytes stay under 2^28.
    """
    pad = int(WORD_PAD)
    source = plan[_SOURCE]
    target = plan[_TARGET]
    stop = target + plan[_FRAMES] * plan[_OUTPUTS]
    while target < stop:
        end = _VECTOR
        inputs = 256
        tap = 0
        while tap < plan[_TAPS]:
            position = source + tap * plan[_SPACING]
            inside = plan[_FIRST] <= position and position <= plan[_LAST]
            last = end + plan[_WIDTH]
            while end < last:
                value = 0
                if inside:
                    value = (work[position] ^ 0x8000) - 0x8000
                plan[end] = value
                inputs += value
                position += 1
                end += 1
            tap += 1
        plan[end] = 256
        end += 1
        row = 0 - _VECTOR
        last = target + plan[_OUTPUTS]
        while target < last:
            # Two outputs a pass share the loop's cost.
            first = second = (1 << (plan[_SHIFT] - 1)) - (inputs << 7)
            next_row = row + end - _VECTOR
            tap = _VECTOR
            while tap < end:
                value = plan[tap]
                first += value * weights[row + tap]
                second += value * weights[next_row + tap]
                tap += 1
            row = next_row + end - _VECTOR
            tap = target + 2
            while target < tap:
                # The low 32 bits are right even where the loads lost their signs.
                value = (first << pad) >> (pad + plan[_SHIFT])
                if value > plan[_HEIGHT]:
                    value = plan[_HEIGHT]
                if value + plan[_DEPTH] < 0:
                    value = 0 - plan[_DEPTH]
                work[target] = value & 0xFFFF
                first = second
                target += 1
        source += plan[_STEP]


if THUMB:
    from phonobeat_device.dsp.thumb.convolve import convolve  # noqa: F401
