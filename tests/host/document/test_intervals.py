import numpy as np
import pytest

from phonobeat.document import intervals


def document(s1_s, r_s=(), bpm=75.0):
    sounds = [{"t": t + delay, "kind": kind} for t in s1_s for delay, kind in ((0, "S1"), (0.3, "S2"))]
    rate = [{"t": second, "bpm": bpm} for second in range(1, 21)]
    return {"mode": "adult", "duration_s": 20, "rate": rate, "sounds": sounds, "r_peaks": list(r_s)}


ALTERNATING_S = 0.5 + np.cumsum([0.78, 0.82] * 11 + [0.8])


def test_from_sounds():
    found = intervals.describe(document(ALTERNATING_S[:-2]))
    assert (found["source"], found["count"], found["r_to_s1_ms"]) == ("pcg", 20, None)
    assert (found["beat_ms"], found["systole_ms"], found["diastole_ms"]) == (800, 300, 500)
    assert found["rmssd_ms"] == 40
    assert found["sdnn_ms"] == pytest.approx(20 * np.sqrt(20 / 19), abs=0.05)


def test_the_ecg_is_preferred_and_gives_the_delays():
    found = intervals.describe(document(ALTERNATING_S, ALTERNATING_S - 0.06))
    assert (found["source"], found["r_to_s1_ms"], found["r_to_s2_ms"]) == ("ecg", 60, 360)


def test_a_missed_beat_does_not_count_as_variability():
    assert intervals.describe(document(np.delete(ALTERNATING_S[:-1], 9)))["rmssd_ms"] == 40


def test_nothing_is_given_where_no_rate_was_shown():
    assert set(intervals.describe(document(ALTERNATING_S, bpm=None)).values()) == {None, 0}
