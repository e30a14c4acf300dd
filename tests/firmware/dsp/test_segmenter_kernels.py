from array import array

import numpy as np
import pytest

from phonobeat_device.dsp import bands, echo, levels, network, sound_chain
from phonobeat_device.dsp.generated import segmenter_weights
from phonobeat_device.dsp.generated.segmenter_bands import BANDS
from support.chip import assert_twins, needs_chip


def layer(random, source, stride, taps, width, target, groups, weights=None):
    data = bytes((source // 8, stride // 8, taps, width, target // 8, groups))
    size = taps * width * network.GROUP_ROWS
    for _ in range(groups):
        data += bytes([weights] * size) if weights is not None else random.bytes(size)
        for _ in range(network.GROUP_ROWS):
            bias = int(random.integers(-9000, 30000)) + network.BIAS_ZERO
            data += bytes((random.integers(0, 11),)) + bias.to_bytes(3, "big")
    return data


@needs_chip
def test_layers_twin():
    random = np.random.default_rng(1)
    models = [segmenter_weights.FRONT, segmenter_weights.BACK]
    models += [layer(random, 224, 32, 3, 16, 400, 2, weights) for weights in (None, 0, 255)]
    models += [layer(random, 64, 0, 1, 4, 160, 2) + layer(random, 160, 8, 2, 7, 208, 1)]
    size = segmenter_weights.MEMORY_BYTES
    cases = [
        (np.frombuffer(model, "u1").copy(), memory.astype("u1"), len(model))
        for model in models
        for memory in (random.integers(-128, 256, size=size).clip(0), np.full(size, 255))
    ]
    assert_twins("network", "run_layers", cases)


@needs_chip
def test_delay_twin():
    words = np.random.default_rng(2).integers(-(2**31), 2**31, 320).astype("i4")
    assert_twins("network", "delay", [(words.copy(), count) for count in (60, 61, 308)])


def filters_at_rest():
    sections = np.zeros((len(BANDS), 2, bands.SECTION_WORDS), "i4")
    sections[:, :, :3] = np.array(BANDS)[:, 1:].reshape(-1, 2, 3)
    return sections.reshape(len(BANDS), -1)


ALL_BANDS = 2 * bands.SECTION_WORDS + (len(BANDS) - 1) * bands.ANOTHER_BAND
SOUND = np.random.default_rng(4).integers(-(2**19), 2**19, 20).astype("i4")


def test_bands_filtered_together_are_as_each_alone():
    together, alone = np.zeros((2, len(BANDS), 20), "i4")
    bands.band_pass(SOUND, together, filters_at_rest(), ALL_BANDS)
    for out, sections in zip(alone, filters_at_rest(), strict=True):
        bands.band_pass(SOUND, out, sections, len(sections))
    assert together.tolist() == alone.tolist()
    assert together.any(axis=1).all()


@needs_chip
def test_band_pass_twin_on_several_bands():
    assert_twins("bands", "band_pass", [(SOUND, np.zeros(20 * len(BANDS), "i4"), filters_at_rest().ravel(), ALL_BANDS)])


@needs_chip
def test_log_magnitude_twin():
    random = np.random.default_rng(3)
    blocks = [random.integers(-(2**bits), 2**bits, 20) for bits in range(22)] + [[0] * 20, [-(2**21)] * 20]
    assert_twins("levels", "log_magnitudes", [(np.array(blocks, "i4").ravel(), np.zeros(24, "i4"), 24)])


@needs_chip
@pytest.mark.parametrize("ahead", [0, echo.VERDICTS_AHEAD])
def test_comb_twin_on_the_harshest_rhythm(ahead):
    history = np.full(echo.LAGS, 128, "u1")
    sums = np.array([0] * echo.FIRST_LAG + [echo.SUM_ZERO] * (echo.LAGS - echo.FIRST_LAG), "i4")
    sums[echo.AHEAD], cases = ahead, []
    for block in range(900):
        value = 255 * (block % 16 < 8 and block < 800)
        scale = echo.add_contrast(history, sums, bytes([value, 255 - value] if ahead else [value] * 6))
        if block % 60 == 59:
            cases.append((history.copy(), sums.copy(), scale))
        assert echo.comb(history, sums, scale) < 96
    assert_twins("echo", "comb", cases)


@pytest.mark.parametrize("size", [0, 3, 700, 41_000, 2**21])
def test_log_magnitude_is_a_logarithm(size):
    state = array("i", [0, 0])
    levels.log_magnitudes(array("i", [9] * 20 + [size, -size] * 10), state, 2)
    assert state[1] / 256 == pytest.approx(np.log2(20 * size + levels.ROUNDING_FLOOR), abs=0.02)


def test_no_sound_is_centred_in_silence():
    nodes, state = bytearray(sound_chain.HINT + 2), array("i", [0] * sound_chain.STATE_WORDS)
    memory = bytearray([200] * (network.LINES_AT + network.SLOT))
    for block in range(1, 70):
        memory[network.LINES_AT + len(BANDS)] = 0 if 20 <= block <= 30 else 50
        sound_chain.enter(nodes, memoryview(memory)[network.EARLY_AT :], state, 1)
    assert [block for block in range(5, 60) if not nodes[2 * block] | nodes[2 * block + 1]] == list(range(21, 30))


def decode(evidence, start_score=0, hint=(0, 0)):
    """The best chain through {(block, kind): log odds}, as (block, kind) in order."""
    nodes, scores = bytearray(sound_chain.HINT + 2), array("H", [start_score] * sound_chain.SCORES)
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
    faint = {(block + 15 * kind, kind): -2.1 for block in (130, 210) for kind in (0, 1)}
    clear = {(block + 15 * kind, kind): 3 for block in (10, 90, 170, 240) for kind in (0, 1)}
    assert (130, 0) not in decode(clear | faint)
    assert (130, 0) in decode(clear | faint, hint=(50, 30))
