import numpy as np
import pytest

from phonobeat_device import clock, events
from phonobeat_device.analysis.adult.autocorrelation import AutocorrelationRate
from phonobeat_device.analysis.adult.sound_grid import SoundGrid
from phonobeat_device.analysis.signals import Signals
from support.rhythms import Scene, beats_s, mean_bpm


def listen(scene, fetal=False, counts=20000, gap_s=(0, 0)):
    """The rate's stage after the scene, and its bpm at each second."""
    signals = Signals()
    rhythm = AutocorrelationRate(signals, fetal)
    bpm = {}
    for block, sound in enumerate(np.round(counts * scene.sound).reshape(-1, clock.BLOCK_MS), 1):
        lost = gap_s[0] <= block / 50 < gap_s[1]
        np.asarray(signals.sound)[:] = 0 if lost else sound
        signals.fault = events.REASON_GAP if lost else 0
        signals.now_ms = clock.add_ms(signals.now_ms, clock.BLOCK_MS)
        rhythm.step()
        if block % 50 == 0:
            bpm[block // 50] = rhythm.bpm_x10 / 10
    return rhythm, bpm


def adult(duration_s, bpm, s2_strength=0.7):
    s1_s = beats_s(duration_s, bpm)
    cycles_s = np.gradient(s1_s)
    systoles_s = np.minimum(0.33 * np.sqrt(cycles_s), 0.46 * cycles_s)
    return Scene(duration_s).bursts(s1_s, 1, 50, 18).bursts(s1_s + systoles_s, s2_strength, 75, 12), s1_s


def test_the_papers_case_of_two_sounds_takes_the_second_maximum():
    # The sounds are alike, so only the shifts can tell that D1 is not the beat.
    s1_s = np.arange(0.3, 8, 0.415)
    rhythm, bpm = listen(Scene(8, noise=0.02).bursts(s1_s).bursts(s1_s + 0.198), fetal=True)
    assert round(bpm[8]) == 145
    assert rhythm.interval_ms == pytest.approx(415, abs=2)
    rhythm.grid.lay(207)
    assert (rhythm.grid.l1_ms, rhythm.grid.l2_ms) == pytest.approx((200, 220), abs=5)
    assert rhythm.grid.alternates
    rhythm.grid.lay(415)
    assert rhythm.grid.l2_ms - rhythm.grid.l1_ms <= 6


def test_the_papers_case_of_one_sound_takes_the_first_maximum():
    rhythm, bpm = listen(Scene(8, noise=0.02).bursts(np.arange(0.3, 8, 0.455)), fetal=True)
    assert round(bpm[8]) == 132
    assert rhythm.systole_ms == 0
    rhythm.grid.lay(455)
    assert rhythm.grid.l2_ms - rhythm.grid.l1_ms <= 2
    assert not rhythm.grid.alternates


@pytest.mark.parametrize("s2_strength", [0, 0.7])
@pytest.mark.parametrize("true_bpm", [30, 48, 75, 120, 170, 220])
def test_adult_range(true_bpm, s2_strength):
    rhythm, bpm = listen(adult(12, true_bpm, s2_strength)[0])
    assert [bpm[11], bpm[12]] == pytest.approx([true_bpm] * 2, rel=0.02)
    assert rhythm.quality >= 50


@pytest.mark.parametrize("s2_strength", [0, 0.6])
@pytest.mark.parametrize("true_bpm", [50, 140, 250])
def test_fetal_range(true_bpm, s2_strength):
    _, bpm = listen(Scene(9).fetus(beats_s(9, true_bpm), s2_strength), fetal=True)
    assert [bpm[8], bpm[9]] == pytest.approx([true_bpm] * 2, rel=0.02)


def test_systole_and_level():
    scene, _ = adult(8, 70)
    (loud, _), (faint, _) = listen(scene, counts=300000), listen(scene, counts=300)
    assert loud.systole_ms == pytest.approx(305, abs=15)
    assert faint.bpm_x10 == pytest.approx(loud.bpm_x10, abs=3)


def test_evenly_spaced_sounds_are_told_apart_by_their_pitch():
    s1_s = beats_s(10, 105)
    _, bpm = listen(Scene(10).bursts(s1_s, 1, 50).bursts(s1_s + 30 / 105, 1, 85))
    assert [bpm[second] for second in range(6, 11)] == pytest.approx([105] * 5, rel=0.02)


def test_the_basal_rate_corrects_a_spell_that_looks_like_half_the_rate():
    s1_s = beats_s(18, 130)
    # For a few seconds every other beat is louder and duller.
    scene = Scene(18).bursts(s1_s, 1, 70).bursts(s1_s[22:29:2], 3, 32, 22)
    _, bpm = listen(scene)
    assert all(bpm[second] == pytest.approx(130, rel=0.03) for second in range(5, 19) if bpm[second])
    assert sum(not bpm[second] for second in range(5, 19)) <= 2


def test_the_basal_rate_does_not_hold_back_a_real_fall():
    s1_s = beats_s(32, [(10, 140), (25, 65)])
    _, bpm = listen(Scene(32).fetus(s1_s), fetal=True)
    shown = [second for second in range(6, 33) if bpm[second]]
    assert len(shown) >= 20
    assert [bpm[second] for second in shown] == pytest.approx([mean_bpm(s1_s, second) for second in shown], rel=0.15)
    assert bpm[32] == pytest.approx(65, abs=2)


@pytest.mark.parametrize(
    "scene",
    [Scene(15), Scene(8, noise=0), Scene(10).knocks([2, 4.6, 5.3, 8]), Scene(8).bursts(np.arange(0, 8, 0.097))],
    ids=["noise", "silence", "knocks", "machine"],
)
def test_no_heart_no_rate(scene):
    rhythm, bpm = listen(scene)
    assert not any(bpm.values())
    assert rhythm.quality == 0


def test_the_rate_ends_with_the_heart_and_in_a_gap():
    _, bpm = listen(Scene(22).bursts(beats_s(16, 80)), gap_s=(7.1, 9.1))
    assert all([bpm[7], bpm[16]])
    assert not any([bpm[8], bpm[9], bpm[21], bpm[22]])


def test_the_grid_follows_sounds_across_the_wrap_of_its_times():
    grid = SoundGrid()
    for beat in range(40):
        grid.add(60000 + 400 * beat, 200, 150)
        grid.add(60000 + 400 * beat + 60, 160, 150)  # too close to be another sound
    grid.forget(76000, 6100)
    grid.lay(410)
    assert (grid.caught, grid.l1_ms, grid.l2_ms, grid.alternates) == (15, 400, 400, False)
