from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, special

from phonobeat.synthesis.heart import SOUND_RATE_HZ, synthesize
from phonobeat.training import noises
from support.firmware import analyze

DURATION_S = 14


def last_verdict(heart, sound=None):
    return analyze(heart if sound is None else replace(heart, sound=sound))["murmur"][-1]


@pytest.mark.parametrize("timing", ["systolic", "diastolic", "both"])
def test_a_murmur_is_heard_in_its_own_phase(timing):
    summary = analyze(synthesize(DURATION_S, 80, murmur=timing))["summary"]
    assert (summary["murmur"], summary["murmur_timing"]) == ("present", timing)


@pytest.mark.parametrize(("split_ms", "noise_db"), [(60, -35), (0, -100)])
def test_a_wide_split_or_a_dead_quiet_room_is_none(split_ms, noise_db):
    verdict = last_verdict(synthesize(DURATION_S, 80, split_ms=split_ms, noise_db=noise_db))
    assert (verdict["state"], verdict["timing"]) == ("not_heard", None)


def test_level_and_a_bass_cut_hardly_move_the_odds_of_a_doubtful_murmur():
    heart = synthesize(DURATION_S, 80, murmur="systolic", murmur_db=-35)
    cut = signal.sosfilt(signal.butter(1, 100, "highpass", fs=SOUND_RATE_HZ, output="sos"), heart.sound)
    scores = [last_verdict(heart, sound)["score"] for sound in (heart.sound, heart.sound / 30, cut)]
    assert 0.05 < scores[0] < 0.95
    assert np.ptp(special.logit(scores)) < 1


def test_breath_speech_and_rubbing_louder_than_a_murmur_are_none():
    heart, random = synthesize(DURATION_S, 80), np.random.default_rng(0)
    for make in noises.breath, noises.speech, noises.knocks:
        noise = signal.resample_poly(make(random, DURATION_S * noises.RATE_HZ), SOUND_RATE_HZ, noises.RATE_HZ)
        verdict = last_verdict(heart, heart.sound + 0.5 * heart.sound.std() * noise / noise.std())
        assert verdict["beats"] > 10 and verdict["state"] != "present", make.__name__


def test_too_few_beats_are_unmeasured():
    assert last_verdict(synthesize(5, 80, murmur="systolic"))["state"] == "unmeasured"


def test_fetal_mode_has_neither_flag_and_stmht_no_murmur():
    fetal = analyze(synthesize(6, mode="fetal"))
    assert not {"rhythm", "murmur"} & fetal.keys()
    assert analyze(synthesize(6), segmenter="stmht")["murmur"] == []
