import numpy as np

from phonobeat_device.dsp.convolve import OUTPUTS, convolve
from support.chip import assert_twins, needs_chip

RING = 300
# An origin, and passes: frames, source, step, taps, spacing, width, first, last, target, shift, depth, height.
PLANS = {
    "a filter": (0, [(4, 3, 5, 1, 0, 35, 0, 100, 200, 9, 8191, 8191)]),
    "a padded layer, in place": (0, [(6, 20, 10, 3, 20, 10, 40, 90, 20, 6, 0, 32767)]),
    "two layers round the ring's end": (
        260,
        [(1, 0, 0, 3, 40, 20, 0, 300, 100, 6, 0, 32767), (1, 20, 0, 2, 80, 10, 0, 300, 0, 4, 32767, 32767)],
    ),
    "nothing": (0, []),
}


def cases():
    """Each plan on random values, half of them zero, and on the worst ones."""
    random = np.random.default_rng(0)
    for origin, passes in PLANS.values():
        plan = np.array([origin, RING, *np.ravel(passes), 0], np.uint16)
        size = 1 + sum(OUTPUTS * (fields[3] * fields[5] + 1) for fields in passes)
        for bits in 7, 15:
            work = random.integers(-(2**bits), 2**bits, RING, np.int16) * random.integers(0, 2, RING, np.int16)
            yield np.zeros(OUTPUTS, np.int32), random.integers(0, 256, size, np.uint8), plan, work
        for weight in 0, 255:
            yield np.zeros(OUTPUTS, np.int32), np.full(size, weight, np.uint8), plan, np.full(RING, -32768, np.int16)


def test_each_pass_is_a_padded_convolution_on_a_ring():
    for sums, weights, plan, work in cases():
        origin, unused = int(plan[0]), weights.astype(int) - 128
        expected = np.roll(work, -origin).astype(int)
        for fields in plan[2:-1].reshape(-1, 12).tolist():
            frames, source, step, taps, spacing, width, first, last, target, shift, depth, height = fields
            matrix, unused = np.split(unused, [OUTPUTS * (taps * width + 1)])
            before = expected.copy()
            for frame in range(frames):
                starts = source + frame * step + spacing * np.arange(taps)
                inputs = [*np.concatenate([before[at : at + width] * (first <= at <= last) for at in starts]), 256]
                rounded = np.floor(inputs @ matrix.reshape(-1, OUTPUTS) / 2**shift + 0.5)
                expected[target + frame * OUTPUTS :][:OUTPUTS] = np.clip(rounded, -depth, height)
        convolve(sums, weights, plan, work)
        np.testing.assert_array_equal(work, np.roll(expected, origin))
        assert not sums.any()


@needs_chip
def test_twins():
    assert_twins("convolve", "convolve", list(cases()))
