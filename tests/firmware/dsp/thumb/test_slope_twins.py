import numpy as np

from support.chip import assert_twins, needs_chip

pytestmark = needs_chip


def test_pack_slopes():
    random = np.random.default_rng(1)
    blocks = [random.integers(1 - 2**bits, 2**bits, 21) for bits in range(20)] + [np.tile([1, -1], 11) * (2**19 - 1)]
    cases = [(block[1:21].astype(np.int32), bytearray(30), 5, block[0]) for block in blocks]
    assert_twins("slopes", "pack_slopes", cases)


def test_unpack_slopes():
    slopes = [0, 255, *np.random.default_rng(2).integers(0, 256, 18)]
    cases = [
        (bytearray([9, exponent, 9, *slopes]), np.zeros(330, np.int16), 1, target << 8 | top)
        for exponent, top, target in ((1, 1, 0), (3, 7, 300), (1, 21, 20), (21, 21, 1))
    ]
    assert_twins("slopes", "unpack_slopes", cases)


def test_compress():
    random = np.random.default_rng(3)
    work = (random.integers(-(2**15), 2**15, 2000) >> random.integers(0, 16, 2000)).astype(np.int16)
    work[1000:1002] = 32767, -32768
    assert_twins("wigner", "compress", [(work, 1000, 7, gain) for gain in (0, 2048, 99_999, 2**20)])


def test_largest():
    work = np.random.default_rng(4).integers(-9, 3, 500).astype(np.int16) * 3000
    spans = ((0, 500, 1), (7, 8, 1), (3, 9, 2), (101, 400, 2), (498, 500, 1))
    assert_twins("wigner", "largest", [(values, *span) for values in (work, -abs(work) - 1) for span in spans])
