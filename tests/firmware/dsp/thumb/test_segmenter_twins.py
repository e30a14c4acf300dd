import numpy as np

from phonobeat_device.dsp import network, sound_chain
from phonobeat_device.dsp.generated.segmenter_weights import SIGMOID
from support.chip import assert_twins, needs_chip

pytestmark = needs_chip


def test_remember():
    random = np.random.default_rng(2)
    gates = [random.integers(0, 256, network.LINES_AT) for _ in range(4)]
    gates += [random.choice([0, 255, 255], network.LINES_AT) for _ in range(4)]
    cells = [random.integers(0, 2**16, network.CELLS), random.choice([0, 0xFFFF], network.CELLS)]
    cells += [network.CELL_ZERO + random.integers(-2200, 2200, network.CELLS)]
    sigmoid = np.frombuffer(SIGMOID, np.uint16)
    cases = [(memory.astype(np.uint8), sigmoid, state.astype(np.uint16)) for memory in gates for state in cells]
    assert_twins("network", "remember", cases)


def test_link():
    random = np.random.default_rng(3)
    cases = []
    for _ in range(300):
        nodes = random.integers(0, 191, sound_chain.HINT + 2) * (random.random(sound_chain.HINT + 2) < 0.8)
        # Close scores let the durations decide; these also straddle the wrap.
        scores = random.choice([0, 0x8000, 1234]) + random.integers(-1, 2, sound_chain.SCORES).cumsum()
        scores += random.integers(0, random.choice([1, 30, 3000]), sound_chain.SCORES)
        arrays = nodes.astype(np.uint8), scores.astype(np.uint16)
        cases.append((*arrays, random.integers(sound_chain.NODES), random.integers(2)))
    assert_twins("sound_chain", "link", cases)
