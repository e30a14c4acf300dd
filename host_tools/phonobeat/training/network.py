"""The segmenter's network in floating point.

Convolutions find sounds, an LSTM (Hochreiter and Schmidhuber, doi:10.1162/neco.1997.9.8.1735) follows the rhythm, and
more convolutions weigh what came after.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phonobeat.training import lanes, layers
from phonobeat.training.features import FEATURES, Floats
from phonobeat.training.lanes import LANES
from phonobeat.training.layers import CELL, CHANNELS, EARLY, FOUND, GATES, HISTORY, KNOWN, LATE, RECALLED
from phonobeat_device.dsp.echo import LAGS
from phonobeat_device.dsp.network import CELLS, GROUP_ROWS, INPUT_TAPS, SLOT


class Layer(NamedTuple):
    """Which channels of `layers` a layer writes, and the runs that it reads: (first channel, width, blocks ago)."""

    target: int
    rows: int
    reads: tuple[tuple[int, int, int], ...]
    rectified: bool = True
    # This run starts out passing through unchanged. Their delays add up to those of the two verdicts.
    passing: int | None = None

    def places(self) -> list[int]:
        """Each column's place on the tape, from the start of the current row. The last is the bias's."""
        return [first + at - ago * CHANNELS for first, width, ago in self.reads for at in range(width)] + [layers.ONE]


def _taps(source: int, dilation: int, count: int = 3, width: int = SLOT) -> tuple[tuple[int, int, int], ...]:
    return tuple((source, width, tap * dilation) for tap in range(count))


LAYERS = (
    Layer(layers.FIRST, SLOT, _taps(0, 1, INPUT_TAPS, layers.INPUTS)),
    Layer(layers.SECOND, SLOT, _taps(layers.FIRST, 2), passing=1),
    Layer(FOUND, SLOT, _taps(layers.SECOND, 4), passing=0),
    Layer(GATES, 4 * CELLS, ((FOUND, SLOT, 0), (RECALLED, CELLS, 1)), rectified=False),
    Layer(KNOWN, SLOT, ((FOUND, SLOT, 0), (RECALLED, CELLS, 0)), passing=0),
    # The log odds of S1, S2 and a heart. As in the firmware, a whole group of rows is worked out.
    Layer(EARLY, GROUP_ROWS, ((KNOWN, SLOT, 0),), rectified=False),
    Layer(layers.THIRD, SLOT, _taps(KNOWN, 5), passing=1),
    Layer(layers.FOURTH, SLOT, _taps(layers.THIRD, 15), passing=1),
    # Those of S1 and S2 again.
    Layer(LATE, GROUP_ROWS, ((layers.FOURTH, SLOT, 0),), rectified=False),
)
# The rows that mean something.
VERDICTS = {EARLY: 3, LATE: 2}

_COLUMNS = np.array([len(layer.places()) for layer in LAYERS])
_SIZES = _COLUMNS * [layer.rows for layer in LAYERS]
_PLACES = np.concatenate([layer.places() for layer in LAYERS])
_PLAN = np.c_[
    _SIZES.cumsum() - _SIZES,
    _COLUMNS.cumsum() - _COLUMNS,
    _COLUMNS,
    [(layer.rows, layer.target, layer.rectified) for layer in LAYERS],
]


def matrices(flat: Floats) -> list[Floats]:
    """Views of a network's weights or gradient: for each layer (column, row), with the biases last."""
    return [part.reshape(-1, layer.rows) for part, layer in zip(np.split(flat, _PLAN[1:, 0]), LAYERS, strict=True)]


def no_weights() -> Floats:
    """A network of zeros."""
    return np.zeros(_SIZES.sum(), np.float32)


def first_weights(random: np.random.Generator) -> Floats:
    """A network that has learnt nothing."""
    weights = no_weights()
    for layer, matrix in zip(LAYERS, matrices(weights), strict=True):
        used = matrix[:, : VERDICTS.get(layer.target)]
        used[:] = random.uniform(-1, 1, used.shape) / len(used) ** 0.5
        if layer.passing is not None:
            matrix[:] = 0.6 * matrix + np.eye(len(matrix), matrix.shape[1], -layer.passing * SLOT)
        if layer.target == GATES:  # forget gates start with memories of 2 to 30 blocks
            matrix[-1, CELLS : 2 * CELLS] = np.linspace(0, 3.5, CELLS)
        if layer.target in VERDICTS:  # sounds start out rare
            matrix[-1, :2] = -2
    return weights


class Batch:
    """Room to run LANES scenes of up to `blocks` blocks. `signals` is (block, channel, scene)."""

    def __init__(self, blocks: int) -> None:
        self._tape = lanes.zeros(HISTORY + blocks, CHANNELS)
        self._echoes = lanes.zeros(2, layers.CONTRASTS + blocks)
        self._first_echoes = lanes.zeros(2, layers.CONTRASTS)
        self._slopes = lanes.zeros(2 * HISTORY, CHANNELS)
        self.signals = self._tape[HISTORY:]

    def run(self, weights: Floats, blocks: int) -> None:
        """From the first FEATURES channels of `signals`, work out the rest."""
        self._echoes[:, : layers.CONTRASTS] = self._first_echoes
        layers.run_forward(self._tape, self._echoes, weights, _PLACES, _PLAN, blocks)

    def carry_over(self, scenes: int) -> None:
        """Let the first few scenes of the next run begin with the memory that the last ones ended with.

        That includes the echo of the verdicts, so the network learns to let go of a rhythm that is wrong.
        """
        self._first_echoes[1, : LAGS + 1, :scenes] = self._echoes[1, : LAGS + 1, :scenes]
        self._first_echoes[1, LAGS + 1 :, :scenes] = self._echoes[1, 1 - LAGS :, :scenes]
        self._tape[HISTORY - 1, CELL:EARLY, :scenes] = self._tape[-1, CELL:EARLY, :scenes]

    def gradient(self, weights: Floats, slopes: Floats) -> Floats:
        """After `run`: the weights' gradient, from a loss's slopes for `signals[:, EARLY:]`."""
        gradient = no_weights()
        layers.run_backward(self._tape, slopes, self._slopes, weights, _PLACES, _PLAN, gradient)
        return gradient


def listen(weights: Floats, features: Sequence[Floats], channels: slice) -> Iterator[Floats]:
    """For each recording's (block, feature), some of the network's signals as (block, channel)."""
    batch = Batch(max(map(len, features), default=0))
    for first in range(0, len(features), LANES):
        group = features[first : first + LANES]
        for lane, inputs in enumerate(group):
            batch.signals[: len(inputs), :FEATURES, lane] = inputs
        batch.run(weights, max(map(len, group)))
        yield from (batch.signals[: len(inputs), channels, lane].copy() for lane, inputs in enumerate(group))
