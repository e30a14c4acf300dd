import numpy as np

from phonobeat_device.dsp.generated import filter_taps
from support.chip import assert_twins, needs_chip

pytestmark = needs_chip


def words(values):
    return np.array(values, np.int32)


def test_decimate():
    random = np.random.default_rng(1)
    filters = [(filter_taps.SOUND_16K_TO_2K, 8, 40), (filter_taps.SOUND_2K_TO_1K, 2, 20)]
    filters += [
        ([2048], 1, 3),
        ([900, -1100, 900], 3, 1),
        ([5, -7, 300, -7, 5], 1, 5),
    ]
    cases = []
    for taps, factor, outputs in filters:
        size = len(taps) - factor + factor * outputs
        worst = np.resize(np.sign(taps), size) * (2**19 - 1)
        for history in random.integers(-(2**19), 2**19, size), worst, -worst:
            cases.append(
                (words(history), words(taps), words([9] * (outputs + 3)), words([len(taps), factor, outputs, 2]))
            )
    assert_twins("fir", "decimate", cases)


def test_unpack_words():
    random = np.random.default_rng(2)
    blocks = [random.integers(-(2**bits), 2**bits, 320) for bits in (31, 20, 11)]
    blocks += [[-(2**31)] * 320, [-(2**31), 2**31 - 1] * 160, [0] * 320, [0] * 319 + [1], [0, 1, 0], [-5000]]
    assert_twins("samples", "unpack_words", [(words(block), words([7] * 330), 5, len(block)) for block in blocks])


def test_unpack_words_in_place():
    block = words(np.random.default_rng(3).integers(-(2**31), 2**31, 320))
    assert_twins("samples", "unpack_words", [(block, block, 0, 320)])


def test_remove_dc():
    random = np.random.default_rng(4)
    blocks = [random.integers(1 - 2**bits, 2**bits, 20) for bits in (20, 19, 3)]
    blocks += [[sign * (2**19 + step) for step in range(-2, 3)] for sign in (1, -1)]
    levels = (0, -129, 2**28 - 256, 256 - 2**28)
    assert_twins("samples", "remove_dc", [(words(block), len(block), level) for block in blocks for level in levels])
