"""Fits the second and third networks: the judge of each candidate, and the trust in each rate.

Their inputs depend on the judge's own earlier verdicts, so they are gathered by running the firmware's detector with
the networks fitted so far (the dataset aggregation of Ross, Gordon and Bagnell, 2011).
"""

from array import array
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional

from phonobeat.recordings.model import Samples
from phonobeat.training.convolutions import Layer, Stack
from phonobeat.training.ecg import finder
from phonobeat.training.ecg.scenes import RATE_HZ, SCENE_S, Scene
from phonobeat_device import clock, events
from phonobeat_device.analysis.ecg import judge, rate, trust
from phonobeat_device.analysis.ecg.detector import EcgDetector
from phonobeat_device.analysis.ecg.odds import MOST_ODDS, bounded
from phonobeat_device.analysis.ecg.qrs import HOLD_BLOCKS, LAG_MS
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp import complexes
from phonobeat_device.dsp.convolve import ONE

_LAYERS = (Layer(20, bits=5), Layer(20, bits=5), Layer(1, bits=5))
_BATCH = 512
# A candidate this near a true beat is that beat, unless the beat has been claimed.
_TOLERANCE_S = 0.1
_BLOCKS_PER_SECOND = 1000 // clock.BLOCK_MS

Row = tuple[list[int], bool]


class Rows(NamedTuple):
    """Each network's inputs, with the right answers."""

    verdicts: list[Row]
    rates: list[Row]


class _Recorder:
    """Stands in for a network of the firmware's, and keeps its inputs. With no model, it repeats the first of them."""

    def __init__(self, inputs: int, model: Stack | None) -> None:
        self.work = array("h", bytes(2 * inputs))
        self.asked: list[list[int]] = []
        self._layers = [weights.detach().numpy() for weights in model.weights] if model else []

    def odds(self) -> int:
        self.asked.append(self.work.tolist())
        if not self._layers:
            return 2 * self.work[0]
        values = np.frombuffer(self.work, np.int16) / np.float32(ONE)
        for weights in self._layers:
            sums = weights[:, :-1] @ values + weights[:, -1]
            values = np.maximum(sums, 0)
        return bounded(int(ONE * sums[0]), MOST_ODDS)


class _Run(events.Sink):
    """The firmware's detector on one scene, from the candidates on."""

    def __init__(self, scene: Scene, judging: Stack | None, rows: Rows) -> None:
        self._scene, self._rows = scene, rows
        self._signals = Signals()
        self._slopes = np.pad(np.clip(scene.slopes_uv, -32767, 32767), complexes.RING_SLOPES).astype(np.int16)
        detector: Any = EcgDetector(self._signals, array("h"), self)
        self._detector = detector
        self._verdicts, self._rates = _Recorder(judge.INPUTS, judging), _Recorder(trust.INPUTS, None)
        # A recorder stands in for each network.
        detector.judge.network, detector.judge.trusting.network = self._verdicts, self._rates
        self._candidates = self._detector.judge.candidates
        complexes.prime(self._candidates.state, 0, True)
        self._last_s = -1.0

    def emit(self, kind: int, time_ms: int, *fields: int) -> None:  # type: ignore[override]
        self._last_s = time_ms / 1000

    def play(self, block_odds: Samples) -> None:
        arrivals = {block + HOLD_BLOCKS: block for block in finder.peaks(block_odds)}
        seconds = range(_BLOCKS_PER_SECOND, SCENE_S * _BLOCKS_PER_SECOND, _BLOCKS_PER_SECOND)
        for block in sorted({*arrivals, *seconds}):
            self._signals.now_ms = clock.BLOCK_MS * block
            self._settle()
            if block in seconds:
                self._read(block / _BLOCKS_PER_SECOND)
            if block in arrivals:
                self._add(block, int(block_odds[arrivals[block]]))
                self._settle()

    def _add(self, block: int, odds: int) -> None:
        """Queue a candidate, with the slopes as they stand at the end of this block."""
        candidates, newest = self._candidates, 2 * block + 1
        np.asarray(candidates.slopes)[:] = self._slopes[newest + 1 :][: complexes.RING_SLOPES]
        candidates.state[complexes.NEWEST_SLOPE] = complexes.RING_SLOPES - 1
        candidates.state[complexes.LEVEL] = int(self._scene.levels[newest])
        candidates.add(odds, 1000 * newest // RATE_HZ + LAG_MS)

    def _settle(self) -> None:
        candidates = self._candidates
        while candidates.count:
            time_s, last_s = clock.elapsed_ms(candidates.times_ms[candidates.oldest], 0) / 1000, self._last_s
            if not self._detector.settle():
                return
            if self._verdicts.asked:
                near = np.abs(self._scene.r_s - time_s) < _TOLERANCE_S
                is_beat = bool((np.abs(self._scene.r_s[near] - last_s) >= _TOLERANCE_S).any())
                self._rows.verdicts.append((self._verdicts.asked.pop(), is_beat))

    def _read(self, time_s: float) -> None:
        self._detector.update_rate()
        if self._rates.asked:
            r_s = self._scene.r_s[self._scene.r_s <= time_s]
            r_s = r_s[-max(3, int(np.count_nonzero(r_s > time_s - rate.WINDOW_MS / 1000))) :]
            bpm = 60 * (len(r_s) - 1) / np.ptp(r_s) if len(r_s) > 2 else 0
            right = abs(self._detector.guess_x10 / 10 - bpm) <= max(5, 0.1 * bpm)
            self._rows.rates.append((self._rates.asked.pop(), bool(right)))


def gather(scenes: Iterable[Scene], finding: Stack, judging: Stack | None) -> Rows:
    """What the detector asks its networks on these scenes. With no judge, the first network's word is taken."""
    rows = Rows([], [])
    for scene in scenes:
        _Run(scene, judging, rows).play(finder.odds(finding, scene))
    return rows


def fit(rows: list[Row], steps: int) -> Stack:
    """A network that gives the odds of the right answer being yes."""
    inputs = torch.tensor([row[0] for row in rows]).float() / ONE
    answers = torch.tensor([row[1] for row in rows]).float()
    model = Stack(inputs.shape[1], _LAYERS)

    def loss() -> torch.Tensor:
        chosen = torch.randint(len(inputs), (_BATCH,))
        # The examples lie along the axis of time, which layers of one tap do not mix.
        return 10 * functional.binary_cross_entropy_with_logits(model(inputs[chosen].T[None])[0, 0], answers[chosen])

    model.fit(loss, steps)
    return model
