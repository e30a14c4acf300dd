"""Byte weights applied along a run of 16-bit frames: filters, a Fourier transform, and the layers of small networks.

The work is a list of passes over one array. A pass makes ten outputs a frame. It takes its inputs one at a time and
adds each to all ten sums, so an input of zero, which most are after a rectifier, costs almost nothing.
"""

from array import array

from phonobeat_device.viper import THUMB, WORD_PAD, const, micropython, ptr8, ptr16, ptr32

OUTPUTS = const(10)
# A plan starts with these two. Positions count from the origin, and wrap at the ring's length.
ORIGIN = const(0)
RING = const(1)
# Then come the passes, each with these fields, and a 0.
_FIRST_PASS = const(2)
_FRAMES = const(0)
_SOURCE = const(1)  # where the first frame's first tap starts
_STEP = const(2)  # from one frame's source to the next
_TAPS = const(3)
_SPACING = const(4)  # from one tap to the next
_WIDTH = const(5)  # values in a tap, which may not straddle the ring's end
_FIRST = const(6)  # a tap that starts before this or after _LAST reads zeros
_LAST = const(7)
_TARGET = const(8)  # where the first frame's outputs go; later frames follow without wrapping
_SHIFT = const(9)
_DEPTH = const(10)  # outputs are held between -_DEPTH and _HEIGHT
_HEIGHT = const(11)
_FIELDS = const(12)
# Two fields of the first pass, for callers that move it about.
SOURCE = const(_FIRST_PASS + _SOURCE)
TARGET = const(_FIRST_PASS + _TARGET)
LARGEST = const(32767)
# What the networks take for 1.0, and what a bias multiplies.
ONE = const(256)

# Room for the ten sums, which the kernel takes and leaves as zeros. Every caller may pass this one.
SUMS = array("i", bytes(4 * OUTPUTS))


@micropython.viper
def convolve(sums: ptr32, weights: ptr8, plan: ptr16, work: ptr16):
    """Run a plan. A frame's inputs are all read before its outputs are written, so the two may overlap.

    A pass's weights follow the last one's: ten for each input, then ten biases, all stored plus 128.
    Bound: 128 inputs within 2^15 times bytes stay under 2^30.
    """
    pad = int(WORD_PAD)
    at = _FIRST_PASS
    row = 0
    while plan[at + _FRAMES]:
        first_row = row
        source = plan[at + _SOURCE]
        target = plan[at + _TARGET] + plan[ORIGIN]
        if target >= plan[RING]:
            target -= plan[RING]
        stop = target + OUTPUTS * plan[at + _FRAMES]
        while target < stop:
            row = first_row
            inputs = ONE
            start = source
            taps = plan[at + _TAPS]
            while taps:
                taps -= 1
                end = row + OUTPUTS * plan[at + _WIDTH]
                position = start + plan[ORIGIN]
                if position >= plan[RING]:
                    position -= plan[RING]
                if start < plan[at + _FIRST] or start > plan[at + _LAST]:
                    row = end
                start += plan[at + _SPACING]
                while row < end:
                    value = work[position]
                    if value:
                        value = (value ^ 0x8000) - 0x8000
                        inputs += value
                        sums[0] = value * weights[row] + sums[0]
                        sums[1] = value * weights[row + 1] + sums[1]
                        sums[2] = value * weights[row + 2] + sums[2]
                        sums[3] = value * weights[row + 3] + sums[3]
                        sums[4] = value * weights[row + 4] + sums[4]
                        sums[5] = value * weights[row + 5] + sums[5]
                        sums[6] = value * weights[row + 6] + sums[6]
                        sums[7] = value * weights[row + 7] + sums[7]
                        sums[8] = value * weights[row + 8] + sums[8]
                        sums[9] = value * weights[row + 9] + sums[9]
                    position += 1
                    row += OUTPUTS
            shift = plan[at + _SHIFT]
            # A half, to round, less what the weights' 128 added.
            inputs = (1 << (shift - 1)) - (inputs << 7)
            position = 0
            while position < OUTPUTS:
                # The low 32 bits are right even where the loads lost their signs.
                value = ((sums[position] + inputs + weights[row] * ONE) << pad) >> (pad + shift)
                sums[position] = 0
                if value > plan[at + _HEIGHT]:
                    value = plan[at + _HEIGHT]
                if value + plan[at + _DEPTH] < 0:
                    value = 0 - plan[at + _DEPTH]
                work[target] = value & 0xFFFF
                position += 1
                row += 1
                target += 1
            source += plan[at + _STEP]
        at += _FIELDS


def single_pass(*fields: int) -> "array[int]":
    """A plan of one pass with these fields, on an array that is no ring."""
    return array("H", (0, LARGEST) + fields + (0,))


if THUMB:
    from phonobeat_device.dsp.thumb.convolve import convolve  # noqa: F401
