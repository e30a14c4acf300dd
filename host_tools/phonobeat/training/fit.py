"""Fitting the network to scenes, in rounds. Each round makes its own scenes, so a run can resume after any."""

import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.outputs import replacing
from phonobeat.training import lanes, network
from phonobeat.training.features import FEATURES, Floats
from phonobeat.training.labels import revise
from phonobeat.training.lanes import LANES
from phonobeat.training.layers import CHANNELS, EARLY, LATE
from phonobeat.training.material import Material
from phonobeat.training.scenes import BLOCKS, make_examples
from phonobeat_device.dsp.sound_chain import EARLY_BLOCKS, LATE_BLOCKS

_ROUND_STEPS = 3000
# Making a scene costs far more than learning from it, so each is used this many times.
_USES = 20
_MATRIX_RATE = 0.006
_OTHER_RATE = 0.002
_DECAY = 0.03
_LONGEST_GRADIENT = 0.3
# For each verdict: its channel, its column of the answers, how many blocks late it comes, and its weight in the loss.
_VERDICTS = (
    (EARLY, 0, EARLY_BLOCKS, 0.15),
    (EARLY + 1, 1, EARLY_BLOCKS, 0.15),
    (EARLY + 2, 2, 0, 0.2),
    (LATE, 0, LATE_BLOCKS, 0.5),
    (LATE + 1, 1, LATE_BLOCKS, 0.5),
)
_CHECKPOINT_FORMAT = 2


class _Learner:
    """The weights with their optimisers: Muon for the hidden layers' matrices, and Adam for the rest."""

    def __init__(self, weights: Floats) -> None:
        self.state = np.zeros((4, len(weights)), np.float32)
        # The judge is the network as it was when it revised the labels.
        self.weights, self.judge, self._momentum, self._squares = self.state
        self.weights[:] = weights
        self._slopes = lanes.zeros(BLOCKS, CHANNELS - EARLY)

    def learn(self, batch: network.Batch, answers: Floats, step: int, pace: float) -> None:
        """Lower the cross entropy where `answers`, as (column, block, scene), are known."""
        batch.run(self.weights, BLOCKS)
        for channel, column, late, weight in _VERDICTS:
            error = 0.5 + 0.5 * np.tanh(0.5 * batch.signals[late:, channel]) - answers[column, : BLOCKS - late]
            self._slopes[late:, channel - EARLY] = np.where(np.isnan(error), 0, weight * error)
        gradient = batch.gradient(self.weights, self._slopes)
        gradient /= max(BLOCKS * LANES, float(np.linalg.norm(gradient)) / _LONGEST_GRADIENT)
        self._momentum += 0.1 * (gradient - self._momentum)
        self._squares += (gradient**2 - self._squares) / min(step + 1, 50)
        change = _OTHER_RATE * self._momentum / (np.sqrt(self._squares) + 1e-8)
        parts = map(network.matrices, (change, 0.1 * gradient + 0.9 * self._momentum, self.weights))
        for layer, moved, direction, weights in zip(network.LAYERS, *parts, strict=True):
            if layer.target not in network.VERDICTS:
                moved[:-1] = _MATRIX_RATE * (_orthogonalised(direction[:-1]) + _DECAY * weights[:-1])
        self.weights -= pace * change

    def save(self, path: Path, run: list[int], done: int) -> None:
        with replacing(path) as draft, draft.open("wb") as file:
            np.savez(file, format=_CHECKPOINT_FORMAT, run=run, done=done, state=self.state)

    def load(self, path: Path, run: list[int]) -> int:
        """Returns the steps done."""
        try:
            with path.open("rb") as file:
                saved = np.load(file)
                if saved["format"] != _CHECKPOINT_FORMAT or saved["run"].tolist() != run:
                    raise PhonobeatError(f"{path}: is the checkpoint of a run with other recordings or options")
                self.state[:] = saved["state"]
                return int(saved["done"])
        except (OSError, EOFError, LookupError, ValueError, zipfile.BadZipFile) as error:
            raise PhonobeatError(f"{path}: is not a checkpoint of this version of `phonobeat train`") from error


def fit(
    material: Material,
    steps: int,
    seed: int,
    start: Floats | None = None,
    checkpoint: Path | None = None,
    on_step: Callable[[], None] = lambda: None,
) -> Floats:
    """Weights trained on from `start`, or from nothing. A run that `checkpoint` holds is resumed."""
    learner = _Learner(network.first_weights(np.random.default_rng(seed)) if start is None else start)
    run = [steps, seed, start is None, len(material.takes), len(material.unlabelled), len(material.noises)]
    done = learner.load(checkpoint, run) if checkpoint and checkpoint.exists() else 0
    for _ in range(done):
        on_step()
    # The labels are revised as soon as the network is fit to judge them.
    revision_step = (steps // 4 // _ROUND_STEPS + 1) * _ROUND_STEPS if start is None else 0
    for first in range(done, steps, _ROUND_STEPS):
        if first == revision_step:
            learner.judge[:] = learner.weights
        if first == max(revision_step, done):
            material = revise(learner.judge, material)
        part = range(first, min(first + _ROUND_STEPS, steps))
        random = np.random.default_rng((seed, first))
        examples = make_examples(random, material, LANES * -(-len(part) // _USES))
        _run_round(learner, *examples, part, steps, random, on_step)
        if checkpoint:
            learner.save(checkpoint, run, part.stop)
    return learner.weights


def _run_round(
    learner: _Learner,
    inputs: Floats,
    answers: Floats,
    part: range,
    steps: int,
    random: np.random.Generator,
    on_step: Callable[[], None],
) -> None:
    batch = network.Batch(BLOCKS)
    order = np.concatenate([random.permutation(len(inputs)) for _ in range(_USES)]).reshape(-1, LANES)
    for step, scenes in zip(part, order, strict=False):
        # Some scenes begin with the memory of another, as when the sensor moves, so that it never needs a reset.
        batch.carry_over(LANES // 3)
        batch.signals[:, :FEATURES] = inputs[scenes].transpose(1, 2, 0)
        learner.learn(batch, answers[scenes].T.copy(), step, min(1, (step + 1) / 30, (1 - step / steps) / 0.8))
        on_step()


def _orthogonalised(direction: Floats) -> Floats:
    """Nearly the same matrix with all its singular values 1, as in Jordan's Muon. It is (column, row)."""
    columns, rows = direction.shape
    wide = (direction.T if columns > rows else direction) / (np.linalg.norm(direction) + 1e-9)
    for _ in range(5):
        gram = wide @ wide.T
        wide = 3.4445 * wide + (2.0315 * gram @ gram - 4.775 * gram) @ wide
    return np.asarray(wide.T if columns > rows else wide * (rows / columns) ** 0.5)
