"""The network and the tracker in floating point, fitted together: the loss is that of the tracker's belief."""

import textwrap
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from phonobeat.training.fetal.examples import Examples
from phonobeat.training.fetal.soap import Soap
from phonobeat_device.dsp.bands import NEUTRAL
from phonobeat_device.dsp.dense import BIAS_ZERO, WEIGHT_BITS
from phonobeat_device.dsp.fetal.belief import MOST_DOUBLINGS, REACH
from phonobeat_device.dsp.fetal.candidates import CANDIDATES, FEATURES
from phonobeat_device.dsp.fetal.weights import BANDS

# The first layer is shared by the bands; the second sees them all.
_SHAPES = ((FEATURES, 16), (BANDS * 16, 16), (16, 8), (8, 1))
# The firmware's bytes are this many to a unit here.
_UNIT = 32
_WEIGHT_STEP = 2.0**-WEIGHT_BITS
_BATCH = 16
_TRACED = 2000  # of the batch's 38,400 verdicts
_ROUNDED_SHARE = 0.15
_RATE = 0.015
_DECAY = 0.01
_WARMING_STEPS = 30
_LEAST_SURPRISE = 0.01
# The chances in a step that a heart is lost, and that one is found. They are not fitted: scenes are short, and their
# hearts come and go far more often than real ones.
_LOST = 0.012
_FOUND = 0.04
# Some made-up hearts and machines cannot be told apart. This keeps them from ruling the loss.
_LEAST_CHANCE = 0.001


class Model(nn.Module):
    """From features to the tracker's belief at each step."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = [nn.Linear(*shape) for shape in _SHAPES]
        self.trained = nn.ModuleList(self.layers)
        self.moves = nn.Parameter(-0.7 * torch.arange(REACH + 1.0))
        self.rounded = False

    def odds(self) -> tuple[Tensor, Tensor, Tensor]:
        """The chances of each size of move, of losing the heart, and of finding one."""
        lost, found = torch.tensor(_LOST), torch.tensor(_FOUND)
        moves = self.moves.exp()
        return (1 - lost) * moves / (2 * moves.sum() - moves[0]), lost, found

    def doublings(self, features: Tensor) -> Tensor:
        """How many times each candidate's features double its odds."""
        values = features.float()
        for index, layer in enumerate(self.layers):
            weight: Tensor = layer.weight
            if self.rounded:
                weight = weight + (torch.round(weight / _WEIGHT_STEP) * _WEIGHT_STEP - weight).detach()
            # The features are bytes about NEUTRAL. It is quicker to shift and scale the weights than them.
            bias = layer.bias if index else layer.bias - NEUTRAL / _UNIT * weight.sum(1)
            values = (values @ (weight if index else weight / _UNIT).T.contiguous()).add_(bias)
            if layer is not self.layers[-1]:
                values = functional.hardtanh(values, 0, 255 / _UNIT, inplace=True)
            values = values if index else values.flatten(-2)
        return values[..., 0] * (_UNIT / 16)

    def forward(self, features: Tensor) -> Tensor:
        """The belief at each (scene, step, state)."""
        return self.beliefs(self.doublings(features).clamp(-MOST_DOUBLINGS, MOST_DOUBLINGS))

    def beliefs(self, doublings: Tensor) -> Tensor:
        """As `dsp.fetal.belief.update` works them out, but for its rare leaps and its favour."""
        moves, lost, found = self.odds()
        apart = (torch.arange(CANDIDATES)[:, None] - torch.arange(CANDIDATES)).abs()
        onward = torch.cat((functional.pad(moves, (0, CANDIDATES))[apart], lost.expand(CANDIDATES, 1)), 1)
        onward = torch.cat((onward, torch.cat(((found / CANDIDATES).expand(CANDIDATES), (1 - found)[None]))[None]))
        belief = torch.zeros(len(doublings), CANDIDATES + 1)
        belief[:, -1] = 1
        beliefs = []
        for likelihood in torch.exp2(functional.pad(doublings, (0, 1))).unbind(1):
            belief = belief @ onward * likelihood
            belief = belief / belief.sum(1, keepdim=True)
            beliefs.append(belief)
        return torch.stack(beliefs, 1)


def loss(beliefs: Tensor, right: Tensor) -> Tensor:
    """Each scene's mean surprise at a right answer."""
    return -((beliefs * right).sum(-1) + _LEAST_CHANCE).log().mean(-1)


def fit(examples: Examples, steps: int, seed: int, advance: Callable[[float], object]) -> Model:
    """`advance` is told each step's loss."""
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    model = Model()
    features, right = map(torch.from_numpy, examples)
    optimisers = [Soap(layer) for layer in model.layers]
    of_moves = torch.optim.Adam([model.moves])
    # Most scenes are soon easy and teach nothing, so each is drawn by how much it last surprised the tracker.
    needs = torch.ones(len(features))
    for step in range(steps):
        model.rounded = step >= (1 - _ROUNDED_SHARE) * steps
        model.zero_grad()
        scenes = torch.multinomial(needs, _BATCH, replacement=True)
        counts = needs.mean() / needs[scenes]
        surprises = _learn(model, features, right, scenes, counts)
        needs[scenes] = (surprises.clamp(0, 1) + _LEAST_SURPRISE).sqrt()
        advance((surprises * counts).mean().item())
        nn.utils.clip_grad_norm_(model.parameters(), 0.5)
        rate = _RATE * min((step + 1) / _WARMING_STEPS, 1 - step / steps)
        of_moves.param_groups[0]["lr"] = rate
        of_moves.step()
        for optimiser, layer in zip(optimisers, model.layers, strict=True):
            optimiser.step(rate)
            layer.weight.data.mul_(1 - _DECAY * rate).clamp_(-127 * _WEIGHT_STEP, 127 * _WEIGHT_STEP)
    return model


def _learn(model: Model, features: Tensor, right: Tensor, scenes: Tensor, counts: Tensor) -> Tensor:
    """Work out the gradients on these scenes, each counted so many times, and return their losses.

    Few verdicts make any difference to the belief. So only a sample, drawn by that difference, is traced back through
    the network, which is several times quicker.
    """
    with torch.no_grad():
        floats = torch.empty(features.shape[1:])
        verdicts = torch.stack([model.doublings(floats.copy_(features[scene])) for scene in scenes.tolist()])
    limited = verdicts.clamp(-MOST_DOUBLINGS, MOST_DOUBLINGS).requires_grad_()
    surprises = loss(model.beliefs(limited), right[scenes])
    (surprises * counts).mean().backward()  # type: ignore[no-untyped-call]
    assert limited.grad is not None
    # A verdict beyond its limit may be drawn back, but not pushed further.
    slopes = limited.grad * (limited.grad * (verdicts - limited.detach()) >= 0)
    chances = (_TRACED * slopes.abs() / (slopes.abs().sum() + 1e-12)).clamp(max=1)
    at = torch.nonzero(torch.rand_like(chances) < chances, as_tuple=True)
    model.doublings(features[scenes[at[0]], at[1], at[2]]).backward(slopes[at] / chances[at])  # type: ignore[no-untyped-call]
    return surprises.detach()


def render(model: Model, origin: str) -> str:
    """The source of `dsp/generated/fetal_weights.py`."""
    text = '"""The fetal network and tracker. Generated by `python -m phonobeat.training.fetal`; do not edit.\n\n'
    text += f'{origin}\n"""\n\n# As `dsp.dense` reads them.\nLAYERS = (\n'
    for index, layer in enumerate(model.layers):
        weight = np.rint(layer.weight.detach().numpy() / _WEIGHT_STEP).astype(int)
        # The kernel rounds down, the first layer's inputs and the last one's outputs lie about NEUTRAL.
        bias = _UNIT * layer.bias.detach().numpy() + 0.5 + NEUTRAL * (layer is model.layers[-1])
        bias = np.rint(bias - (0 if index else NEUTRAL * _WEIGHT_STEP * weight.sum(axis=1))).astype(int) + BIAS_ZERO
        rows = np.column_stack((bias >> 8, bias & 255, weight + 128))
        escaped = "".join(f"\\x{value:02x}" for value in (*weight.shape[::-1], *rows.ravel()))
        text += "\n".join(f'    b"{line}"' for line in textwrap.wrap(escaped, 108)) + ",\n"
    moves, lost, found = model.odds()
    odds = tuple(int(1024 * chance) for chance in (*moves.tolist(), lost.item(), found.item()))
    return f"{text})\n# As `dsp.fetal.belief` reads them.\nODDS = {odds}\n"
