"""The fetal tracker, through the whole firmware, on hearts with known beats."""

import numpy as np
import pytest

from phonobeat.document import results
from phonobeat.recordings import feed
from phonobeat.synthesis.heart import synthesize
from phonobeat_device import events
from phonobeat_device.analysis.pipeline import Analyzer
from phonobeat_device.link.records import Encoder
from support.chip import needs_chip
from support.firmware import analyze, matched
from support.rhythms import Scene, beats_s, fetal_s2_s, mean_bpm

FALL_TO_60 = [(20, 140), (35, 60), (55, 60), (70, 140)]


def hear(scene, r_s=None, level=0.02, **choices):
    return analyze(scene.recording(r_s, level), mode="fetal", **choices)


def between(entries, first_s, last_s=np.inf):
    return [entry for entry in entries if first_s <= entry["t"] <= last_s]


def plain(entries):
    """Those that show a rate with no warning."""
    return [entry for entry in entries if entry["bpm"] and not entry["flags"]]


def assert_follows(entries, s1_s, least_share):
    shown = [entry for entry in entries if entry["bpm"]]
    assert len(shown) >= least_share * len(entries)
    errors = np.array([abs(entry["bpm"] / mean_bpm(s1_s, entry["t"]) - 1) for entry in shown])
    assert errors.mean() < 0.01
    assert errors.max() < 0.1


@pytest.mark.parametrize("s2_strength", [0, 0.6])
@pytest.mark.parametrize("bpm", [50, 90, 140, 200, 250])
def test_range_with_one_sound_or_two(bpm, s2_strength):
    s1_s = beats_s(16, bpm)
    first_s = 13 if (bpm, s2_strength) == (90, 0) else 7 if bpm > 115 else 9  # that one is much like footsteps
    assert_follows(between(hear(Scene(16).fetus(s1_s, s2_strength))["rate"], first_s), s1_s, 1)


@pytest.mark.parametrize("pitch_hz", [25, 100, 220, 350])
def test_hears_the_heart_at_any_pitch(pitch_hz):
    s1_s = beats_s(12, 135)
    assert_follows(between(hear(Scene(12).bursts(s1_s, 1, pitch_hz, 20))["rate"], 6), s1_s, 1)


@pytest.mark.parametrize("s2_strength", [0, 0.6])
def test_a_fall_to_60_shows_in_full(s2_strength):
    s1_s = beats_s(80, FALL_TO_60)
    document = hear(Scene(80).fetus(s1_s, s2_strength))
    assert_follows(between(document["rate"], 6), s1_s, 0.97 if s2_strength else 0.9)
    assert len(plain(between(document["rate"], 40, 55))) == 16
    assert [entry["bpm"] for entry in between(document["trace"], 39, 55)] == pytest.approx([60] * 65, abs=2)


@pytest.mark.parametrize("pitch_hz", [22, 40], ids=["below the fetus's band", "in it"])
def test_a_fall_through_the_rate_of_a_mother_three_times_as_loud(pitch_hz):
    s1_s = beats_s(80, FALL_TO_60)
    rates = hear(Scene(80).fetus(s1_s).mother(beats_s(80, 84, seed=1), pitch_hz))["rate"]
    assert len(plain(between(rates, 10))) >= 50
    # The slopes are over 5 bpm a second, and lie partly under her sounds.
    errors = [abs(entry["bpm"] / mean_bpm(s1_s, entry["t"]) - 1) for entry in plain(between(rates, 10))]
    assert np.median(errors) < 0.005
    assert np.percentile(errors, 95) < 0.1
    assert max(errors) < 0.25
    assert [entry["bpm"] for entry in between(rates, 47, 55)] == pytest.approx([60] * 9, abs=2)


def test_the_trace_follows_a_fall_of_15_bpm_a_second_or_leaves_a_gap():
    s1_s = beats_s(32, [(12, 150), (16, 90), (22, 90), (26, 150)])
    trace = between(hear(Scene(32).fetus(s1_s, 0))["trace"], 8)
    shown = [entry for entry in trace if entry["bpm"]]
    assert len(shown) >= 0.85 * len(trace)
    for entry in shown:
        recent_bpm = 60 / np.diff(s1_s[(s1_s > entry["t"] - 3) & (s1_s < entry["t"])])
        assert recent_bpm.min() - 4 < entry["bpm"] < recent_bpm.max() + 4


def test_an_acceleration_through_knocks_and_missing_sounds():
    s1_s = beats_s(60, [(15, 150), (25, 185), (35, 185), (45, 150)])
    scene = Scene(60, noise=0.2).fetus(s1_s, missing=0.1).knocks([9, 14.2, 22, 22.7, 31, 40.4, 52])
    assert_follows(between(hear(scene)["rate"], 6), s1_s, 0.97)


@pytest.mark.parametrize(("before", "after"), [(140, 70), (110, 220)])
def test_the_rate_may_really_halve_or_double(before, after):
    s1_s = beats_s(36, [(20, before), (20.01, after)])
    assert_follows(between(hear(Scene(36).fetus(s1_s))["rate"], 28), s1_s, 1)


def test_a_sudden_bradycardia_is_not_withheld_as_the_mother():
    heart = synthesize(30, lambda time_s: 140 if time_s < 12 else 90, mode="fetal")
    assert [entry["bpm"] for entry in between(analyze(heart)["rate"], 23)] == pytest.approx([90] * 8, abs=2)


@pytest.mark.parametrize("bpm", [70, 90])
def test_after_a_sudden_fall_the_old_rate_is_gone_in_five_seconds(bpm):
    rates = hear(Scene(18).fetus(beats_s(18, [(10, 140), (10.01, bpm)])))["rate"]
    assert len(plain(between(rates, 7, 10))) == 4
    assert not any(entry["bpm"] and entry["bpm"] > 1.25 * bpm for entry in between(rates, 15))


def test_a_silent_heart_has_no_rate_trace_or_beats():
    document = hear(Scene(40).fetus(beats_s(20, 140)))
    assert len(plain(between(document["rate"], 6, 20))) == 15
    assert {entry["reason"] for entry in between(document["rate"], 25)} == {"no_heart"}
    assert not any(entry["bpm"] for entry in between(document["trace"], 24))
    assert not between(document["beats"], 23)


@pytest.mark.parametrize(("pitch_hz", "s2_strength"), [(22, 0), (40, 0), (35, 1.5)])
def test_a_heart_that_stops_while_the_mothers_goes_on(pitch_hz, s2_strength):
    s1_s, r_s = beats_s(30, 142), beats_s(60, 80, seed=1)
    scene = Scene(60).fetus(s1_s).mother(r_s, pitch_hz, s2_strength)
    alone, with_ecg = hear(scene), hear(scene, r_s)
    for document in alone, with_ecg:
        assert_follows(plain(between(document["rate"], 14, 30)), s1_s, 1)
        assert len(plain(between(document["rate"], 14, 30))) >= 15
        assert not any(entry["bpm"] for entry in between(document["rate"] + document["trace"], 35))
    assert not between(with_ecg["beats"], 34)
    for entry in between(with_ecg["rate"], 40):
        assert (entry["reason"], entry["flags"], entry["strength"]) == ("maternal", ["maternal_lock"], 0)
        assert entry["ecg_bpm"] == pytest.approx(80, abs=2)


@pytest.mark.parametrize("seed", [0, 2, 6])
def test_a_heart_that_stops_under_an_uneven_mother_is_gone_in_four_seconds(seed):
    r_s = beats_s(22, 78 + 6 * (seed % 4), seed=seed + 1, variability=0.03)
    scene = Scene(22, noise=0.2, seed=seed).fetus(beats_s(14, 132, seed=seed)).mother(r_s, 40, 1.5)
    document = hear(scene, r_s)
    assert plain(between(document["rate"], 12, 14))
    assert not any(entry["bpm"] for entry in between(document["rate"] + document["trace"], 18))


def test_a_heart_that_slows_to_the_mothers_rate_and_then_stops():
    s1_s = beats_s(42, [(20, 140), (38, 80)])
    rates = hear(Scene(70).fetus(s1_s).mother(beats_s(70, 80, seed=1)))["rate"]
    assert plain(between(rates, 25, 30))
    assert not plain(between(rates, 44))


@pytest.mark.parametrize("bpm", [65, 105, 130])
def test_the_ecg_unmasks_the_mother_at_any_rate(bpm):
    r_s = beats_s(20, bpm, variability=0.03)
    rates = hear(Scene(20).mother(r_s, 30), r_s)["rate"]
    assert not any(entry["bpm"] for entry in rates)
    assert all(entry["flags"] == ["maternal_lock"] for entry in between(rates, 9))


def test_the_ecg_unmasks_a_mother_whose_two_sounds_pass_for_two_beats():
    r_s = beats_s(25, 100)
    rates = hear(Scene(25).bursts(r_s + 0.06).bursts(r_s + 0.36), r_s)["rate"]
    assert not any(entry["bpm"] for entry in rates)


def test_a_fetus_at_twice_the_mothers_rate_is_not_taken_for_her():
    s1_s, r_s = beats_s(30, 140), beats_s(30, 70, seed=1)
    assert_follows(between(hear(Scene(30).fetus(s1_s).mother(r_s), r_s)["rate"], 8), s1_s, 1)


@pytest.mark.parametrize(
    ("s2_strength", "ecg", "flags"),
    [(0, False, ["maternal_suspect"]), (0.6, False, ["maternal_suspect"]), (0, True, [])],
)
def test_a_slow_heart_shows_and_is_suspect_only_without_proof(s2_strength, ecg, flags):
    s1_s = beats_s(25, 70)
    rates = between(hear(Scene(25).fetus(s1_s, s2_strength), beats_s(25, 88, seed=1) if ecg else None)["rate"], 12)
    assert_follows(rates, s1_s, 1)
    assert all(entry["flags"] == flags for entry in rates)


def test_of_two_slow_rhythms_the_deeper_is_the_mothers():
    s1_s = beats_s(30, 102)
    assert_follows(between(hear(Scene(30).fetus(s1_s).mother(beats_s(30, 76, seed=1)))["rate"], 12), s1_s, 1)


def test_a_single_sound_that_stays_slow_becomes_suspect():
    rates = hear(Scene(100).fetus(beats_s(100, [(10, 140), (25, 80)]), 0))["rate"]
    assert len(plain(between(rates, 30, 70))) == 41
    assert all(entry["bpm"] and entry["flags"] == ["maternal_suspect"] for entry in between(rates, 85))


def test_beats_trace_and_named_sounds():
    s1_s = beats_s(30, 125, variability=0.015)
    document = hear(Scene(30).fetus(s1_s))
    assert [entry["t"] for entry in document["trace"]] == pytest.approx(np.arange(1, 120) / 4)
    beats = between(document["beats"], 6)
    nearest = [np.abs(s1_s - beat["t"]).argmin() for beat in beats]
    assert np.all(np.diff(nearest) == 1)
    errors_ms = [
        beat["interval_ms"] - 1000 * (s1_s[at] - s1_s[at - 1]) for beat, at in zip(beats, nearest, strict=True)
    ]
    assert np.abs(errors_ms).mean() < 4
    times_s = [sound["t"] for sound in document["sounds"]]
    assert times_s == sorted(times_s)
    for kind, true_s in ("S1", s1_s), ("S2", fetal_s2_s(s1_s)):
        found_s = [sound["t"] for sound in document["sounds"] if sound["kind"] == kind]
        assert matched(found_s, true_s[(true_s > 7) & (true_s < 29)], 0.02) == 1
        assert matched(true_s, found_s, 0.02) == 1


def test_s1_is_named_by_the_gaps_even_where_s2_is_louder():
    s1_s = beats_s(20, 120)
    sounds = hear(Scene(20).fetus(s1_s, 3))["sounds"]
    found_s = [sound["t"] for sound in sounds if sound["kind"] == "S1"]
    assert len(found_s) > 20
    assert matched(s1_s, found_s, 0.02) == 1


@pytest.mark.parametrize(("bpm", "s2_strength"), [(130, 0), (175, 0.6)], ids=["one sound", "even gaps"])
def test_sounds_that_cannot_be_told_apart_are_not_named(bpm, s2_strength):
    sounds = hear(Scene(20).fetus(beats_s(20, bpm), s2_strength))["sounds"]
    assert {sound["kind"] for sound in sounds} == {"unknown"}


def test_strength_answers_within_three_seconds_and_ranks_the_spots():
    s1_s, scene = beats_s(40, 140), Scene(40)
    scene.bursts(s1_s[(s1_s > 10) & (s1_s < 20)], 0.5).bursts(s1_s[(s1_s > 20) & (s1_s < 30)], 4)
    trace = hear(scene)["trace"]
    nothing, faint, loud, gone = ([e["strength"] for e in between(trace, t + 3, t + 10)] for t in (0, 10, 20, 30))
    assert max(nothing + gone) < min(faint)
    assert max(faint) < min(loud) <= 1


def test_level_hardly_matters():
    scene = Scene(30).fetus(beats_s(30, 150)).mother(beats_s(30, 85, seed=1))
    loud, faint = ([entry["bpm"] for entry in between(hear(scene, level=level)["rate"], 8)] for level in (0.2, 0.001))
    assert all(loud)
    assert faint == pytest.approx(loud, abs=1)


@pytest.mark.parametrize(
    "scene",
    [
        Scene(60),
        Scene(10, noise=0),
        Scene(60).knocks(np.random.default_rng(3).uniform(0, 60, 150), 2),
        Scene(20, noise=0.02).knocks(np.arange(0, 20, 0.5), 1, decay_ms=70),
        Scene(20, noise=0.02).hum(100).hum(102.3, 0.5),
        Scene(15, noise=0.02).bursts(np.arange(0, 15, 0.19)),
    ],
    ids=["noise", "silence", "knocks", "clock", "two motors", "too fast"],
)
def test_no_heart_no_rate(scene):
    document = hear(scene)
    assert not any(entry["bpm"] for entry in document["rate"] + document["trace"])
    assert not document["beats"]


@pytest.mark.parametrize("engine", ["cpython", pytest.param("cortex-m0", marks=needs_chip)])
def test_engines_agree_near_full_scale(engine):
    scene = Scene(14).fetus(beats_s(14, 135)).mother(beats_s(14, 80, seed=1), 35).knocks([9])
    expected = hear(scene, level=0.25)
    assert expected["beats"]
    assert hear(scene, level=0.25, engine=engine) == expected


def test_lost_sound_gives_no_rate_and_no_interval_across_it():
    emitted = bytearray()
    analyzer = Analyzer(Encoder(lambda buffer, size: emitted.extend(buffer[:size])), fetal=True, ecg=False)
    blocks = np.concatenate(list(feed.block_arrays(Scene(16).fetus(beats_s(16, 140)).recording())))
    for index, block in enumerate(blocks):
        np.asarray(analyzer.microphone)[:] = block["microphone"]
        analyzer.process(events.STATUS_GAP if 7.2 <= index / 50 < 9.2 else 0)
    document = results.plain(results.Results(bytes(emitted)).document("", "fetal", 16))
    assert [entry["reason"] for entry in between(document["rate"], 7, 9)] == [None, "gap", "gap"]
    assert not any(entry["bpm"] for entry in between(document["trace"], 7.75, 9.2))
    assert not between(document["beats"], 7.3, 9.1)
    assert all(abs(beat["interval_ms"] - 429) < 30 for beat in document["beats"] if beat["interval_ms"])
    assert [entry["bpm"] for entry in between(document["rate"], 14)] == pytest.approx([140] * 3, abs=2)
