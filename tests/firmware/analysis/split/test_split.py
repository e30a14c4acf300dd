import numpy as np
import pytest
from scipy import signal

from phonobeat import emulator
from phonobeat_device import clock, events
from support.chip import needs_chip
from support.second_sounds import A2_MS, TIME_MS, Rig, burst, chirp, measure, model_beat

QUIET = np.zeros(200)


def murmur(envelope, seed):
    band = signal.butter(2, (90, 300), "bandpass", fs=1000, output="sos")
    noise = signal.sosfilt(band, np.random.default_rng(seed).standard_normal(len(TIME_MS)))
    return envelope * noise / noise.std()


@pytest.mark.parametrize("split_ms", [20, 25, 30, 40, 50, 60, 80])
def test_measures_the_model(split_ms):
    entry = measure(model_beat(split_ms, seed=split_ms))
    assert entry["ms"] == pytest.approx(split_ms, abs=2)
    assert entry["t"] == pytest.approx(A2_MS / 1000, abs=0.006)


@pytest.mark.parametrize("s2_ms", [A2_MS - 30, A2_MS + 25, A2_MS + 70])
@pytest.mark.parametrize("strength", [0.4, 1.5])
def test_the_segmenter_may_point_at_either_component(s2_ms, strength):
    assert measure(model_beat(60, strength=strength), s2_ms=s2_ms)["ms"] == pytest.approx(60, abs=2)


@pytest.mark.parametrize("split_ms", [30, 45, 70])
@pytest.mark.parametrize(("pitch", "strength"), [(0.75, 4), (1.5, 3)])
def test_a_loud_p2_of_another_pitch(split_ms, pitch, strength):
    p2 = strength * chirp(A2_MS - 13 + split_ms, 21.83 * pitch, 356.34 * pitch)
    entry = measure(model_beat(0) + p2, s2_ms=A2_MS + split_ms)
    assert entry["ms"] == pytest.approx(split_ms, abs=2)


@pytest.mark.parametrize("strength", [5, 6, 7])
def test_an_a2_that_is_all_but_lost_is_not_called_single(strength):
    assert measure(model_beat(45, strength=strength), s2_ms=A2_MS + 45)["state"] != "single"


@pytest.mark.parametrize(("before_ms", "state"), [(40, "split"), (60, "unmeasured"), (0, "unmeasured")])
def test_a_doubtful_pair_counts_only_if_it_repeats_the_last_beats_split(before_ms, state):
    rig = Rig()
    rig.beat(model_beat(before_ms))
    rig.beat(model_beat(40, strength=0.19))
    assert rig.finish()[-1]["state"] == state


def test_level_hardly_matters():
    found = [measure(model_beat(40), level=level)["ms"] for level in (300, 5000, 400_000)]
    assert max(found) - min(found) <= 0.5


@pytest.mark.parametrize(("pitch_hz", "strength"), [(80, 0.8), (110, 0.5), (130, 1.2)])
def test_pitch_and_strength(pitch_hz, strength):
    entry = measure(burst(A2_MS, 110, 7) + strength * burst(A2_MS + 60, pitch_hz, 7))
    assert entry["p2_pitch_hz"] == pytest.approx(pitch_hz, rel=0.12)
    assert entry["p2_strength"] == pytest.approx(strength, rel=0.15)


IMPOSTORS = {
    "nothing": lambda seed: 0,
    "a murmur's end": lambda seed: murmur(0.2 * np.clip((A2_MS - 40 - TIME_MS) / 10, 0, 1), seed),
    "a diastolic murmur": lambda seed: murmur(0.08 * (TIME_MS > A2_MS) * np.exp((A2_MS - TIME_MS) / 200), seed),
    "a click before": lambda seed: 0.4 * burst(A2_MS - 45 - 10 * seed, 280, 2.5),
    "a snap after": lambda seed: 0.4 * burst(A2_MS + 45 + 10 * seed, 280, 2.5),
    "a third sound": lambda seed: 0.7 * burst(A2_MS + 80 + 15 * seed, 40, 14),
}


@pytest.mark.parametrize("name", IMPOSTORS)
def test_other_sounds_do_not_pass_for_a_component(name):
    states = [measure(model_beat(0, seed) + IMPOSTORS[name](seed))["state"] for seed in range(4)]
    assert "split" not in states
    # A murmur just after A2 could hide a P2, so there the meter may be in doubt.
    assert states.count("single") >= (1 if name == "a diastolic murmur" else 3)


@pytest.mark.parametrize("name", ["a murmur's end", "a click before", "a third sound"])
def test_a_split_is_still_measured_beside_them(name):
    assert measure(model_beat(40) + IMPOSTORS[name](2))["ms"] == pytest.approx(40, abs=3)


@pytest.mark.parametrize(
    "sound",
    [0 * TIME_MS, np.random.default_rng(0).standard_normal(600), np.sin(TIME_MS * np.pi / 10), 7.99 * (-1) ** TIME_MS],
    ids=["silence", "noise", "hum", "full scale"],
)
def test_no_second_sound_is_unmeasured_not_single(sound):
    entry = measure(sound)
    assert (entry["state"], entry["ms"], entry["reason"]) == ("unmeasured", None, "no_sound")


def test_noise_that_could_hide_p2_is_not_single():
    assert all(measure(model_beat(0, seed, noise=0.3))["state"] != "single" for seed in range(4))


def test_a_gap_in_the_window_is_a_fault():
    rig = Rig()
    rig.beat(model_beat(40)[:340])
    rig.play(np.zeros(20), fault=events.REASON_GAP)
    rig.play(QUIET)
    assert [entry["reason"] for entry in rig.finish()] == ["fault"]


@pytest.mark.parametrize(("late_ms", "reason"), [(1600, None), (2400, "skipped")])
def test_a_late_s2_is_measured_while_its_sound_is_kept(late_ms, reason):
    rig = Rig()
    rig.play([*model_beat(40), *np.zeros(late_ms - A2_MS)])
    rig.say_s2(A2_MS)
    assert [(entry["reason"], bool(entry["ms"])) for entry in rig.finish()] == [(reason, not reason)]


@pytest.mark.parametrize(("cycle_ms", "reasons"), [(320, {None}), (260, {None, "skipped"})])
def test_a_fast_heart_has_an_entry_for_every_beat_and_most_are_measured(cycle_ms, reasons):
    rig = Rig()
    for seed in range(48 if "skipped" in reasons else 12):
        rig.beat(model_beat(35, seed)[180 : 180 + cycle_ms], s2_ms=A2_MS - 180)
    rig.play([*QUIET] * 10)
    entries = rig.finish()
    assert [entry["t"] for entry in entries] == pytest.approx(0.12 + cycle_ms * np.arange(seed + 1) / 1000, abs=0.01)
    assert {entry["reason"] for entry in entries} == reasons
    assert np.mean([entry["state"] == "split" for entry in entries]) >= 0.8


@pytest.mark.parametrize(("trusted", "window"), [(True, "ecg"), (False, "sounds")])
def test_trusted_r_peaks_place_the_window_and_no_beat_counts_twice(trusted, window):
    rig = Rig()
    rig.ecg.bpm_x10 = 750
    rig.ecg.peaks.add(clock.add_ms(clock.START_MS, -650))
    for seed in range(3):
        r_ms = rig.time_ms + 150
        rig.play([*QUIET, *model_beat(40, seed)[:200]])
        rig.ecg.peaks.count *= trusted
        rig.ecg.peaks.add(clock.add_ms(clock.START_MS, r_ms))
        rig.play(model_beat(40, seed)[200:])
        rig.say_s2(r_ms + 350)
    entries = rig.finish()
    assert [(entry["window"], entry["ms"]) for entry in entries] == [(window, pytest.approx(40, abs=2))] * 3
    assert entries[-1]["normalised"] == pytest.approx(40 / 800, abs=0.003)


def test_a_breath_hold_counts_its_own_15_seconds_only():
    rig = Rig()
    rig.beat(model_beat(70))
    rig.meter.start_breath_hold()
    for seed, split_ms in enumerate([38, 40, 0, 42, 40, 70]):
        rig.beat([*model_beat(split_ms, seed), *np.zeros(400)])
        if seed == 4:
            rig.play(np.zeros(10_000))
    assert not rig.results.rows(events.BREATH_HOLD)
    rig.play(np.zeros(2000))
    (record,) = rig.results.rows(events.BREATH_HOLD)
    assert record.time_s == 15.6
    assert record.fields == (150, 5, 1, 4, pytest.approx(400, abs=15), pytest.approx(20, abs=12), 1000)
    rig.finish()
    assert len(rig.results.rows(events.BREATH_HOLD)) == 1


ON_CHIP = """
import sys
from emulator import mark
from phonobeat_device import clock, events
from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.analysis.split.stage import SplitMeter
from phonobeat_device.link.records import Encoder
class ecg:
    peaks = BeatLog(2)
signals = Signals()
meter = SplitMeter(signals, ecg, Encoder(sys.stdout.write))
signals.now_ms = clock.START_MS
meter.start_breath_hold()
block = 0
mark(0)
while sys.stdin.readinto(signals.sound):
    if block % 30 == 0:
        meter.on_sound(clock.add_ms(signals.now_ms, 300), events.SOUND_S2)
    block += 1
    signals.now_ms = clock.add_ms(signals.now_ms, 20)
    meter.step()
    mark(0)
meter.finish()
"""


@needs_chip
@pytest.mark.parametrize("thumb", [True, False])
def test_the_chip_agrees_without_allocating_or_blocking(thumb):
    random = np.random.default_rng(3)
    square = 7.99 * np.sign(np.sin(TIME_MS * np.pi / 7 + 0.1))
    beats = [model_beat(45), model_beat(0) / 300, square, random.choice([-7.99, 7.99], 600), 7 * model_beat(25)]
    rig = Rig()
    rig.meter.start_breath_hold()
    for beat in beats:
        rig.beat(beat)
    rig.finish()
    run = emulator.run(ON_CHIP, np.round(np.array(beats) * 2**16).astype("<i4").tobytes(), thumb=thumb)
    for kind in events.SPLIT, events.BREATH_HOLD:
        assert list(type(rig.results)(run.stdout).rows(kind)) == list(rig.results.rows(kind)) != []
    assert run.marks[-1].heap_bytes == run.marks[1].heap_bytes
    assert np.diff([mark.cycles for mark in run.marks]).max() < 0.008 * emulator.CLOCK_HZ
