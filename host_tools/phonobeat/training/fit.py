"""Fitting the network to a stream of scenes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from phonobeat.training.features import features
from phonobeat.training.hearts import Take
from phonobeat.training.network import EARLY_BLOCKS, LATE_BLOCKS, Network
from phonobeat.training.scenes import answers_for, make_scenes
from phonobeat_device.dsp.network import CELLS

_BATCH = 24
# Making a scene costs more than learning from it, so each is drawn from a pool about ten times.
_POOL_BATCHES = 60
_NEW_SCENES = 48
_RENEW_STEPS = 20
_MATRIX_RATE = 0.025
_OTHER_RATE = 0.01
_DECAY = 0.03
_SECOND_PASS_DIVISOR = 5


class _Pass(NamedTuple):
    steps: int
    pace: float
    cleaned: float


def total_steps(steps: int) -> int:
    return steps + steps // _SECOND_PASS_DIVISOR


def fit(takes: Sequence[Take], steps: int, seed: int, on_step: Callable[[], None]) -> Network:
    """A first pass of `steps`, then a short and gentle one that adds cleaned-up recordings, which resemble drums."""
    # One thread gives the same sums on every run, and is as fast on so small a network.
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    network = Network()
    # Denormal numbers are slow, but the switch holds for the whole process and must be put back.
    torch.set_flush_denormal(True)
    try:
        _descend(network, takes, _Pass(steps, 1, 0), np.random.default_rng(seed), on_step)
        second = _Pass(total_steps(steps) - steps, 0.25, 0.12)
        _descend(network, takes, second, np.random.default_rng((seed, 1)), on_step)
    finally:
        torch.set_flush_denormal(False)
    return network


def _descend(
    network: Network, takes: Sequence[Take], plan: _Pass, random: np.random.Generator, on_step: Callable[[], None]
) -> None:
    steps = plan.steps
    matrices = [weight for weight in network.parameters() if weight.ndim == 2 and len(weight) > 3]
    others = [weight for weight in network.parameters() if weight.ndim != 2 or len(weight) <= 3]
    momenta = [torch.zeros_like(matrix) for matrix in matrices]
    adam = torch.optim.Adam(others, betas=(0.9, 0.98))
    pool = [
        make_scenes(random, takes, _NEW_SCENES, plan.cleaned)
        for _ in range(min(_POOL_BATCHES, 1 + steps // _RENEW_STEPS))
    ]
    state = (torch.zeros(1, _BATCH, CELLS), torch.zeros(1, _BATCH, CELLS))
    # Some scenes begin with the memory of another, as when the sensor moves, so that it never learns to need a reset.
    carried = (torch.arange(_BATCH) < _BATCH // 4)[:, None]
    for step in range(steps):
        if step == steps // 5:
            takes = [take for take in takes if not _mislabelled(network, take)] or takes
        if step % _RENEW_STEPS == 0:
            pool = [*pool[1:], make_scenes(random, takes, _NEW_SCENES, plan.cleaned)]
        drawn = random.integers((len(pool), _NEW_SCENES), size=(_BATCH, 2))
        levels, answers = (torch.tensor(np.stack([pool[at][part][row] for at, row in drawn], 1)) for part in (0, 1))
        verdicts, state = network(levels, (state[0].detach() * carried, state[1].detach() * carried))
        network.zero_grad()
        torch.autograd.backward(_loss(verdicts, answers))
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.3)
        pace = plan.pace * min(1, (step + 1) / 30, (1 - step / steps) / 0.8)
        adam.param_groups[0]["lr"] = _OTHER_RATE * pace
        adam.step()
        for matrix, momentum in zip(matrices, momenta, strict=True):
            _muon_step(matrix, momentum, _MATRIX_RATE * pace)
        on_step()


def _loss(verdicts: Tensor, answers: Tensor) -> Tensor:
    return (
        _cross_entropy(verdicts[LATE_BLOCKS:, :, 3:], answers[:-LATE_BLOCKS, :, :2])
        + 0.25 * _cross_entropy(verdicts[EARLY_BLOCKS:, :, :2], answers[:-EARLY_BLOCKS, :, :2])
        + 0.12 * _cross_entropy(verdicts[:, :, 2], answers[:, :, 2])
    )


def _cross_entropy(verdicts: Tensor, answers: Tensor) -> Tensor:
    return functional.binary_cross_entropy_with_logits(verdicts, answers.nan_to_num(), (~answers.isnan()).float())


@torch.no_grad()
def _muon_step(matrix: Tensor, momentum: Tensor, rate: float) -> None:
    """Step along the orthogonalised momentum (Jordan's Muon).

    PyTorch's own works in bfloat16, which most processors only emulate.
    """
    assert matrix.grad is not None
    direction = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.1), 0.9)
    direction /= direction.norm() + 1e-9
    for _ in range(5):
        gram = direction.T @ direction
        direction = 3.4445 * direction + direction @ (2.0315 * gram @ gram - 4.775 * gram)
    matrix.mul_(1 - rate * _DECAY).sub_(direction, alpha=rate * max(1, matrix.shape[0] / matrix.shape[1]) ** 0.5)


@torch.no_grad()
def _mislabelled(network: Network, take: Take) -> bool:
    """Whether many sounds that the network is sure of have no label near them: swapped or shifted labels."""
    levels = torch.tensor(features(1e4 * take.sound[None]), dtype=torch.float32).transpose(0, 1)
    sure = network(levels)[0][LATE_BLOCKS:, 0, 3:].numpy() > 0.5
    answers = answers_for(take)[: len(sure), :2]
    return bool((sure & (answers < 0.15)).sum() > 0.2 * (sure & (answers >= 0)).sum() + 3)
