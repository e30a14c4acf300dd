"""What a file is taken to hold, and how big."""

import numpy as np
import pytest
import soundfile

from phonobeat import PhonobeatError
from phonobeat.recordings import names, open_recording
from support.exports import assert_is, assert_only_ecg, ecg_mv, heart_sound, read_lines

ECG, SOUND = ecg_mv(500), heart_sound(500)
HISS = np.random.default_rng(1).normal(0, 1, len(ECG))


def table(**columns):
    return ["Fs: 500", ",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))]


@pytest.mark.parametrize(
    ("kind", "spellings"),
    [
        (
            "ecg",
            ["CM5", "Lead_II", "lead 1", "aVF", "V5", "MLIII", "EcgWaveform", "ЭКГ", "心电", "Électrocardiogramme"],
        ),
        ("sound", ["PCG", "mic", "Mic1", "chestMic", "Microphone", "Herzton", "Stéthoscope", "ecg_study.pcg"]),
        ("status", ["ecg_lead_off", "ECG_EMG_Status1", "micros", "Sound level", "ECG HR", "ecgTimestamp", "LO+"]),
        ("other", ["PPG", "EEG Fpz", "A1 RESPBIT", "SpO2"]),
        (None, ["", "CH1", "val", "dynamic", "microvolts", "A0", "I1"]),
    ],
)
def test_names(kind, spellings):
    assert {name: names.kind_of(name) for name in spellings} == dict.fromkeys(spellings, kind)


HUM = 0.5 * np.sin(2 * np.pi * 50 * np.arange(len(ECG)) / 500)


@pytest.mark.parametrize("ecg", [ECG, -ECG, ECG + HUM, np.gradient(ECG)], ids=["up", "down", "hum", "both ways"])
def test_an_unnamed_ecg_is_known_by_its_shape(ecg, tmp_path):
    recording = read_lines(tmp_path, table(value=ecg))
    assert (recording.sound, recording.ecg.name) == (None, "value")


@pytest.mark.parametrize("sound", [SOUND, HISS], ids=["heart", "hiss"])
def test_an_unnamed_sound_stays_a_sound(sound, tmp_path):
    recording = read_lines(tmp_path, table(value=sound))
    assert (recording.sound.name, recording.ecg) == ("value", None)


def test_what_could_be_either_needs_a_flag_or_a_title(tmp_path):
    lines = table(value=ECG + 0.18 * HISS)
    with pytest.raises(PhonobeatError, match="--sound-channel 1 or --ecg-channel 1"):
        read_lines(tmp_path, lines)
    assert read_lines(tmp_path, lines, sound_channel="1").ecg is None
    assert read_lines(tmp_path, lines, sound_channel="none").ecg
    assert open_recording(tmp_path / "a.txt", needs_sound=True).sound
    assert read_lines(tmp_path, ["Resting electrocardiogram", *lines]).ecg


def test_another_organs_signal_is_not_taken_for_the_heart(tmp_path):
    with pytest.raises(PhonobeatError, match="cannot tell that 'PPG'"):
        read_lines(tmp_path, table(PPG=SOUND))


def test_flags_and_counters_are_passed_over_whatever_their_names(tmp_path):
    rows = np.arange(len(ECG))
    columns = {"ecg_a": rows // 900 % 2, "packet": rows % 256, "micros": 2000 * rows, "ecg_b": ECG}
    assert_only_ecg(read_lines(tmp_path, table(**columns)), 500)


def read_wav(folder, *channels, subtype="PCM_16"):
    soundfile.write(folder / "a.wav", np.column_stack(channels), 1000, subtype)
    return open_recording(folder / "a.wav")


@pytest.mark.parametrize("idle", [0, 1e-4], ids=["silence", "hiss"])
def test_the_idle_half_of_a_stereo_file_is_passed_over(idle, tmp_path):
    recording = read_wav(tmp_path, idle * np.tile(HISS, 2), heart_sound(1000))
    assert (recording.sound.name, recording.ecg) == ("channel 2", None)


def test_an_ecg_on_an_audio_channel_is_found(tmp_path):
    recording = read_wav(tmp_path, ecg_mv(1000) / 5, heart_sound(1000))
    assert (recording.ecg.name, recording.sound.name) == ("channel 1", "channel 2")
    assert_only_ecg(read_wav(tmp_path, ecg_mv(1000) / 5), 1000)


@pytest.mark.parametrize("scale", [1, 2**15, 2**23, 2**-16])
def test_a_float_wav_in_any_scale_is_neither_clipped_nor_lost(scale, tmp_path):
    sound = read_wav(tmp_path, scale * heart_sound(1000), subtype="FLOAT").sound.read()
    assert 0.2 < np.abs(sound).max() < 0.6


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("ecg", 8e6 + 300 * ECG),
        ("ecg_mV", 90 + ECG),
        ("ecg_mV", 1000 * ECG),
        ("ecg_mV", ECG / 1000),
        ("ecg_mV", 20 * ECG),
        ("ecg_V", 1.65 + ECG),
        ("ecg_µV", ECG),
        ("ecg", np.where(np.arange(len(ECG)) == 700, 395401, 400 + 200 * ECG)),
    ],
)
def test_an_offset_a_wrong_unit_or_a_wild_value_leaves_the_ecg_its_size(name, values, tmp_path):
    assert_only_ecg(read_lines(tmp_path, table(**{name: values})), 500)


def test_a_drifting_offset_is_followed(tmp_path):
    drift_mv = np.linspace(0, 60, 6 * len(ECG))
    ecg = read_lines(tmp_path, table(ecg_mV=np.tile(ECG, 6) + drift_mv)).ecg.read()
    assert np.abs(ecg[1500:]).max() < 10


@pytest.mark.parametrize("wild", [slice(700, 701), slice(700, 720)], ids=["one value", "a run of markers"])
def test_wild_values_do_not_flatten_a_sound(wild, tmp_path):
    sound = SOUND.copy()
    sound[wild] = 9999
    np.testing.assert_array_equal(read_lines(tmp_path, table(pcg=sound)).sound.read()[720:], SOUND[720:])


def test_a_converters_offset_does_not_flatten_a_sound(tmp_path):
    sound = read_lines(tmp_path, table(pcg=2**23 + 20000 * SOUND)).sound
    assert_is(sound, SOUND, 500)
    assert 0.2 < np.abs(sound.read()).max() < 0.6
