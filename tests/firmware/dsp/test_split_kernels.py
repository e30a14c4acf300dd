import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonobeat_device.dsp import slopes, wigner
from support.chip import assert_twins, needs_chip


@needs_chip
def test_twins():
    random = np.random.default_rng(1)
    signals = [random.integers(-8191, 8192, 200), random.choice([-8191, 8191], 200), [8191] * 200]
    cases = [(np.array(signal, np.int16), 22, 100, frames) for signal in signals for frames in (0, 4)]
    assert_twins("wigner", "lag_products", cases)


def transform(analytic):
    work = np.zeros(1000, np.int16)
    work[:136] = np.round(np.column_stack([analytic.real, analytic.imag]).ravel())
    wigner.transform(work, 0, 200, 750)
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


def test_moments_and_their_overlap():
    frames = np.random.default_rng(2).integers(-9000, 32768, (96, 10))
    frames[0], frames[40:53] = -100, 32767
    work = np.concatenate([np.zeros(192), frames.ravel()]).astype(np.int16)
    wigner.take_moments(work, 192, 0)
    assert work[:192:2] == pytest.approx(np.maximum(frames.sum(axis=1), 0) / 16, abs=0.5)
    assert work[1:192:2] == pytest.approx(frames @ np.arange(10) / 64, abs=0.5)
    energies = np.pad(work[:192:2].astype(float), 9)
    for first, second in (0, 30), (46, 46), (60, 98):
        expected = energies[first + 3 :][:13] @ np.pad(energies, (0, 9))[second + 3 :][:13] / 256
        assert wigner.overlap(work, first, second) == pytest.approx(expected, abs=2)


@given(st.integers(0, 19).flatmap(lambda n: st.lists(st.integers(-(2**n), 2**n), min_size=21, max_size=21)))
def test_slopes_keep_seven_bits_at_any_level(samples):
    packed, work = np.zeros(22, np.uint8), np.zeros(20, np.int16)
    assert slopes.pack_slopes(np.array(samples[1:], np.int32), packed, 0, samples[0]) == samples[-1]
    exponent = int(packed[0])
    slopes.unpack_slopes(packed, work, 0, exponent)
    expected = np.diff(samples)
    assert np.abs(work * 2.0 ** (exponent - 14) - expected).max() <= np.abs(expected).max() / 120
