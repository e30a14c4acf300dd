"""The default firmware's figures must not fall. docs/accuracy.md defines them and gives their current values."""

import operator

import pytest

from phonobeat import analyze
from phonobeat.accuracy import datasets, methods, scoring

# Folder, method, limits. A limit is the project's target where that is met, and otherwise just short of today's figure.
FLOORS = [
    ("circor-test", "DEFAULT", "s1_f1 >= 97.3, s2_f1 >= 97.3, rate_shown >= 95, rate_error <= 1, rate_wrong <= 1"),
    ("cinc-test", "DEFAULT", "s1_f1 >= 99.3, s2_f1 >= 98.2, rate_shown >= 95, rate_error <= 1, rate_wrong <= 1"),
    ("cinc-test", "STMHT", "s1_f1 >= 80, s2_f1 >= 80, rate_shown >= 85, rate_error <= 3"),
    ("mitdb", "DEFAULT", "qrs_f1 >= 98"),
    ("fetal", "DEFAULT", "rate_shown >= 98, rate_error <= 0.8, rate_wrong <= 0.3"),
    ("fetal-synthetic", "DEFAULT", "rate_shown >= 95, rate_error <= 1, rate_wrong <= 0.5"),
    ("fetal-ctg", "DEFAULT", "ctg_contradicts <= 1, ctg_agrees >= 40"),
    ("no-heart", "DEFAULT", "false_rate <= 1"),
    ("no-heart", "FETAL_MODE", "false_rate <= 1.5"),
    ("split-model", "DEFAULT", "wide_found >= 95, wide_error_ms <= 2, narrow_found >= 50, narrow_error_ms <= 4, "
                               "split_false <= 0, single_found >= 80"),
    ("split-overlay", "DEFAULT", "wide_found >= 95, wide_error_ms <= 2, split_false <= 20"),
]  # fmt: skip
SIGNS = {">=": operator.ge, "<=": operator.le}


@pytest.mark.parametrize(("folder", "method", "limits"), FLOORS, ids=[f"{row[0]}-{row[1]}" for row in FLOORS])
def test_floor(corpus, folder, method, limits):
    figures = scoring.score(folder, datasets.load(corpus / folder), getattr(methods, method)).figures
    missed = [
        f"{name} is {figures.get(name)}, not {sign} {limit}"
        for name, sign, limit in map(str.split, limits.split(","))
        if name not in figures or not SIGNS[sign](figures[name], float(limit))
    ]
    assert not missed


def test_the_mothers_pulse_never_shows_as_a_plain_fetal_rate(corpus):
    # Her pulse is 82 bpm, and the medical file gives the fetus 130.
    rates = analyze(corpus / "fetal-maternal-pulse" / "iisc_04.wav", "fetal")["rate"]
    assert len(rates) > 60
    assert not [entry for entry in rates if 0 < (entry["bpm"] or 0) < 110 and "maternal_suspect" not in entry["flags"]]


def test_the_teaching_clips_are_single_steady_and_varying(corpus):
    single, persistent, transient = (analyze(path)["summary"] for path in sorted(corpus.glob("split-teaching/*.wav")))
    assert single["split_state"] == "single"
    assert (persistent["split_state"], persistent["split_steady"]) == ("split", True)
    assert transient["split_steady"] is False
