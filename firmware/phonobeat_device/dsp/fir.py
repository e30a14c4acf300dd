"""Decimating linear-phase FIR filters on 32-bit samples."""

from array import array

from phonobeat_device.viper import THUMB, WORD_PAD, const, micropython, ptr32

TAP_BITS = const(11)


@micropython.viper
def decimate(history: ptr32, taps: ptr32, out: ptr32, plan: ptr32):
    """Filter one block, then move the samples that the next block needs to the front of `history`.

    The taps are symmetric and odd in number. `plan` is: number of taps, factor, number of outputs, index of the first
    in `out`.
    Bound: samples within 2^19 and taps whose magnitudes sum to under 2^12 keep the sum under 2^31.
    """
    pad = int(WORD_PAD)
    length = plan[0]
    factor = plan[1]
    start = 0
    position = plan[3]
    end = position + plan[2]
    while position < end:
        tap = length >> 1
        last = start + length - 1
        total = history[start + tap] * taps[tap] + (1 << (TAP_BITS - 1))
        while tap:
            tap -= 1
            total += (history[start + tap] + history[last - tap]) * taps[tap]
        # The low 32 bits are right even where the loads lost their signs.
        out[position] = (total << pad) >> (pad + TAP_BITS)
        position += 1
        start += factor
    tap = 0
    while tap < length - factor:
        history[tap] = history[start + tap]
        tap += 1


def zeros(count: int) -> "array[int]":
    """`count` 32-bit zeros. CPython and MicroPython both take bytes as an array's raw content."""
    return array("i", bytes(4 * count))


class Decimator:
    """A filter and its memory. Write a block to `history` from index `offset`, then call `run`."""

    def __init__(self, taps: "array[int]", factor: int, outputs: int, out: "array[int]", out_offset: int = 0) -> None:
        self.offset = len(taps) - factor
        self.history = zeros(self.offset + factor * outputs)
        self.taps = taps
        self.out = out
        self.plan = array("i", (len(taps), factor, outputs, out_offset))

    def prime(self, level: int) -> None:
        """Act as if the input had always been `level`, so that an offset causes no step."""
        for index in range(self.offset):
            self.history[index] = level

    def run(self) -> None:
        """Filter the block into `out`."""
        decimate(self.history, self.taps, self.out, self.plan)


if THUMB:
    from phonobeat_device.dsp.thumb.fir import decimate
