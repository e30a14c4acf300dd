"""The default firmware's figures must not fall. docs/accuracy.md defines them and gives their current values."""

import operator

import pytest

from phonobeat import analyze, engines
from phonobeat.accuracy import datasets, methods, scoring
from phonobeat.engines import numba

# Folder, method, limits. The firmware is exact, so each limit is only just short of today's figure. That is no sign
# that a figure is good enough: the page lists those that miss their targets.
FLOORS = [
    ("circor-test", "DEFAULT", "s1_f1 >= 97.6, s2_f1 >= 97.6, rate_shown >= 99.7, rate_error <= 0.55, "
                               "rate_wrong <= 0.55"),
    ("cinc-test", "DEFAULT", "s1_f1 >= 99.5, s2_f1 >= 98.9, rate_shown >= 99.7, rate_error <= 0.5, rate_wrong <= 0.3"),
    ("cinc-test", "STMHT", "s1_f1 >= 81.8, s2_f1 >= 81.3, rate_shown >= 90.5, rate_error <= 1.7, rate_wrong <= 1.8"),
    ("in-noise", "DEFAULT", "s1_f1 >= 97.2, s2_f1 >= 95.9, rate_shown >= 93, rate_wrong <= 0.3"),
    ("sound-and-moving-ecg", "DEFAULT", "s1_f1 >= 99.4, s2_f1 >= 99.4, rate_shown >= 99, rate_wrong <= 0.2"),
    ("sick-hearts", "DEFAULT", "heart_shown >= 93"),
    ("other-sensors", "DEFAULT", "heart_shown >= 91.3"),
    ("mitdb", "DEFAULT", "qrs_f1 >= 99.6"),
    ("ecg-noise", "DEFAULT", "qrs_f1 >= 97.1, rate_shown >= 64.5, rate_wrong <= 1.7"),
    ("fetal", "DEFAULT", "rate_shown >= 99.2, rate_error <= 0.6, rate_wrong <= 0.05"),
    ("fetal-synthetic", "DEFAULT", "rate_shown >= 99.3, rate_error <= 0.31, rate_wrong <= 0.15"),
    ("fetal-labour", "DEFAULT", "rate_shown >= 99.1, rate_error <= 0.4, rate_wrong <= 0.1"),
    ("mother-and-fetus", "DEFAULT", "rate_shown >= 73, rate_wrong <= 0.4"),
    ("fetal-ctg", "DEFAULT", "ctg_agrees >= 72.5, ctg_contradicts <= 0.25"),
    ("mother-only", "DEFAULT", "mother_as_fetus <= 0.2"),
    ("mother-only-ecg", "DEFAULT", "mother_as_fetus <= 0.2"),
    ("no-heart", "DEFAULT", "adult_false_rate <= 2.9"),
    ("no-heart", "FETAL_MODE", "false_rate <= 0.4"),
    ("everyday", "DEFAULT", "adult_false_rate <= 2.5, fetal_false_rate <= 0.2"),
    ("everyday-muffled", "DEFAULT", "adult_false_rate <= 0.8, fetal_false_rate <= 0.2"),
    ("ecg-no-heart", "DEFAULT", "false_rate <= 0.7"),
    ("ctg-events", "DEFAULT", "accelerations_f1 >= 65, decelerations_f1 >= 78.7"),
    ("split-model", "DEFAULT", "wide_found >= 100, wide_error_ms <= 0.35, narrow_found >= 83, narrow_error_ms <= 1.2, "
                               "called_single <= 2.6, split_false <= 0, single_found >= 100"),
    ("split-overlay", "DEFAULT", "wide_found >= 100, wide_error_ms <= 0.3, split_false <= 20, single_found >= 80"),
    ("split-loud-p2", "DEFAULT", "wide_found >= 100, wide_error_ms <= 1.3, narrow_found >= 100, called_single <= 0"),
    ("murmur-test", "DEFAULT", "murmur_found >= 85, murmur_false <= 5"),
    ("rhythm-test", "DEFAULT", "irregular_fibrillation >= 89, irregular_normal <= 0.9, irregular_other <= 11, "
                               "irregular_noisy <= 3.4"),
]  # fmt: skip
SIGNS = {">=": operator.ge, "<=": operator.le}


@pytest.fixture(autouse=True)
def one_process_for_all_files(monkeypatch):
    """MicroPython would compile the firmware again for each of some 700 files. The records are the same."""
    if numba.is_installed():
        monkeypatch.setattr(engines, "fastest", lambda: "numba")


def figures_of(folder, method):
    return scoring.score(folder.name, datasets.load(folder), getattr(methods, method)).figures


@pytest.mark.figure
@pytest.mark.parametrize(("folder", "method", "limits"), FLOORS, ids=[f"{row[0]}-{row[1]}" for row in FLOORS])
def test_floor(corpus, folder, method, limits):
    figures = figures_of(corpus / folder, method)
    missed = [
        f"{name} is {figures.get(name)}, not {sign} {limit}"
        for name, sign, limit in map(str.split, limits.split(","))
        if name not in figures or not SIGNS[sign](figures[name], float(limit))
    ]
    assert not missed


@pytest.mark.figure
@pytest.mark.xfail(strict=True, reason="a target that is not met; docs/accuracy.md lists it")
@pytest.mark.parametrize("folder", ["no-heart", "everyday"])
def test_at_most_one_second_in_a_hundred_with_no_heart_has_an_adult_rate(corpus, folder):
    adult = [labels for labels in datasets.load(corpus / folder) if labels.mode == "adult"]
    assert scoring.score(folder, adult, methods.DEFAULT).figures["false_rate"] <= 1


def test_the_mothers_pulse_never_shows_as_a_plain_fetal_rate(corpus):
    # Her pulse is 82 bpm, and the medical file gives the fetus 130.
    rates = analyze(corpus / "fetal-maternal-pulse" / "iisc_04.wav", "fetal")["rate"]
    assert len(rates) > 60
    assert not [entry for entry in rates if 0 < (entry["bpm"] or 0) < 110 and "maternal_suspect" not in entry["flags"]]


def test_the_teaching_clip_of_a_single_s2_is_single(corpus):
    assert analyze(corpus / "split-teaching" / "michigan18_single.wav")["summary"]["split_state"] == "single"


def test_the_teaching_clips_of_a_split_are_steady_and_varying(corpus):
    _, persistent, transient = (analyze(path)["summary"] for path in sorted(corpus.glob("split-teaching/*.wav")))
    assert (persistent["split_state"], persistent["split_steady"]) == ("split", True)
    assert transient["split_steady"] is False
