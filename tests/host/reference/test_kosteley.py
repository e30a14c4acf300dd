import numpy as np
import pytest

from phonobeat.reference import kosteley


def bursts(times_ms, duration_ms=10_000, seed=0):
    time_ms = np.arange(duration_ms)
    noise = 1e-3 * (1 + 0.2 * np.random.default_rng(seed).random(duration_ms))
    return noise + sum(np.exp(-0.5 * ((time_ms - at) / 12) ** 2) for at in times_ms)


def heart(interval_ms, systole_ms=None, duration_ms=10_000):
    starts = np.arange(100, duration_ms, interval_ms)
    return bursts([*starts, *(starts + systole_ms if systole_ms else [])], duration_ms)


def test_the_decision_on_the_papers_table():
    assert kosteley.second_is_the_beat((200, 220), (408, 402))
    assert not kosteley.second_is_the_beat((450, 448), (898, 908))


@pytest.mark.parametrize(("interval_ms", "systole_ms", "bpm"), [(415, 197, 145), (455, None, 132)])
def test_the_papers_worked_cases(interval_ms, systole_ms, bpm):
    assert round(60_000 / kosteley.estimate(heart(interval_ms, systole_ms), kosteley.FETAL).interval_ms) == bpm


def test_the_shifts_alone_tell_two_sounds_from_a_fast_heart():
    # Both repeat about every 300 ms, which is a rate that a fetus can have.
    assert kosteley.estimate(heart(600, 291), kosteley.FETAL).interval_ms == pytest.approx(600, abs=2)
    assert kosteley.estimate(heart(300), kosteley.FETAL).interval_ms == pytest.approx(300, abs=2)


def test_the_shifts_are_systole_and_diastole():
    mask = (kosteley.weight(heart(420, 200, 5000)) >= 0.4).astype(float)
    assert sorted(kosteley.shifts_ms(*kosteley.deal(mask, 210), 210)) == pytest.approx([200, 220], abs=1)


@pytest.mark.parametrize(("interval_ms", "systole_ms"), [(1900, 420), (990, 330), (800, 300), (290, 135)])
def test_adult_rates(interval_ms, systole_ms):
    found = kosteley.estimate(heart(interval_ms, systole_ms, 15_000), kosteley.ADULT)
    assert found.interval_ms == pytest.approx(interval_ms, rel=0.005)


def test_missing_sounds_do_not_matter():
    times_ms = np.delete(np.arange(100, 10_000, 430), [13, 16, 20])
    assert kosteley.estimate(bursts(times_ms), kosteley.FETAL).interval_ms == pytest.approx(430, abs=2)


@pytest.mark.parametrize("envelope", [bursts([]), bursts([6000, 7000, 8000]), np.zeros(10_000)])
def test_no_heart(envelope):
    assert kosteley.estimate(envelope, kosteley.FETAL) is None


def test_the_basal_rate_is_the_mode_unless_there_are_two():
    assert kosteley.basal_interval_ms([420, 425, 840, 430, 425, 210]) == pytest.approx(425)
    assert kosteley.basal_interval_ms([420, 840] * 5) is None
    assert kosteley.basal_interval_ms([420] * 5 + [840] * 8 + [420] * 5) == pytest.approx(420)


def test_a_brief_jump_is_corrected_and_a_lasting_one_shows(monkeypatch):
    intervals_ms = iter([420] * 10 + [840] + [420] * 5 + [840] * 6)
    monkeypatch.setattr(kosteley, "estimate", lambda *_: kosteley.Estimate(next(intervals_ms), 0.8, (420, 840)))
    shown = [round(rate.bpm) for rate in kosteley.track(np.zeros(24_000), kosteley.FETAL)[2:]]
    assert shown == [143] * 19 + [71] * 3


def test_a_deceleration_shows():
    times_ms = np.cumsum([420] * 48 + [800] * 15 + [420] * 24)
    rates = {rate.second: rate.bpm for rate in kosteley.track(bursts(times_ms, 42_000), kosteley.FETAL)}
    assert [rates[second] for second in (18, 26, 31, 41)] == pytest.approx([143, 75, 75, 143], abs=1)
