"""The split and the pressure through the whole firmware, on MicroPython."""

import pytest

from phonobeat.synthesis.heart import synthesize
from support.firmware import analyze


@pytest.mark.parametrize(("bpm", "ecg"), [(45, True), (70, False), (110, True), (150, False), (150, True)])
def test_a_held_breath_gives_the_split_and_its_pressure(bpm, ecg):
    document = analyze(synthesize(18, bpm, split_ms=36, ecg=ecg), pressure=True)
    summary, pressure = document["summary"], document["pressure"]
    assert summary["split_ms"] == pytest.approx(36, abs=1.5)
    assert summary["split_steady"]
    assert summary["split_normalised"] == pytest.approx(36 * bpm / 60_000, rel=0.08)
    assert document["splits"][-2]["window"] == ("ecg" if ecg else "sounds")
    assert 45 <= pressure["low_mmhg"] < 50 < pressure["high_mmhg"] <= 55
    assert pressure["evidence"]["held_s"] == 15


@pytest.mark.parametrize(
    ("duration_s", "choices", "reason"),
    [(14, {}, "single"), (9, {"split_ms": 40}, "too_short"), (6, {"mode": "fetal"}, "fetal_mode")],
)
def test_no_pressure_comes_with_its_reason(duration_s, choices, reason):
    pressure = analyze(synthesize(duration_s, **choices), pressure=True)["pressure"]
    assert (pressure["low_mmhg"], pressure["reason"]) == (None, reason)


def test_pressure_is_off_unless_asked_for():
    assert "pressure" not in analyze(synthesize(6, split_ms=40))
