import json
import re
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonobeat.document import ctg
from phonobeat.synthesis import heart as synthesis
from support.fetal_traces import add_event, document, span, steady
from support.firmware import analyze

pytestmark = pytest.mark.filterwarnings("error")
FIGURES = ("baseline_bpm", "variability_bpm", "short_term_variation_ms", "accelerations", "decelerations")


def describe(bpm, **options):
    return ctg.describe(document(bpm, **options))


def test_a_steady_trace_has_its_baseline_and_band_and_no_events():
    found = describe(steady(20, 133, swing_bpm=6))
    assert found["baseline_bpm"] == 133
    assert found["variability_bpm"] == pytest.approx(12, rel=0.05)
    assert found["accelerations"] == found["decelerations"] == found["baseline_shifts"] == found["losses"] == []
    assert found["signal_loss_percent"] == 0


def test_jitter_in_the_beats_times_does_not_pass_for_variability():
    beats_s = np.arange(1500) * 60 / 140 + np.random.default_rng(0).normal(0, 0.004, 1500)
    bpm = 60 / np.diff(beats_s)[np.searchsorted(beats_s, np.arange(2400) / 4)]
    assert np.ptp(bpm[:240]) > 8
    assert describe(bpm)["variability_bpm"] < 4


def test_short_term_variation_is_the_step_between_epochs_outside_decelerations():
    bpm = 60_000 / np.tile(np.repeat([425.0, 432.0], 15), 160)
    assert describe(bpm)["short_term_variation_ms"] == pytest.approx(7, abs=0.3)
    add_event(bpm, 500, 90, -60)
    assert describe(bpm)["short_term_variation_ms"] == pytest.approx(7, abs=0.3)


@pytest.mark.parametrize(
    ("duration_s", "size_bpm"), [(20, 25), (60, 35), (20, -25), (45, -50), (170, -80), (200, -40), (480, -80)]
)
def test_each_event_is_found_with_its_size_and_length(duration_s, size_bpm):
    bpm = steady(30, swing_bpm=1)
    add_event(bpm, 700, duration_s, size_bpm)
    found = describe(bpm)
    kind, other = ("accelerations", "decelerations")[:: 1 if size_bpm > 0 else -1]
    (event,) = found[kind]
    assert found[other] == found["baseline_shifts"] == []
    assert event["t"] == pytest.approx(700, abs=1)
    assert event["duration_s"] == pytest.approx(duration_s, abs=1.5)
    assert event["size_bpm"] == pytest.approx(abs(size_bpm), abs=1)
    assert event["extreme_bpm"] == pytest.approx(140 + size_bpm, abs=1)
    assert event["prolonged"] == (duration_s > 180)
    assert not event["incomplete"]
    assert found["baseline_bpm"] == 140
    assert found["variability_bpm"] == pytest.approx(2, abs=0.2)


def test_too_brief_or_too_shallow_is_no_event():
    bpm = steady(20, swing_bpm=0)
    add_event(bpm, 300, 12, -40, slope_s=4)
    bpm[span(600, 700)] -= 14
    bpm[span(900, 960)] += 14
    found = describe(bpm)
    assert found["accelerations"] == found["decelerations"] == []


def test_a_rounded_event_counts_though_only_its_top_passes_15_bpm():
    bpm = steady(20, swing_bpm=0)
    bpm[span(600, 640)] += 18 * np.hanning(160)
    (event,) = describe(bpm)["accelerations"]
    assert (event["t"], event["duration_s"], event["size_bpm"]) == pytest.approx((610, 20, 18), abs=1)


def test_a_moments_return_to_the_baseline_leaves_one_deceleration():
    bpm = steady(20, swing_bpm=0)
    add_event(bpm, 500, 100, -40)
    bpm[span(545, 552)] = 140
    (event,) = describe(bpm)["decelerations"]
    assert event["duration_s"] == pytest.approx(100, abs=1)


def test_repeated_decelerations_do_not_drag_the_baseline_down():
    bpm = steady(40, 150)
    for start_s in range(60, 2300, 150):
        add_event(bpm, start_s, 55, -45, slope_s=25)
    found = describe(bpm)
    assert len(found["decelerations"]) == 15
    assert found["accelerations"] == []
    assert found["baseline_bpm"] == pytest.approx(150, abs=2)
    assert ("", "and 9 smaller") in ctg.facts(found)


def test_a_ripple_a_stray_sample_or_a_short_loss_leaves_one_deceleration():
    bpm = steady(20, swing_bpm=0)
    add_event(bpm, 500, 120, -30)
    bpm[span(520, 524)] = 128
    bpm[span(550, 575)] = np.nan
    bpm[4 * 590] = 55
    (event,) = describe(bpm)["decelerations"]
    assert (event["size_bpm"], event["duration_s"]) == pytest.approx((30, 120), abs=1)


def test_a_fall_to_60_that_has_not_ended_is_a_prolonged_deceleration():
    bpm = steady(26)
    add_event(bpm, 1200, 1000, -80)
    found = describe(bpm)
    (event,) = found["decelerations"]
    assert event["prolonged"] and event["incomplete"]
    assert event["extreme_bpm"] == pytest.approx(60, abs=4)
    assert any("at least 6 min, prolonged" in line for line in ctg.lines(found))


@pytest.mark.parametrize("slope_s", [5, 120])
@pytest.mark.parametrize("start_s", [1200, 1235])
def test_a_fall_that_lasts_is_a_baseline_change_and_makes_no_acceleration(start_s, slope_s):
    bpm = steady(45)
    add_event(bpm, start_s, 3000, -70, slope_s)
    found = describe(bpm)
    (shift,) = found["baseline_shifts"]
    assert (shift["from_bpm"], shift["to_bpm"]) == pytest.approx((140, 70), abs=4)
    assert shift["t"] == pytest.approx(start_s, abs=120)
    assert found["accelerations"] == []
    assert any("changes from 1" in line for line in ctg.lines(found))


def test_a_slow_fall_shows_in_the_baselines_words():
    bpm = steady(90)
    add_event(bpm, 4000, 9000, -50, slope_s=1200)
    assert "Baseline    140 bpm overall, between 90 and 140, and last 90" in ctg.lines(describe(bpm))


def test_a_short_trace_at_two_levels_has_no_baseline_but_gives_its_range():
    bpm = steady(7, swing_bpm=0)
    bpm[span(180, 420)] = 70
    found = describe(bpm)
    assert [found[key] for key in FIGURES] == [None] * 5
    assert (found["lowest_bpm"], found["highest_bpm"]) == (70, 140)


def test_an_acceleration_counts_only_if_both_its_ends_were_seen():
    bpm = steady(20)
    add_event(bpm, 500, 60, 30)
    bpm[span(540, 640)] = np.nan
    assert describe(bpm)["accelerations"] == []


def test_a_heart_that_stops_is_a_loss_that_lasts_to_the_end():
    bpm = steady(20)
    bpm[span(900, 1200)] = np.nan
    found = describe(bpm, mother_bpm=80)
    assert found["signal_loss_percent"] == 25
    assert found["losses"] == [{"t": 900, "duration_s": 300}]
    assert ctg.lines(found)[0] == "Signal loss 25 %, no fetal rate for the last 5 min"


def test_a_rate_that_may_be_the_mothers_gives_no_figures():
    found = describe(steady(20, 82), suspect=slice(None))
    assert [found[key] for key in FIGURES] == [None] * 5
    assert found["maternal_suspect_percent"] == 100


def test_a_fall_that_may_be_the_mother_still_shows_however_long_it_lasts():
    bpm = steady(50)
    bpm[span(1200, 3000)] -= 65
    found = describe(bpm, suspect=span(1215, 3000))
    (event,) = found["decelerations"]
    assert event["maternal_suspect"] and event["duration_s"] == 1800
    assert found["baseline_bpm"] == 140


@pytest.mark.parametrize("minutes", [0, 0.01, 4.5])
def test_a_short_trace_has_its_figures_withheld(minutes):
    found = describe(steady(minutes))
    assert [found[key] for key in FIGURES] == [None] * 5
    assert "Baseline    withheld until there are 5 min of signal" in ctg.lines(found)


def test_a_trace_that_is_mostly_lost_has_its_figures_withheld():
    bpm = steady(30)
    bpm[np.arange(len(bpm)) % 480 >= 180] = np.nan
    found = describe(bpm)
    assert [found[key] for key in FIGURES] == [None] * 5
    assert found["signal_loss_percent"] == pytest.approx(62.5)


@given(st.lists(st.tuples(st.integers(1, 1500), st.one_of(st.just(np.nan), st.floats(50, 250))), max_size=12))
def test_any_trace_is_described_in_json_and_never_reassuringly(pieces):
    bpm = np.concatenate([np.zeros(0), *(np.full(count, level) for count, level in pieces)])
    found = ctg.describe_trace(ctg.Trace(bpm, bpm < 70))
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    *facts, caution = ctg.lines(found)
    assert not re.search("normal|reassur|healthy|good|fine", " ".join(facts), re.IGNORECASE)
    assert caution.endswith(ctg.CAUTION)


def test_events_agree_with_the_experts(corpus):
    hits, counts = Counter(), Counter()
    for path in sorted((corpus / "ctg-events").glob("*.truth.json")):
        truth = json.loads(path.read_text())
        bpm = np.loadtxt(path.with_name(truth["file"]), delimiter=",", skiprows=1, converters=lambda cell: cell or 0)[
            :, 1
        ]
        found = ctg.describe_trace(ctg.Trace(np.where(bpm > 30, bpm, np.nan), np.zeros(len(bpm), bool)))
        for kind in "accelerations", "decelerations":
            ours = np.reshape([(event["t"], event["t"] + event["duration_s"]) for event in found[kind]], (-1, 1, 2))
            theirs = np.reshape(truth[kind], (1, -1, 2))
            overlap = np.minimum(ours, theirs)[..., 1] - np.maximum(ours, theirs)[..., 0] >= 5
            hits[kind] += overlap.any(axis=0).sum() + overlap.any(axis=1).sum()
            counts[kind] += sum(overlap.shape)
    assert hits["accelerations"] >= 0.6 * counts["accelerations"] > 0
    assert hits["decelerations"] >= 0.76 * counts["decelerations"] > 0


def test_a_long_trace_takes_a_few_times_the_memory_of_its_samples():
    bpm = steady(6 * 60)
    for hour in range(6):
        add_event(bpm, 3600 * hour + 900, 60, -40)
    tracemalloc.start()
    found = ctg.describe_trace(ctg.Trace(bpm, np.zeros(len(bpm), bool)))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(found["decelerations"]) == 6
    assert peak_bytes < 8 * bpm.nbytes


def test_events_are_found_from_the_sound_through_the_firmware():
    bpm = steady(5.5, swing_bpm=0)
    add_event(bpm, 60, 25, 25)
    add_event(bpm, 200, 45, -50, slope_s=15)
    heart = synthesis.synthesize(328, lambda time_s: bpm[int(4 * time_s)], mode="fetal", noise_db=-15)
    found = analyze(heart, mode="fetal")["ctg"]
    events = [
        [event[key] for key in ("t", "duration_s", "size_bpm")]
        for event in found["accelerations"] + found["decelerations"]
    ]
    assert np.array(events) == pytest.approx(np.array([[60, 25, 25], [200, 45, 50]]), abs=3)
