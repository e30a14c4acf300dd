"""A flag's two networks in floating point: fitting them, judging them on strangers, and writing their weights."""

import sys
import textwrap
import zlib
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from rich.progress import track
from torch import Tensor, nn

from phonobeat.tables.wigner_tables import weights_source
from phonobeat_device.analysis.flags.flag import HIGHEST_OUTPUT, RAISED_ODDS, USUAL_BEATS
from phonobeat_device.dsp.convolve import LARGEST, ONE, OUTPUTS

Floats = NDArray[np.floating]

FOLDS = 5
_BATCH = 96
_LEARNING_RATE = 0.012
_WARM_UP_STEPS = 30
_WEIGHT_DECAY = 0.3
_MOST_WEIGHT_BITS = 8


class Examples(NamedTuple):
    """Windows of beats. `inputs` is [window, beat, input], with zeros after each window's `beats`."""

    inputs: Floats
    beats: NDArray[np.int64]
    # [window, output]: 1, 0, or NaN where it is not known.
    labels: Floats
    # How much each label counts.
    weights: Floats
    folds: NDArray[np.int64]


class Shape(NamedTuple):
    """The widths of the first network's inputs and hidden layers, and the number of the second's outputs."""

    widths: tuple[int, ...]
    outputs: int


def fold_of(name: str) -> int:
    """The fold of a recording's patient. CirCor names a recording PATIENT_PLACE."""
    return zlib.crc32(name.partition("_")[0].encode()) % FOLDS


def contrast(first: Floats | float, second: Floats | float) -> Floats:
    """As the firmware's function of that name, with 1 for its ONE."""
    return np.where(np.multiply(first, second) > 0, 2 * np.subtract(first, second) / (np.add(first, second) + 1e-9), 0)


def padded(windows: Sequence[Floats], most: int = 1000) -> tuple[Floats, NDArray[np.int64]]:
    """The `inputs` and `beats` of windows that differ in length. Of a long one, `most` beats stand for all."""
    beats = np.array([len(window) for window in windows])
    inputs = np.zeros((len(windows), min(max(1, beats.max()), most), windows[0].shape[1]), np.float32)
    for row, window in zip(inputs, windows, strict=True):
        row[: len(window)] = window if len(window) <= most else window[np.linspace(0, len(window) - 1, most, dtype=int)]
    return inputs, beats


class Pair(nn.Module):
    """The network of each beat, and that of their means."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.each = [nn.Linear(*sizes) for sizes in pairwise((*shape.widths, OUTPUTS))]
        self.pooled = [nn.Linear(OUTPUTS + 1, OUTPUTS), nn.Linear(OUTPUTS, shape.outputs)]
        self.layers = nn.ModuleList(self.each + self.pooled)

    def forward(self, inputs: Tensor, beats: Tensor) -> Tensor:
        """Each window's log odds."""
        for layer in self.each:
            inputs = layer(inputs).relu()
        beats = beats[:, None].clamp(1)
        counted = torch.arange(inputs.shape[1]) < beats
        means = (inputs.clamp(max=HIGHEST_OUTPUT / ONE) * counted[..., None]).sum(1) / counted.sum(1, True)
        hidden = self.pooled[0](torch.cat([means, 2 * (beats - USUAL_BEATS) / (beats + USUAL_BEATS)], 1))
        odds: Tensor = self.pooled[1](hidden.relu())
        return odds

    @torch.no_grad()
    def odds(self, windows: Sequence[Floats]) -> Floats:
        """The same, for windows as they come."""
        return np.asarray(self(*map(torch.from_numpy, padded(windows))))


def fit(examples: Examples, shape: Shape, steps: int, without_fold: int = -1) -> Pair:
    """The networks, fitted on all the examples but one fold's."""
    torch.manual_seed(without_fold + 1)
    torch.set_flush_denormal(True)
    pair = Pair(shape)
    optimiser = torch.optim.AdamW(pair.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    allowed = torch.from_numpy(np.flatnonzero(examples.folds != without_fold))
    inputs, beats = torch.from_numpy(examples.inputs), torch.from_numpy(examples.beats)
    labels = torch.tensor(np.nan_to_num(examples.labels), dtype=torch.float32)
    weights = torch.tensor(examples.weights * ~np.isnan(examples.labels), dtype=torch.float32)
    for step in track(range(steps), "fitting", transient=True, disable=not sys.stdout.isatty()):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * min((step + 1) / _WARM_UP_STEPS, 1 - step / steps)
        chosen = allowed[torch.randint(len(allowed), (_BATCH,))]
        odds = pair(inputs[chosen], beats[chosen])
        loss = nn.functional.binary_cross_entropy_with_logits(odds, labels[chosen], weights[chosen], reduction="sum")
        optimiser.zero_grad()
        (loss / _BATCH).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
    return pair


def out_of_fold(fitted: Callable[[int], Pair], windows: Sequence[Floats], folds: Iterable[int]) -> Floats:
    """Each window's odds from networks that were `fitted` without its fold."""
    every = np.array([fitted(fold).odds(windows) for fold in range(FOLDS)])
    return np.asarray(every[list(folds), np.arange(len(windows))])


@torch.no_grad()
def render(pair: Pair, threshold: float, title: str, notes: str) -> str:
    """The source of a weights module, whose flag is raised where the odds of `pair` are over `threshold`."""
    each, pooled = (
        [np.c_[layer.weight.numpy(), layer.bias.numpy()] for layer in layers] for layers in (pair.each, pair.pooled)
    )
    pooled[-1][RAISED_ODDS, -1] -= threshold
    text = f'"""{title} Generated by `python -m phonobeat.training.flags`; do not edit.\n\n{notes}\n"""\n\n'
    text += "from array import array\n\n"
    # The sums of a beat take two places after its outputs.
    room, networks = OUTPUTS + 2, ""
    for tables, is_last in (each, False), (pooled, True):
        weights, plan, needed = _network_source(tables, is_last)
        numbers = textwrap.fill(", ".join(map(str, plan)), 112, initial_indent=" " * 4, subsequent_indent=" " * 4)
        networks += f'((\n{weights}\n), array("H", (\n{numbers}\n))),\n'
        room = max(room, needed)
    return f"{text}ROOM = {room}\n# Each network's weights and plan.\nNETWORKS = (\n{networks})  # fmt: skip\n"


def _network_source(tables: list[Floats], gives_odds: bool) -> tuple[str, list[int], int]:
    """The weights' literals, the plan for `dsp.convolve`, and the room that it needs."""
    sources, plan, source, room = [], [0, LARGEST], 0, 0
    for table in tables:
        outputs, width = len(table), table.shape[1] - 1
        bits = min(_MOST_WEIGHT_BITS, int(np.log2(127 / np.abs(table).max())))
        whole = np.rint(table * 2**bits).astype(np.int64)
        sources.append(weights_source(whole[:, :-1], whole[:, -1]))
        # One pass may write over its own inputs, but not over those of another.
        target = source + width if outputs > OUTPUTS else 0
        limits = (0, LARGEST) if table is not tables[-1] else (LARGEST, LARGEST) if gives_odds else (0, HIGHEST_OUTPUT)
        for first in range(target, target + outputs, OUTPUTS):
            plan += [1, source, 0, 1, 0, width, 0, LARGEST, first, bits, *limits]
            room = max(room, source + width, first + OUTPUTS)
        source = target
    return "\n".join(sources), [*plan, 0], room
