import re
from pathlib import Path

import numpy as np
import pytest

from phonobeat.reference import djebbari
from phonobeat.reference.filters import analytic


@pytest.fixture(scope="module")
def table():
    return {true_ms: djebbari.measure(djebbari.model_s2(true_ms)) for true_ms in djebbari.PAPER_TABLE_MS}


def test_table_1_is_reproduced_at_least_as_closely_as_the_paper(table):
    assert np.mean([abs(found.split_ms - true_ms) for true_ms, found in table.items()]) <= 3.2


def test_the_manual_shows_the_table_as_it_is(table):
    manual = (Path(__file__).parents[3] / "docs" / "reference.md").read_text()
    for true_ms, found in table.items():
        row = re.search(rf"^\| {true_ms} \|(.*)\|$", manual, re.MULTILINE)[1]
        expected = djebbari.PAPER_TABLE_MS[true_ms], found.split_ms, found.envelope_dip_ms, found.zero_crossing_ms
        assert [float(cell) for cell in row.split("|")] == pytest.approx(expected, abs=0.06)


def test_the_cross_checks_behave_as_the_paper_says(table):
    assert table[30].rounds == 8
    assert table[30].envelope_dip_ms == pytest.approx(36, abs=3)
    assert table[30].zero_crossing_ms == pytest.approx(30, abs=3)


def test_a_single_sound_has_no_inflection_and_no_dip():
    found = djebbari.measure(djebbari.model_s2(0, p2_gain=0))
    assert (found.split_ms, found.envelope_dip_ms, found.zero_crossing_ms) == (None, None, None)


def test_the_ridge_follows_the_models_pitch():
    flat, _ = djebbari.recover_envelope(djebbari.model_s2(0, p2_gain=0))
    time_ms = np.arange(15, 45)
    assert djebbari.ridge_hz(flat)[2 * time_ms] == pytest.approx(24.3 + 451.4 / (2 * np.sqrt(time_ms)), abs=5)


def test_recovery_flattens_the_envelope():
    envelope = np.abs(analytic(djebbari.recover_envelope(djebbari.model_s2(40))[0]))[20:-20]
    assert envelope.min() > 0.9 * envelope.max()


def test_averaging_undoes_jitter_and_lowers_noise():
    random = np.random.default_rng(1)
    clean = np.pad(djebbari.model_s2(40), 100)
    rows = np.array([np.roll(clean, shift) for shift in random.integers(-30, 30, 25)])
    average = djebbari.aligned_average(rows + 0.02 * random.standard_normal(rows.shape))
    assert max(np.corrcoef(np.roll(clean, shift), average)[0, 1] for shift in range(-30, 31)) > 0.99


def test_silence_gives_nothing():
    assert djebbari.measure(np.zeros(200)).split_ms is None
