from itertools import product
from types import SimpleNamespace

import pytest

from phonobeat_device import events
from phonobeat_device.analysis.adult.fusion import LEAST_QUALITY, fuse
from phonobeat_device.analysis.reading import Reading

SOUND, ECG, NONE = events.SOURCE_BEATS, events.SOURCE_ECG, events.SOURCE_NONE
ABSENT = (0, 0)


def fused(sound, ecg):
    """Each is (bpm_x10, quality). The sound's reason for having no rate is noise."""
    reading = Reading()
    (reading.bpm_x10, reading.quality), reading.source, reading.reason = sound, SOUND, events.REASON_NOISE
    fuse(reading, SimpleNamespace(guess_x10=ecg[0], quality=ecg[1]))
    return reading


def shown(sound, ecg):
    reading = fused(sound, ecg)
    return reading.bpm_x10, reading.source, reading.quality


def test_one_gate_serves_either_source():
    assert shown((700, 80), ABSENT) == (700, SOUND, 80)
    assert shown(ABSENT, (700, 80)) == (700, ECG, 80)
    assert shown((700, 79), ABSENT) == shown(ABSENT, (700, 79)) == shown(ABSENT, ABSENT) == (0, NONE, 0)


def test_a_quality_without_a_rate_counts_for_nothing():
    assert shown((0, 95), (700, 85)) == (700, ECG, 85)
    assert shown((700, 85), (0, 95)) == (700, SOUND, 85)


def test_two_doubtful_sources_that_agree_are_shown():
    assert shown((700, 60), (710, 70)) == (710, ECG, 91)
    assert shown((700, 40), (710, 50)) == (0, NONE, 0)


def test_agreement_multiplies_the_odds_by_three():
    assert shown((700, 90), (710, 25))[2] == 90
    assert shown((700, 90), (710, 75))[2] == 98
    assert shown((700, 75), (710, 50))[2] == 90


def test_a_sure_source_is_never_overruled():
    assert {fused((700, 99), (1400, quality)).reason for quality in range(90, 100)} == {events.REASON_DISAGREE}
    assert not any(fused((700, 99), (1400, quality)).bpm_x10 for quality in range(90, 100))


def test_the_likelier_source_gives_the_number_and_the_sound_wins_a_tie():
    assert shown((700, 90), (710, 91))[:2] == (710, ECG)
    assert shown((700, 100), (710, 100)) == (700, SOUND, 99)


def test_a_sure_ecg_settles_a_small_difference_whichever_is_a_point_surer():
    for sound_quality, ecg_quality in product(range(95, 101), repeat=2):
        assert shown((740, sound_quality), (700, ecg_quality))[:2] == (700, ECG)
    assert shown((740, 99), (700, 94))[:2] == (740, SOUND)


@pytest.mark.parametrize(("sound_x10", "slack_x10"), [(400, 50), (1500, 150)])
@pytest.mark.parametrize("sign", [-1, 1])
def test_sure_sources_must_agree_within_5_bpm_or_a_tenth(sound_x10, slack_x10, sign):
    assert shown((sound_x10, 99), (sound_x10 + sign * slack_x10, 90))[0] == sound_x10
    reading = fused((sound_x10, 99), (sound_x10 + sign * (slack_x10 + 1), 90))
    assert (reading.bpm_x10, reading.reason) == (0, events.REASON_DISAGREE)


def test_a_much_surer_source_overrules_at_a_lower_quality():
    assert shown((700, 99), (1400, 89)) == (700, SOUND, 91)
    assert shown((700, 50), (1400, 95)) == (1400, ECG, 90)


def test_two_that_would_each_be_shown_and_are_evenly_matched_disagree():
    assert fused((700, 85), (1400, 80)).reason == events.REASON_DISAGREE
    assert fused((700, 75), (1400, 70)).reason == events.REASON_NOISE
    assert shown((700, 85), (1400, 80)) == shown((700, 75), (1400, 70)) == (0, NONE, 0)


def test_a_sensor_under_the_gate_never_spoils_the_other():
    for good, poor, other_x10 in product(range(LEAST_QUALITY, 101), range(LEAST_QUALITY), (720, 1400)):
        assert shown((700, good), (other_x10, poor))[:2] == (700, SOUND)
        assert shown((other_x10, poor), (700, good))[:2] == (700, ECG)
