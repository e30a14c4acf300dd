import numpy as np
import pytest

from phonobeat.recordings.resampling import resample


def converted(samples, from_hz, to_hz=16000, size=5000):
    pieces = (samples[start : start + size] for start in range(0, len(samples), size))
    return np.concatenate(list(resample(pieces, from_hz, to_hz)))


@pytest.mark.parametrize("from_hz", [250, 333, 1234.5, 4000, 16000, 44100, 192000])
def test_a_tone_keeps_its_level_and_phase(from_hz):
    tone = np.sin(2 * np.pi * 45 * np.arange(int(10 * from_hz)) / from_hz)
    out = converted(tone, from_hz)
    assert len(out) == pytest.approx(160000, abs=10)
    assert np.abs(out - np.sin(2 * np.pi * 45 * np.arange(len(out)) / 16000))[400:-400].max() < 2e-3


def test_an_offset_stays_an_offset():
    assert np.abs(converted(np.full(999, 0.7), 333) - 0.7).max() < 1e-12


@pytest.mark.parametrize("from_hz", [250, 44100])
def test_looks_ahead_less_than_a_block(from_hz):
    noise = np.random.default_rng(0).standard_normal(6 * from_hz)
    settled = 5 * 16000 - 320
    assert np.array_equal(
        converted(noise, from_hz)[:settled], converted(noise[: 5 * from_hz], from_hz, size=77)[:settled]
    )
