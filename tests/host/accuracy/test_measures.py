from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from phonobeat.accuracy import measures
from phonobeat.accuracy.datasets import Labelled


def figures(document, **labels):
    return measures.figures([(Labelled(Path("a.wav"), **labels), document)])


def rates(by_second, duration_s=10):
    return {"duration_s": duration_s, "rate": [{"t": second, "bpm": bpm} for second, bpm in by_second.items()]}


def test_f1_is_one_to_one_inside_the_labelled_spans():
    found = [1.0, 3.01, 3.03, 4.07, 5.0, 7.5]  # before the start; a hit; its twin; too late; a hit; unlabelled
    document = {"sounds": [{"t": at, "kind": "S1"} for at in found] + [{"t": 4.0, "kind": "S2"}]}
    assert figures(document, s1=(1.5, 3.0, 4.0, 5.0), spans=((0, 5.5),)) == {"s1_f1": round(100 * 4 / 7, 2)}


@given(*[st.lists(st.integers(0, 60), min_size=1, max_size=12)] * 2)
def test_pairing_finds_as_many_matches_as_there_can_be(found, true):
    close = sparse.csr_matrix([[abs(a - b) <= 3 for a in found] for b in true])
    most = (sparse.csgraph.maximum_bipartite_matching(close) >= 0).sum()
    outcomes = measures.pair_up(found, true, 3)
    assert sum(matched for _, matched in outcomes) == most
    assert len(outcomes) == len(found) + len(true) - most


def test_rates_against_the_last_five_seconds_of_s1():
    found = figures(
        rates({5: 200, 6: 63, 7: None, 8: 120, 9: 60}), s1=tuple(n + 0.5 for n in range(10)), spans=((0, 9.5),)
    )
    assert found == {"s1_f1": 0, "rate_shown": 75, "rate_error": 35, "rate_wrong": 33.33}


def test_a_rate_is_wrong_only_beyond_both_limits():
    assert figures(rates({6: 44.9, 7: 219}), rate=((6, 40), (7, 200)))["rate_wrong"] == 0


def test_false_rates_and_the_cardiotocograph():
    document = rates({3: 70, 6: 100, 7: 106, 8: 165, 9: None})
    assert figures(document, no_heart=True) == {"false_rate": 60, "adult_false_rate": 60}
    assert figures(document, ctg_range_bpm=(120, 150)) == {"ctg_agrees": 40, "ctg_contradicts": 20}


def test_splits():
    cases = [(0, None, "single"), (0, None, "unmeasured"), (30, 33, "split"), (50, 49, "split"), (20, None, "single")]
    pairs = [
        (Labelled(Path("a.wav"), split_ms=true), {"summary": {"split_ms": found, "split_state": state}})
        for true, found, state in cases
    ]
    assert measures.figures(pairs) == pytest.approx(
        {"split_false": 0, "single_found": 50, "wide_found": 100, "wide_error_ms": 2, "narrow_found": 0}
        | {"called_single": 33.33}
    )


def test_a_heart_with_no_known_rate_and_a_mother_alone():
    document = rates({3: 70, 6: 100, 7: 106, 8: None})
    for entry in document["rate"]:
        entry["flags"] = ["maternal_suspect"] * (entry["t"] == 7)
    assert figures(document, heart=True, no_fetus=True) == {"heart_shown": 40, "mother_as_fetus": 20}


def test_a_traces_events_must_overlap_by_five_seconds():
    found = [{"t": 10, "duration_s": 20}, {"t": 100, "duration_s": 20}]
    document = {"ctg": {"accelerations": found, "decelerations": None}}
    marks = {"accelerations": ((25, 50), (116, 140)), "decelerations": ((0, 30),)}
    assert figures(document, **marks) == {"accelerations_f1": 50, "decelerations_f1": 0}


def test_seconds_are_counted_by_source_and_quality():
    entries = [(6, 60, "pcg", 0.9), (7, 90, "pcg", 0.94), (8, 60, "ecg", 1.0), (9, 60, "ecg", 0.7)]
    document = {"rate": [dict(zip(("t", "bpm", "source", "quality"), entry, strict=True)) for entry in entries]}
    labelled = Labelled(Path("a.wav"), rate=((6, 60), (7, 60), (8, 60)))
    assert measures.by_quality([(labelled, document)]) == {
        ("pcg", 90, False): 1,
        ("pcg", 90, True): 1,
        ("ecg", 98, False): 1,
    }
    noise = measures.by_quality([(Labelled(Path("a.wav"), no_heart=True), document)])
    assert (noise.total(), noise["ecg", 0, True]) == (4, 1)
