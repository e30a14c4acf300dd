import numpy as np

from phonobeat_device.analysis.bands import Band
from phonobeat_device.dsp.bands import STATE_WORDS, band_pass
from phonobeat_device.dsp.generated import band_sections
from support.chip import assert_twins, needs_chip

pytestmark = needs_chip


def test_band_pass():
    random = np.random.default_rng(1)
    cases = []
    for row in *band_sections.ADULT, *band_sections.FETAL:
        sections = Band(row, 1, 1).sections
        for sound in random.integers(-(2**19), 2**19, 20), np.repeat([2**19 - 1, 1 - 2**19], 10), [0, 1] * 10:
            sound, out = np.array(sound, np.int32), np.zeros(20, np.int32)
            cases.append((sound, out, sections[:], len(sections)))
            band_pass(sound, out.copy(), sections, len(sections))  # so that the next case has a past
        cases.append((sound, sound, sections, len(sections)))
    assert_twins("bands", "band_pass", cases)


def test_correlate():
    random = np.random.default_rng(2)
    cases = [
        (weights.astype(np.uint8), random.integers(-(2**22), 2**22, lags + 1, np.int32), newest, lags << 8 | bits)
        for weights in (random.integers(0, 256, 256), np.tile([0, 255], 128))
        for newest, lags, bits in ((0, 254, 7), (1, 1, 1), (255, 200, 6), (101, 0, 5), (101, 127, 4))
    ]
    assert_twins("correlation", "correlate", cases)


def test_measure():
    random = np.random.default_rng(3)
    blocks = [random.integers(-(2**bits), 2**bits + 1, 20, np.int32) for bits in range(21)]
    blocks += [np.full(20, value, np.int32) for value in (0, 1 - 2**21, 2**21 - 1)]
    cases = [(block, random.integers(0, 20 * abs(block).max() + 1, STATE_WORDS, np.int32)) for block in blocks]
    assert_twins("bands", "measure", cases)
