from array import array

import numpy as np
import pytest

from phonobeat_device.dsp import echo, levels, network, sound_chain
from phonobeat_device.dsp.generated import segmenter_weights
from support.chip import assert_twins, needs_chip


def layer(random, source, stride, taps, width, target, rows, weights=None):
    data = bytes((source // 8, stride // 8, taps, width, target // 8, rows))
    for _ in range(rows):
        bias = int(random.integers(-9000, 30000)) + network.BIAS_ZERO
        data += bytes((random.integers(0, 11),)) + bias.to_bytes(3, "big")
        data += bytes([weights] * taps * width) if weights is not None else random.bytes(taps * width)
    return data


@needs_chip
def test_layers_twin():
    random = np.random.default_rng(1)
    models = [segmenter_weights.FRONT, segmenter_weights.BACK]
    models += [layer(random, 224, 32, 3, 16, 400, 9, weights) for weights in (None, 0, 255)]
    models += [layer(random, 64, 0, 1, 4, 160, 16) + layer(random, 160, 8, 2, 6, 208, 1)]
    size = segmenter_weights.MEMORY_BYTES
    cases = [
        (np.frombuffer(model, "u1").copy(), memory.astype("u1"), len(model))
        for model in models
        for memory in (random.integers(256, size=size), np.full(size, 255))
    ]
    assert_twins("network", "run_layers", cases)


@needs_chip
def test_delay_twin():
    words = np.random.default_rng(2).integers(-(2**31), 2**31, 320).astype("i4")
    assert_twins("network", "delay", [(words.copy(), count) for count in (60, 61, 308)])


@needs_chip
def test_log_magnitude_twin():
    random = np.random.default_rng(3)
    blocks = [random.integers(-(2**bits), 2**bits, 20) for bits in range(22)] + [[0] * 20, [-(2**21)] * 20]
    assert_twins("levels", "log_magnitude", [(np.array(block, "i4"),) for block in blocks])


@needs_chip
def test_comb_twin_on_the_harshest_rhythm():
    history = np.full(echo.LAGS, 128, "u1")
    sums = np.array([0] * echo.FIRST_LAG + [echo.SUM_ZERO] * (echo.LAGS - echo.FIRST_LAG), "i4")
    cases = []
    for block in range(900):
        scale = echo.add_contrast(history, sums, bytes([255 * (block % 16 < 8 and block < 800)] * 6))
        if block % 60 == 59:
            cases.append((history.copy(), sums.copy(), scale))
        assert echo.comb(history, sums, scale) < 96
    assert_twins("echo", "comb", cases)


@pytest.mark.parametrize("size", [0, 3, 700, 41_000, 2**21])
def test_log_magnitude_is_a_logarithm(size):
    found = levels.log_magnitude(array("i", [size, -size] * 10)) / 256
    assert found == pytest.approx(np.log2(20 * size + levels.ROUNDING_FLOOR), abs=0.02)


def decode(evidence, start_score=0, hint=(0, 0)):
    """The best chain through {(block, kind): log odds}, as (block, kind) in order."""
    nodes, scores = bytearray(sound_chain.HINT + 2), array("H", [start_score] * sound_chain.NODES)
    nodes[sound_chain.HINT :] = bytes(hint)
    node = 2 * max(evidence)[0] + max(evidence)[1]
    for at in range(node + 1):
        nodes[at] = sound_chain.EVEN_ODDS + int(16 * evidence.get(divmod(at, 2), -7))
        sound_chain.link(nodes, scores, at, 0)
    chain = []
    while node >= 2 * min(evidence)[0]:
        chain.insert(0, divmod(node, 2))
        node = (node ^ 1) - 2 * nodes[sound_chain.GAP + node]
    return chain


BEATS = {(block + 15 * kind, kind): 3 for block in range(10, 220, 40) for kind in (0, 1)}


@pytest.mark.parametrize("start_score", [0, 0x7F80, 0xFF80])
def test_the_rhythm_outvotes_a_louder_intruder_even_as_scores_wrap(start_score):
    assert decode(BEATS | {(130, 0): 0, (119, 0): 1.5}, start_score) == sorted(BEATS)


def test_a_missing_sound_is_assumed_where_the_rhythm_puts_it():
    chain = decode({sound: odds for sound, odds in BEATS.items() if sound != (145, 1)})
    assert [block for block, _ in chain] == pytest.approx([block for block, _ in sorted(BEATS)], abs=1)


def test_a_clear_early_beat_is_taken():
    beats = {(block + 15 * kind, kind): 3 for block in (10, 50, 90, 115, 170, 210) for kind in (0, 1)}
    assert decode(beats) == sorted(beats)


def test_a_suggested_rhythm_recovers_faint_beats():
    faint = {(block + 15 * kind, kind): -3 for block in (130, 210) for kind in (0, 1)}
    clear = {(block + 15 * kind, kind): 3 for block in (10, 90, 170, 240) for kind in (0, 1)}
    assert (130, 0) not in decode(clear | faint)
    assert (130, 0) in decode(clear | faint, hint=(50, 30))
