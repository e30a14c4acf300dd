"""One fully connected layer of the fetal network, applied to several inputs in a row."""

from phonobeat_device.viper import THUMB, const, micropython, ptr8

WEIGHT_BITS = const(6)
BIAS_ZERO = const(0x8000)


@micropython.viper
def dense(layer: ptr8, work: ptr8, places: int, count: int):  # type: ignore[no-untyped-def]
    """Run `count` inputs through a layer. `places` is `source << 16 | target`. Outputs are cut to 0-255.

    A layer is its width (a multiple of four) and its number of rows. A row is two bytes of bias + BIAS_ZERO, in the
    outputs' units, and then its weights + 128. Bound: 255 products under 2^16.
    """
    source = places >> 16
    target = places & 0xFFFF
    for _ in range(count):
        end = source + layer[0]
        excess = 0
        for column in range(source, end):
            excess += work[column] << 7
        at = 2
        for _row in range(layer[1]):
            total = (((layer[at] << 8 | layer[at + 1]) - BIAS_ZERO) << WEIGHT_BITS) - excess
            at += 2
            column = source
            while column < end:
                total += layer[at] * work[column] + layer[at + 1] * work[column + 1]
                total += layer[at + 2] * work[column + 2] + layer[at + 3] * work[column + 3]
                at += 4
                column += 4
            total >>= WEIGHT_BITS
            work[target] = 0 if total < 0 else 255 if total > 255 else total
            target += 1
        source = end


if THUMB:
    from phonobeat_device.dsp.thumb.dense import dense  # noqa: F401
