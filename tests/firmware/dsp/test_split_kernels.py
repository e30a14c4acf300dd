import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonobeat_device.dsp import slopes, wigner
from phonobeat_device.dsp.convolve import PLAN_WORDS, convolve
from support.chip import assert_twins, needs_chip


def plan_of(*fields):
    return np.array([*fields, *[0] * (PLAN_WORDS - len(fields))], np.int32)


def convolve_cases():
    """The filter's, the transform's and a layer's shapes, with random and with worst-case values."""
    random = np.random.default_rng(0)
    shapes = [
        (3, 200, 9, 1, 1, 0, 31, 0, 100, 2, 9, 8191, 8191),
        (0, 200, 4, 22, 1, 0, 22, 0, 100, 10, 8, 32767, 32767),
        (20, 20, 6, 10, 3, 20, 10, 40, 90, 10, 6, 0, 32767),
        (0, 200, 0, 10, 3, 10, 10, 10, 90, 2, 4, 32767, 32767),
    ]
    for shape in shapes:
        size = shape[9] * (shape[4] * shape[6] + 1)
        for bits in 7, 15:
            work = random.integers(-(2**bits), 2**bits, 300, np.int16)
            yield random.integers(0, 256, size, np.uint8), plan_of(*shape), work
        for weight in 0, 255:
            yield np.full(size, weight, np.uint8), plan_of(*shape), np.full(300, -32768, np.int16)


def test_convolve_is_a_padded_convolution_even_in_place():
    for weights, plan, work in convolve_cases():
        source, target, frames, step, taps, spacing, width, first, last, outputs, shift, depth, height = plan[:13]
        matrix = weights.reshape(outputs, -1).astype(int) - 128
        expected = work.copy()
        for frame in range(frames):
            starts = source + frame * step + spacing * np.arange(taps)
            inputs = [*np.concatenate([work[at : at + width] * (first <= at <= last) for at in starts]), 256]
            rounded = np.floor(matrix @ inputs / 2**shift + 0.5)
            expected[target + frame * outputs :][:outputs] = np.clip(rounded, -depth, height)
        convolve(weights, plan, work)
        np.testing.assert_array_equal(work, expected)


@needs_chip
def test_twins():
    assert_twins("convolve", "convolve", list(convolve_cases()))
    random = np.random.default_rng(1)
    signals = [random.integers(-8191, 8192, 200), random.choice([-8191, 8191], 200), [8191] * 200]
    cases = [(np.array(signal, np.int16), 22, 100, frames) for signal in signals for frames in (0, 4)]
    assert_twins("wigner", "lag_products", cases)


def transform(analytic):
    work = np.zeros(1000, np.int16)
    work[:136] = np.round(np.column_stack([analytic.real, analytic.imag]).ravel())
    wigner.transform(work, plan_of(), 0, 200, 750)
    return work[750:990].reshape(24, 10)


def test_a_linear_chirp_lies_on_its_line():
    time_ms = np.arange(68) - 10.5
    distribution = transform(4000 * np.exp(2j * np.pi * (40 * time_ms + 2.5 * time_ms**2) / 1000))
    # 5 Hz a millisecond is a row every three frames.
    assert distribution[::3].argmax(axis=1).tolist() == list(range(8))


def test_an_impulse_stays_in_its_frame_at_every_frequency():
    distribution = transform(8000.0 * (np.arange(68) == 30))
    assert np.flatnonzero(distribution.any(axis=1)).tolist() == [10]
    assert len(set(distribution[10])) == 1


@pytest.mark.parametrize("peak", [65, 3000, 32767])
def test_compress_is_a_signed_logarithm(peak):
    values = np.linspace(-32767, peak, 960).astype(np.int16)
    work = np.concatenate([values, values])
    wigner.compress(work, 0, 960, 2**26 // peak)
    assert np.abs(work[960:] - np.sign(values) * 64 * np.log2(1 + 1024 / peak * np.abs(values))).max() < 3.5


@given(st.integers(0, 19).flatmap(lambda n: st.lists(st.integers(-(2**n), 2**n), min_size=21, max_size=21)))
def test_slopes_keep_seven_bits_at_any_level(samples):
    packed, work = np.zeros(22, np.uint8), np.zeros(20, np.int16)
    assert slopes.pack_slopes(np.array(samples[1:], np.int32), packed, 0, samples[0]) == samples[-1]
    exponent = int(packed[0])
    slopes.unpack_slopes(packed, work, 0, exponent)
    expected = np.diff(samples)
    assert np.abs(work * 2.0 ** (exponent - 14) - expected).max() <= np.abs(expected).max() / 120
