"""The kernels of fetal mode, against the sums that they stand for."""

from array import array

import numpy as np
import pytest

from phonobeat_device.dsp import bands
from phonobeat_device.dsp.dense import BIAS_ZERO, WEIGHT_BITS, dense
from phonobeat_device.dsp.fetal import beat_path, belief, candidates, weights
from phonobeat_device.dsp.fetal.candidates import CANDIDATES
from phonobeat_device.dsp.generated.fetal_weights import LAYERS, ODDS
from support.chip import assert_twins, needs_chip

TARGET = 512


@pytest.mark.parametrize("module", [weights, candidates, belief, beat_path])
def test_restated_constants_equal_their_sources(module):
    sources = vars(bands) | {"BANDS": weights.BANDS, "CHANNELS": weights.CHANNELS, "CANDIDATES": CANDIDATES}
    names = {"LEVEL", "NEUTRAL", "STATE_WORDS", "FRAME_MS", "BANDS", "CHANNELS", "CANDIDATES"}
    restated = {name[1:]: value for name, value in vars(module).items() if name[1:] in names}
    assert restated == {name: sources[name] for name in restated} != {}


def dense_cases():
    random = np.random.default_rng(0)
    extremes = [bytes((4, 1, 255, 255, *[255] * 4)), bytes((4, 1, 0, 0, *[0] * 4))]
    for layer in *LAYERS, *extremes:
        yield np.frombuffer(layer, np.uint8).copy(), random.integers(256, size=600, dtype=np.uint8), 3 << 16 | TARGET, 5


def test_a_dense_layer_is_a_clipped_matrix_product():
    for layer, work, places, count in dense_cases():
        width, rows = layer[:2].tolist()
        table = layer[2:].reshape(rows, -1).astype(int)
        sums = work[3:][: count * width].reshape(count, width) @ (table[:, 2:] - 128).T
        expected = ((sums >> WEIGHT_BITS) + 256 * table[:, 0] + table[:, 1] - BIAS_ZERO).clip(0, 255)
        dense(layer, work, places, count)
        assert work[TARGET:][: count * rows].tolist() == expected.ravel().tolist()


@needs_chip
def test_the_dense_twin():
    assert_twins("dense", "dense", dense_cases())


@pytest.mark.parametrize("extreme", [0, 255])
def test_the_tracker_finds_follows_and_loses_a_heart_after_any_verdicts(extreme):
    state, odds = array("i", [0] * belief.BELIEF_WORDS), array("i", ODDS)
    state[belief.NO_FETUS] = belief.CERTAIN

    def step(verdicts):
        best = belief.update(state, bytearray(verdicts), odds, 0)
        assert 0.9 * belief.CERTAIN < sum(state[: CANDIDATES + 1]) <= belief.CERTAIN
        return best, state[belief.QUALITY]

    for _ in range(20):
        assert step([extreme] * CANDIDATES)[1] < 20
    found = [step(255 if index == at else 0 for index in range(CANDIDATES)) for at in (20,) * 6 + (21, 22, 23)]
    assert [best for best, _ in found[-4:]] == [20, 21, 22, 23]
    assert min(quality for _, quality in found[-4:]) >= 90
    assert [step([0] * CANDIDATES)[1] for _ in range(4)][-1] == 0


@pytest.mark.parametrize(("favour", "expected"), [(0, {20}), (-48, {20, 45})])
def test_evidence_against_one_rhythm_lets_another_take_over(favour, expected):
    state, odds = array("i", [0] * belief.BELIEF_WORDS), array("i", ODDS)
    state[belief.NO_FETUS] = belief.CERTAIN
    one, both = (bytearray(160 if at in peaks else 100 for at in range(CANDIDATES)) for peaks in ((20,), (20, 45)))
    for _ in range(8):
        belief.update(state, one, odds, 0)
    assert {belief.update(state, both, odds, favour) for _ in range(6)} == expected


def test_the_rate_passes_over_intervals_that_were_not_heard():
    ages_ms = np.cumsum([50, 400, 400, 400, 470, 480, 400, 400, 400])
    for weight, expected_bpm in (230, 144), (bands.NEUTRAL, 150):
        beats = np.column_stack((ages_ms, [230] * 4 + [weight] + [230] * 4)).astype(np.uint16).ravel()
        assert beat_path.mean_bpm_x10(beats, 9, 4600, 40) / 10 == pytest.approx(expected_bpm, abs=1.5)


def test_an_r_peak_a_millisecond_late_hardly_changes_the_residue():
    def residue(last_late_ms):
        state, values = np.zeros(weights.WORDS, np.int32), []
        memory = np.full(weights.BANDS * weights.BAND_MEMORY, weights.ZERO, np.uint16)
        for now_ms in range(0, 4000, 20):
            state[:2] = [3000 + 800 * np.exp(-(((now_ms + at_ms - 100) % 400 - 200) ** 2) / 1800) for at_ms in (0, 10)]
            # Her beat starts 9 ms into a frame, so a millisecond more is the next frame.
            weights.remove_mother(state, memory, now_ms % 400 + 9 + last_late_ms * (now_ms >= 3600), 0)
            values.append(state[weights.RECORDS_AT + weights.BANDS * weights.RECORD_WORDS])
        return np.array(values)

    assert 0 < np.abs(residue(1) - residue(0)).max() < 25  # her level climbs by up to 160 in a frame
