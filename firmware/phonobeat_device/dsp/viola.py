"""The Viola envelope's kernel. It gives the variance's square root, as the variance itself needs 40 bits."""

from phonobeat_device.viper import WORD_PAD, micropython, ptr32


@micropython.viper
def spread(samples: ptr32, count: int, about_mean: int) -> int:
    """Root mean square of up to 32 samples within 2^19: about their mean if asked, else about zero.

    Bound: samples are scaled to under 2^13, so their squares sum to under 2^31.
    """
    pad = int(WORD_PAD)
    mean = 0
    bits = 0
    for index in range(count):
        sample = (samples[index] << pad) >> pad
        mean += sample
        bits |= sample ^ (sample >> 31)
    # `bits` now has the highest bit of any magnitude.
    mean = mean // count if about_mean else 0
    shift = 0
    while (bits >> shift) >= (1 << 12):
        shift += 1
    total = 0
    for index in range(count):
        sample = (((samples[index] << pad) >> pad) - mean) >> shift
        total += sample * sample
    total = total // count
    # The square root, a bit at a time.
    root = 0
    bit = 1 << 12
    while bit:
        if (root + bit) * (root + bit) <= total:
            root += bit
        bit >>= 1
    return root << shift
