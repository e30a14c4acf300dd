import base64
import io
import re
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from phonobeat.errors import PhonobeatError
from phonobeat.listening import export, player, sound
from phonobeat.listening.sound import AUDIO_HZ
from phonobeat.synthesis import heart as synthesis
from support import hearing

RATE_HZ = synthesis.SOUND_RATE_HZ
HEART = synthesis.synthesize(8, 66)
TRUE_S = np.sort([*HEART.s1_s, *HEART.s2_s])


@pytest.fixture
def exported(tmp_path):
    def run(samples, *options):
        export.write(tmp_path / "out.wav", replace(HEART, sound=samples).recording(), *options)
        audio, rate_hz = soundfile.read(tmp_path / "out.wav")
        assert len(audio) / rate_hz == len(samples) / RATE_HZ
        return audio

    return run


@pytest.mark.parametrize("shifted", [False, True])
def test_beats_keep_their_times_and_only_a_shift_puts_them_within_a_small_speakers_reach(exported, shifted):
    audio = exported(HEART.sound, None, shifted)
    assert hearing.sounds_s(audio) == pytest.approx(TRUE_S, abs=0.015)
    assert hearing.share_above(audio, 250) == pytest.approx(int(shifted), abs=0.02)


@pytest.mark.parametrize(("band", "kept"), [("bell", [1, 0]), ("diaphragm", [0, 1]), ("wide", [1, 1])])
def test_a_filter_keeps_its_band_with_no_seam_between_pieces(band, kept):
    for hz, amplitude in zip((50, 300), kept, strict=True):
        tone = np.cos(2 * np.pi * hz * np.arange(30_020) / sound.INPUT_HZ + 1)
        whole = np.concatenate(list(sound.analytic(np.array_split(tone, 7), band)))
        assert len(whole) == 8 * len(tone)
        assert np.abs(np.abs(whole[400:-400]) - amplitude).max() < 0.01
    tone = np.cos(2 * np.pi * 150 * np.arange(31_000) / sound.INPUT_HZ + 1)
    assert np.abs(np.concatenate(list(sound.analytic([tone], band)))[400:-400]) == pytest.approx(1, abs=0.01)


def test_a_faint_heart_is_raised_and_a_knock_is_hardly_louder(exported):
    samples = HEART.sound / 100
    samples[3 * RATE_HZ :][:80] = 1
    audio = np.abs(exported(samples))
    assert 0.6 < audio.max() <= sound.CEILING + 1e-4
    assert 0.35 < audio[: 2 * AUDIO_HZ].max() < 0.6 and 0.35 < audio[4 * AUDIO_HZ :].max() < 0.6


def test_a_gap_is_silence_and_an_offset_makes_no_thump(exported):
    samples = HEART.sound + 0.3
    samples[round(2.8 * RATE_HZ) : round(5.5 * RATE_HZ)] = np.nan
    audio = exported(samples)
    assert not audio[round(2.9 * AUDIO_HZ) : round(5.4 * AUDIO_HZ)].any()
    assert hearing.sounds_s(audio) == pytest.approx(TRUE_S[(TRUE_S < 2.8) | (TRUE_S > 5.5)], abs=0.015)
    assert not exported(np.full(2 * RATE_HZ, np.nan)).any()


def test_a_recording_with_no_sound_is_refused(tmp_path):
    with pytest.raises(PhonobeatError, match="no sound"):
        export.write(tmp_path / "out.wav", replace(HEART.recording(), sound=None))


def test_the_player_has_both_speeds_at_one_pitch_and_warns_of_the_mother():
    page = player.html(HEART.sound, RATE_HZ, 60, fetal=False)
    clips = dict(re.findall(r'aria-label="(.*?)" src="data:audio/flac;base64,(.*?)"', page))
    clips = {title: soundfile.read(io.BytesIO(base64.b64decode(data)))[0] for title, data in clips.items()}
    assert len(clips) == 4 and "1:00 to 1:08" in page and "mother" not in page
    for title, audio in clips.items():
        stretch = 2 if "half" in title else 1
        assert hearing.sounds_s(audio, 0.15 * stretch) / stretch == pytest.approx(TRUE_S, abs=0.02)
        assert hearing.share_above(audio, 250) == pytest.approx(int("speaker" in title), abs=0.03)
    full, half = (hearing.share_above(clips[f"Headphones, {speed} speed"], 60) for speed in ("full", "half"))
    assert half == pytest.approx(full, abs=0.1) and full > 0.3
    assert "may be the mother's" in player.html(HEART.sound[:RATE_HZ], RATE_HZ, 0, fetal=True)
