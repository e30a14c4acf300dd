import numpy as np

from support.chip import assert_twins, needs_chip

pytestmark = needs_chip


def test_keep_slope():
    random = np.random.default_rng(1)
    blocks = [random.integers(-(2**bits), 2**bits, 10) for bits in (3, 7, 8, 8, 9, 15)] + [[32767] * 10, [-32768] * 10]
    cases = [(np.array(block, np.int16), bytearray(8), 5, before) for block in blocks for before in (-40, 90)]
    assert_twins("flags", "keep_slope", cases)


def test_fold_phase():
    random = np.random.default_rng(2)
    rings = random.integers(0, 256, 512).astype(np.uint8)
    cycles = [random.integers(0, 8192, 64).astype(np.uint16), np.full(64, 32767, np.uint16)]
    places = ((0, 2 * 48), (32_700, 2 * 224 + 1), (60_001, 2 * 520 + 1), (-300, 2 * 100))
    assert_twins("flags", "fold_phase", [(rings, cycle, *place) for cycle in cycles for place in places])


def test_against_means():
    random = np.random.default_rng(3)
    cycles = [random.integers(0, top, 64).astype(np.uint16) for top in (1, 1000, 2500, 8192, 32768)]
    assert_twins("flags", "against_means", [(cycle, np.zeros(70, np.int16)) for cycle in cycles])
