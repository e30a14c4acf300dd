import numpy as np
import pytest
from scipy import signal

from phonobeat.reference import sun
from phonobeat.synthesis import heart as synthesis


@pytest.mark.parametrize(("tone_hz", "gain"), [(5, 0), (10, 0), (45, 1), (150, 1), (450, 1), (1100, 0), (5000, 0)])
def test_the_bands_keep_21_to_689_hz(tone_hz, gain):
    kept = sun.select_bands(np.sin(2 * np.pi * tone_hz * np.arange(3 * 44_100) / 44_100), 44_100)
    assert np.sqrt(2) * kept[2000:-2000].std() == pytest.approx(gain, abs=0.02)


def test_the_envelope_is_the_variance_of_100_ms():
    sound = 3 + np.random.default_rng(0).standard_normal(1000)
    envelope = sun.viola_envelope(sound, 1000)
    assert envelope[[50, 400, 949]] == pytest.approx([sound[at - 50 : at + 51].var() for at in (50, 400, 949)])


def test_the_transform_is_the_centre_of_each_windows_hilbert_transform():
    envelope = np.random.default_rng(0).random(300)
    expected = [signal.hilbert(envelope[at - 20 : at + 21])[20].imag for at in range(20, 280)]
    assert sun.stmht(envelope, 41)[20:280] == pytest.approx(expected)


def test_crossings_mark_peaks_and_the_boundary_between_them():
    time_ms = np.arange(900)
    envelope = sum(np.exp(-0.5 * ((time_ms - centre) / 40) ** 2) for centre in (300, 600))
    peaks, boundaries = sun.crossings(sun.stmht(envelope, 301))
    assert peaks == pytest.approx([300, 600], abs=1)
    assert boundaries == pytest.approx([450], abs=1)


@pytest.mark.parametrize("bpm", [40, 72, 110])
def test_a_clean_heart_scores_as_in_the_paper(bpm):
    heart = synthesis.synthesize(30, bpm)
    envelope = sun.viola_envelope(sun.select_bands(heart.sound, synthesis.SOUND_RATE_HZ), sun.BAND_RATE_HZ)
    found = sun.segment(envelope, np.full(len(envelope), 60_000 / bpm))
    # The first and last sounds have only one neighbour, and so no name.
    beats = zip(heart.s1_s[1:-1], heart.s2_s[1:], strict=False)
    true = [sun.Sound(round(1000 * at), kind) for beat in beats for at, kind in zip(beat, ("S1", "S2"), strict=True)]
    found = [sound for sound in found if sound.time_ms < true[-1].time_ms + 60]
    assert sun.cycle_accuracy(found, true, 20) >= 97.4


def test_the_papers_measures():
    assert sun.accuracy([100, 104, 500, 1300], [100, 505, 900], 10) == sun.Accuracy(missed=20, false=40, correct=40)
    true = [sun.Sound(at, kind) for start in (0, 800) for at, kind in ((start, "S1"), (start + 300, "S2"))]
    assert sun.cycle_accuracy(true, true, 10) == 100
    assert sun.cycle_accuracy([*true, sun.Sound(1300, "S2")], true, 10) == 50
    assert sun.cycle_accuracy(true[1:3], true, 10) == 0
