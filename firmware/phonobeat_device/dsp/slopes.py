"""The sound's first difference, a byte a sample: each block of 20 shares one exponent."""

from phonobeat_device.viper import THUMB, WORD_PAD, const, micropython, ptr8, ptr16, ptr32

_BLOCK = const(20)


@micropython.viper
def pack_slopes(sound: ptr32, packed: ptr8, start: int, before: int) -> int:
    """Write the exponent (1 or more), about the mean magnitude, and 20 slopes plus 128. `before` precedes `sound`.

    Returns the last sample. Bound: samples within 2^19 keep a scaled slope within 2^28.
    """
    pad = int(WORD_PAD)
    peak = total = index = 0
    previous = before
    while index < _BLOCK:
        sample = (sound[index] << pad) >> pad
        size = sample - previous
        previous = sample
        if size < 0:
            size = 0 - size
        if size > peak:
            peak = size
        total += size
        index += 1
    exponent = 1
    while (peak << 7) >> exponent > 126:
        exponent += 1
    while index:
        index -= 1
        sample = before
        if index:
            sample = sound[index - 1]
        # The low bits are right even where the loads lost their signs.
        packed[start + 2 + index] = (((((sound[index] - sample) << 8) >> exponent) + 257) >> 1) & 0xFF
    packed[start] = exponent
    packed[start + 1] = (total * 6) >> exponent
    return previous


@micropython.viper
def unpack_slopes(packed: ptr8, work: ptr16, start: int, target_and_top: int):
    """One block's slopes, scaled so that those with the exponent `top` reach 2^14. The last argument is
    `target << 8 | top`."""
    shift = (target_and_top & 0xFF) - packed[start]
    index = 0
    while index < _BLOCK:
        work[(target_and_top >> 8) + index] = (((packed[start + 2 + index] - 128) << 7) >> shift) & 0xFFFF
        index += 1


if THUMB:
    from phonobeat_device.dsp.thumb.slopes import pack_slopes, unpack_slopes  # noqa: F401
