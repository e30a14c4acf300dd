import io
from dataclasses import replace

import numpy as np
import pytest

from phonobeat import engines
from phonobeat.document import results
from phonobeat.engines.job import Job
from phonobeat.recordings import Channel
from phonobeat.synthesis.heart import ECG_RATE_HZ, SOUND_RATE_HZ, synthesize
from phonobeat_device import events, replay
from phonobeat_device.analysis.pipeline import Analyzer
from phonobeat_device.link.records import Encoder
from support.firmware import analyze

both_modes = pytest.mark.parametrize("mode", ["adult", "fetal"])


def in_pieces(channel, size):
    samples = channel.read()
    return Channel(
        channel.name,
        channel.rate_hz,
        len(samples),
        lambda: (samples[i : i + size] for i in range(0, len(samples), size)),
    )


@both_modes
def test_block_size_changes_nothing(mode):
    recording = synthesize(12, mode=mode, ecg=True, split_ms=40, noise_db=-25).recording()
    whole = analyze(recording, mode=mode)
    assert whole["summary"]["bpm"]
    for size in 37, 4099:
        cut_up = replace(recording, sound=in_pieces(recording.sound, size), ecg=in_pieces(recording.ecg, size))
        assert analyze(cut_up, mode=mode) == whole


@both_modes
@pytest.mark.parametrize("end_s", [9.0, 11.37])
def test_cutting_off_the_end_changes_nothing_earlier(mode, end_s):
    heart = synthesize(15, mode=mode, ecg=True, split_ms=40, noise_db=-25, variability=0.03)
    cut = replace(heart, sound=heart.sound[: int(end_s * SOUND_RATE_HZ)], ecg=heart.ecg[: int(end_s * ECG_RATE_HZ)])
    whole, part = analyze(heart), analyze(cut)
    assert part["rate"] == whole["rate"][: int(end_s)]
    assert part["rate"][-1]["bpm"]
    # Events of the last moments are still provisional when the file ends.
    settled_s = end_s - 1.5
    assert [t for t in part["r_peaks"] if t < settled_s] == [t for t in whole["r_peaks"] if t < settled_s]
    for key in "sounds", "splits":
        assert [e for e in part[key] if e["t"] < settled_s] == [e for e in whole[key] if e["t"] < settled_s]


@both_modes
def test_rate_holds_over_40_db(mode):
    loud, quiet = (analyze(synthesize(15, mode=mode, level=level, noise_db=-25))["rate"][6:] for level in (0.8, 0.008))
    assert [entry["bpm"] for entry in quiet] == pytest.approx([entry["bpm"] for entry in loud], abs=1)
    assert all(entry["bpm"] for entry in loud)


@both_modes
def test_engines_agree(mode):
    heart = synthesize(7, mode=mode, ecg=True, split_ms=40)
    assert analyze(heart, engine="cpython") == analyze(heart, engine="micropython")


@both_modes
def test_missing_sound_is_a_gap_and_time_runs_on(mode):
    heart = synthesize(30, mode=mode)
    sound = heart.sound.copy()
    sound[10 * SOUND_RATE_HZ : 17 * SOUND_RATE_HZ] = np.nan
    document = analyze(replace(heart, sound=sound))
    assert [entry["t"] for entry in document["rate"]] == list(range(1, 31))
    (gap,) = document["gaps"]
    assert (gap["t"], gap["end"]) == pytest.approx((10, 17), abs=0.021)
    assert document["rate"][15]["reason"] == "gap"
    assert not [sound for sound in document["sounds"] if 10.2 < sound["t"] < 16.9]
    assert document["rate"][-1]["bpm"]


@both_modes
@pytest.mark.parametrize("reason", ["dead_microphone", "clipping"])
def test_microphone_faults_are_named(mode, reason):
    heart = synthesize(8, mode=mode)
    noise = np.random.default_rng(0).normal(0, 3, len(heart.sound))
    last = analyze(replace(heart, sound=noise if reason == "clipping" else np.zeros_like(noise)))["rate"][-1]
    assert (last["bpm"], last["reason"], last["flags"]) == (None, reason, [reason])


def test_lead_off_is_named():
    collected = results.Results()
    analyzer = Analyzer(Encoder(lambda buffer, size: collected.add(bytes(buffer[:size]))), sound=False)
    for _ in range(100):
        analyzer.process(events.STATUS_LEAD_OFF)
    document = results.plain(collected.document("", "adult", 2))
    assert (document["rate"][-1]["reason"], document["rate"][-1]["flags"]) == ("lead_off", ["lead_off"])
    assert document["gaps"] == [{"t": 0, "end": 2, "kind": "lead_off"}]


def test_replay_refuses_another_version():
    stream = b"".join(engines.replay_stream(synthesize(1).recording(), Job()))
    with pytest.raises(ValueError, match="version 1"):
        replay.run(io.BytesIO(b"\2" + stream[1:]).readinto, print)
