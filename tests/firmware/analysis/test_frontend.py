from pathlib import Path

import numpy as np
import pytest

from phonobeat.recordings import Recording
from phonobeat.synthesis.heart import as_channel
from support.firmware import sound_1k

FULL_SCALE = 2**19
TIME_S = np.arange(16000) / 16000


def through(samples):
    return sound_1k(Recording(Path("made"), as_channel(samples, 16000), None))


def gain_db(frequency_hz, level=0.5):
    out = through(level * np.sin(2 * np.pi * frequency_hz * TIME_S))[300:900]
    return 20 * np.log10(out.std() * np.sqrt(2) / (level * FULL_SCALE) + 1e-9)


@pytest.mark.parametrize("frequency_hz", [20, 50, 150, 380])
def test_heart_band_is_flat(frequency_hz):
    assert abs(gain_db(frequency_hz)) < 1


@pytest.mark.parametrize("frequency_hz", [650, 950, 1900, 2300, 4100, 7900])
def test_what_would_alias_is_stopped(frequency_hz):
    assert gain_db(frequency_hz) < -45


def test_gain_holds_70_db_below_full_scale():
    assert gain_db(60, level=3e-4) == pytest.approx(gain_db(60), abs=0.1)


def test_delay_is_removed():
    pulse = np.exp(-0.5 * ((TIME_S - 0.5) / 0.002) ** 2)
    assert np.argmax(through(0.5 * pulse)) == 500


def test_large_offset_leaves_no_trace_even_at_the_start():
    assert np.abs(through(np.full(16000, -0.9))).max() == 0


def test_full_scale_square_wave_saturates_rather_than_wraps():
    square = np.where((TIME_S * 25) % 1 < 0.5, 1.0, -1.0)
    out = through(square)
    assert np.abs(out).max() == FULL_SCALE - 1
    settled = np.arange(30, len(out), 20)  # the first half-cycle passes for an offset
    assert np.array_equal(np.sign(out[settled]), square[16 * settled])
