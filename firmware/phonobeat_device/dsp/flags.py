"""What the rhythm and murmur flags keep of each block until its beat is reported, and the murmur's cycle."""

from phonobeat_device.viper import THUMB, const, micropython, ptr8, ptr16, ptr32

# 2.56 s, which is longer than the ECG's detector, or the segmenter after a diastole, takes to report.
RING_BLOCKS = const(128)
# A slope is the change in the sum of a block of the ECG, over 8: about 0.8 µV to the count.
SLOPE_SHIFT = const(3)
STEEPEST = const(127)
_ECG_SAMPLES = const(10)
# Of the segmenter's bands, those from 60 to 420 Hz. A microphone's bass cut may leave nothing below them.
FIRST_BAND = const(2)
BANDS = const(4)
# A band of the cycle is this many parts of systole, then as many of diastole. A part is the mean of a few places.
PARTS = const(8)
PLACES = const(4)
PLACE_BITS = const(8)
# A part falls at once to a new beat's level, but rises only a quarter of the way.
RISE_SHIFT = const(2)
# Levels have 256 to the octave. Anything 36 dB under a band's loudest part counts as silence.
DEPTH = const(6 * 256)
_BYTE_SHIFT = const(5)


@micropython.viper
def keep_slope(samples: ptr16, ring: ptr8, at: int, before: int) -> int:
    """Store a block's slope as a signed byte. Returns its level, which is the next block's `before`.

    A block's sum has no 50 Hz mains in it, and a sixth of any at 60 Hz.
    """
    level = 0
    for index in range(_ECG_SAMPLES):
        level += (samples[index] ^ 0x8000) - 0x8000
    level >>= SLOPE_SHIFT
    slope = level - before
    if slope > STEEPEST:
        slope = STEEPEST
    if slope + STEEPEST < 0:
        slope = 0 - STEEPEST
    ring[at] = slope & 0xFF
    return level


@micropython.viper
def keep_levels(levels: ptr32, rings: ptr8, at: int):  # type: ignore[no-untyped-def]
    """Store each band's level, which is under 2^13, in a ring of its own."""
    for band in range(BANDS):
        rings[band * RING_BLOCKS + at] = levels[FIRST_BAND + band] >> _BYTE_SHIFT


@micropython.viper
def fold_phase(rings: ptr8, cycle: ptr16, first: int, plan: int):  # type: ignore[no-untyped-def]
    """Move half of the cycle towards one phase. `plan` is twice the step between places, plus 1 for a diastole.

    `first` is the first place. It and the step are in blocks, with PLACE_BITS fractional bits.
    """
    for band in range(BANDS):
        place = first
        for part in range(PARTS):
            level = 0
            for _ in range(PLACES):
                level += rings[band * RING_BLOCKS + ((place >> PLACE_BITS) & (RING_BLOCKS - 1))]
                place += plan >> 1
            level <<= _BYTE_SHIFT - 2
            at = (2 * band + (plan & 1)) * PARTS + part
            if level > cycle[at]:
                level = cycle[at] + ((level - cycle[at]) >> RISE_SHIFT)
            cycle[at] = level


@micropython.viper
def against_means(cycle: ptr16, out: ptr16):  # type: ignore[no-untyped-def]
    """Write each part's level against its band's mean. Bound: 16 levels under 2^15."""
    first = 0
    while first < 2 * PARTS * BANDS:
        end = first + 2 * PARTS
        floor = total = 0
        for at in range(first, end):
            if cycle[at] - DEPTH > floor:
                floor = cycle[at] - DEPTH
        for at in range(first, end):
            out[at] = cycle[at] if cycle[at] > floor else floor
            total += out[at]
        for at in range(first, end):
            out[at] = (out[at] - (total >> 4)) & 0xFFFF
        first = end


if THUMB:
    from phonobeat_device.dsp.thumb.flags import against_means, fold_phase, keep_slope  # noqa: F401
