"""Fitting the network to scenes, in rounds. Each round makes its own scenes, so a run can resume after any."""

import pickle
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from phonobeat.errors import PhonobeatError
from phonobeat.outputs import replacing
from phonobeat.training.labels import revise
from phonobeat.training.material import Material
from phonobeat.training.network import Network
from phonobeat.training.scenes import make_examples
from phonobeat_device.dsp.network import CELLS
from phonobeat_device.dsp.sound_chain import EARLY_BLOCKS, LATE_BLOCKS

_BATCH = 16
_ROUND_STEPS = 800
# Making a scene costs more than learning from it, so each is used this many times.
_USES = 8
_MATRIX_RATE = 0.014
_OTHER_RATE = 0.006
_DECAY = 0.03
# A network that is already trained takes steps this much smaller.
_ONWARD_PACE = 0.5
# The weights in the loss of the early verdicts on the sounds, and of that on a heart. The late verdicts' is 1.
_EARLY_WEIGHT = 0.3
_HEART_WEIGHT = 0.25


class _Learner:
    """The network with its optimisers: Muon for the hidden layers' matrices, and Adam for the rest."""

    def __init__(self, start: Network | None) -> None:
        self.network = start or Network()
        self._pace = _ONWARD_PACE if start else 1
        # The network as it was when it revised the labels.
        self.judge = Network()
        weights = list(self.network.parameters())
        self._matrices = [weight for weight in weights if weight.ndim == 2 and len(weight) > 3]
        self._momenta = [torch.zeros_like(matrix) for matrix in self._matrices]
        others = [weight for weight in weights if weight.ndim != 2 or len(weight) <= 3]
        self._adam = torch.optim.Adam(others, betas=(0.9, 0.98), fused=True)

    def learn(self, levels: Tensor, answers: Tensor, state: Tensor, pace: float) -> None:
        early, late = self.network(levels, state)
        self.network.zero_grad()
        torch.autograd.backward(_loss(early, late, answers))
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 0.3, foreach=True)
        self._adam.param_groups[0]["lr"] = _OTHER_RATE * self._pace * pace
        self._adam.step()
        for matrix, momentum in zip(self._matrices, self._momenta, strict=True):
            _muon_step(matrix, momentum, _MATRIX_RATE * self._pace * pace)

    def save(self, path: Path, run: list[int], done: int) -> None:
        parts = [part.state_dict() for part in (self.network, self.judge, self._adam)]
        with replacing(path) as draft:
            torch.save({"format": 1, "run": run, "done": done, "parts": parts, "momenta": self._momenta}, draft)

    def load(self, path: Path, run: list[int]) -> int:
        """Returns the steps done."""
        try:
            saved = torch.load(path, weights_only=True)
            if saved["format"] != 1 or saved["run"] != run:
                raise PhonobeatError(f"{path}: is the checkpoint of a run with other recordings or options")
            for part, state in zip((self.network, self.judge, self._adam), saved["parts"], strict=True):
                part.load_state_dict(state)
            self._momenta = saved["momenta"]
            return int(saved["done"])
        except (OSError, EOFError, RuntimeError, LookupError, TypeError, pickle.UnpicklingError) as error:
            raise PhonobeatError(f"{path}: is not a checkpoint of `phonobeat train`") from error


def fit(
    material: Material,
    steps: int,
    seed: int,
    start: Network | None = None,
    checkpoint: Path | None = None,
    on_step: Callable[[], None] = lambda: None,
) -> Network:
    """A network trained on from `start`, or from nothing. A run that `checkpoint` holds is resumed."""
    # One thread gives the same sums on every run, and is as fast on so small a network.
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    learner = _Learner(start)
    run = [steps, seed, bool(start), len(material.takes), len(material.unlabelled), len(material.noises)]
    done = learner.load(checkpoint, run) if checkpoint and checkpoint.exists() else 0
    for _ in range(done):
        on_step()
    # The labels are revised as soon as the network is fit to judge them.
    revision_step = 0 if start else (steps // 4 // _ROUND_STEPS + 1) * _ROUND_STEPS
    # Denormal numbers are slow, but the switch holds for the whole process and must be put back.
    torch.set_flush_denormal(True)
    try:
        for first in range(done, steps, _ROUND_STEPS):
            if first == revision_step:
                learner.judge.load_state_dict(learner.network.state_dict())
            if first == max(revision_step, done):
                material = revise(learner.judge, material)
            part = range(first, min(first + _ROUND_STEPS, steps))
            _run_round(learner, material, part, steps, np.random.default_rng((seed, first)), on_step)
            if checkpoint:
                learner.save(checkpoint, run, part.stop)
    finally:
        torch.set_flush_denormal(False)
    return learner.network


def _run_round(
    learner: _Learner,
    material: Material,
    part: range,
    steps: int,
    random: np.random.Generator,
    on_step: Callable[[], None],
) -> None:
    count = _BATCH * (len(part) // _USES + 1)
    pool = [torch.from_numpy(array) for array in make_examples(random, material, count)]
    batches = np.concatenate([random.permutation(count) for _ in range(_USES)]).reshape(-1, _BATCH)
    state = torch.zeros(2, _BATCH, CELLS)
    for step, batch in zip(part, torch.from_numpy(batches), strict=False):
        # Some scenes begin with the memory of another, as when the sensor moves, so that it never needs a reset.
        state[:, _BATCH // 3 :] = 0
        levels, answers = (array.index_select(0, batch).transpose(0, 1).contiguous() for array in pool)
        learner.learn(levels, answers, state, min(1, (step + 1) / 30, (1 - step / steps) / 0.8))
        on_step()


def _loss(early: Tensor, late: Tensor, answers: Tensor) -> Tensor:
    """Cross entropy where the answer is known. Each verdict on a sound is for an earlier block."""
    sounds = answers[:, :, :2]
    for_early = torch.cat((_delayed(sounds, EARLY_BLOCKS), answers[:, :, 2:]), 2)
    weights = torch.tensor((_EARLY_WEIGHT / 2, _EARLY_WEIGHT / 2, _HEART_WEIGHT))
    total = _cross_entropy(early, for_early, weights) + _cross_entropy(late, _delayed(sounds, LATE_BLOCKS), 0.5)
    return total / answers[:, :, 0].numel()


def _delayed(answers: Tensor, blocks: int) -> Tensor:
    return functional.pad(answers[:-blocks], (0, 0, 0, 0, blocks, 0), value=np.nan)


def _cross_entropy(verdicts: Tensor, answers: Tensor, weights: Tensor | float) -> Tensor:
    """Not the cross entropy's value, which nothing reads, but a cheaper sum with the same gradient."""
    return (verdicts * ((verdicts.detach().sigmoid() - answers).nan_to_num() * weights)).sum()


def _muon_step(matrix: Tensor, momentum: Tensor, rate: float) -> None:
    """Step along the orthogonalised momentum (Jordan's Muon).

    PyTorch's own works in bfloat16, which most processors only emulate.
    """
    assert matrix.grad is not None
    direction = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.1), 0.9).numpy()
    direction /= np.linalg.norm(direction) + 1e-9
    rows, columns = direction.shape
    wide = direction.T if rows > columns else direction
    for _ in range(5):
        gram = wide @ wide.T
        wide = 3.4445 * wide + (2.0315 * gram @ gram - 4.775 * gram) @ wide
    weights = matrix.detach().numpy()
    weights *= 1 - rate * _DECAY
    weights -= rate * (wide.T * (rows / columns) ** 0.5 if rows > columns else wide)
