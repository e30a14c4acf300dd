import pytest

from phonobeat.bench import scoring
from phonobeat.bench.scoring import Heard


def heard(*rates, key="bpm", lead_off=()):
    blank = {"bpm": None, "ecg_bpm": None}
    return Heard(
        [blank | {"t": t, key: bpm, "flags": ["lead_off"] * (t in lead_off)} for t, bpm in enumerate(rates, start=1)]
    )


@pytest.mark.parametrize(
    ("true_bpm", "last_five", "passed"),
    [
        (35, [40, 30, 35, 35, 35], True),
        (35, [35, 35, 40.1, 35, 35], False),
        (200, [219, 181, None, 200, 200], True),
        (200, [200, 200, 100, 200, 200], False),
        (200, [200, None, None, 200, 200], False),
        (60, [None] * 5, False),
    ],
)
def test_a_steady_rate_may_be_briefly_absent_but_never_wrong(true_bpm, last_five, passed):
    assert scoring.steady_rate(heard(*[1] * 10, *last_five), "bpm", true_bpm).passed == passed


def test_a_step_counts_until_the_rate_stays():
    def score(*after, before=80):
        return scoring.rate_step(heard(*[before] * 12, *after), "bpm", 12, 80, 120)

    assert score(80, 120, 90, *[120] * 10) == scoring.Score(True, "followed in 4 s")
    assert not score(*[80] * 10, 120, 120).passed
    assert not score(*[120] * 12, None).passed
    assert not score(*[120] * 13, before=120).passed


def test_silence_must_show_nothing():
    assert scoring.silence(heard(*[70] * 4, *[None] * 11)).passed
    assert not scoring.silence(heard(*[None] * 14, 70)).passed
    assert not scoring.silence(heard()).passed


def test_lead_off_must_be_flagged_withdraw_the_rate_and_clear():
    def passes(rates, flagged):
        return scoring.lead_off(heard(*rates, key="ecg_bpm", lead_off=flagged), 4, 8, 72).passed

    right = [72] * 4 + [None] * 6 + [72] * 4
    assert passes(right, range(5, 9))
    assert not passes(right, ())
    assert not passes(right, range(1, 9))
    assert not passes(right, range(7, 9))
    assert not passes(right, range(5, 15))
    assert not passes([72] * 14, range(5, 9))


@pytest.mark.parametrize(
    ("state", "ms", "true_ms", "passed"),
    [
        ("split", 42, 45, True),
        ("split", 39, 45, False),
        ("split", 30, 0, False),
        ("single", None, 0, True),
        ("single", None, 30, False),
        ("unmeasured", None, 0, False),
    ],
)
def test_splits(state, ms, true_ms, passed):
    beats = [{"t": t, "state": state, "ms": ms} for t in range(20)]
    assert scoring.split(Heard(splits=beats), true_ms).passed == passed
