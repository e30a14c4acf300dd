"""Small convolutional networks as `dsp.convolve` runs them: fitting them, and writing their weights as bytes.

The split and the ECG's detector share this. PyTorch's own convolution spends most of its time on setting up at this
size, so the layer is written out as one small matrix product an example, which is about twice as fast.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numba
import numpy as np
import torch
from numpy.typing import NDArray
from rich.progress import track

from phonobeat.tables.wigner_tables import weights_source

Floats = NDArray[np.float32]

# The last steps see the weights rounded to bytes, and so learn to do without the lost digits.
_ROUNDED_SHARE = 0.2
# Added to the loss for a rectified layer's mean output of 1. The firmware skips zeros, so this buys cycles.
_ACTIVITY_COST = 0.01


class Layer(NamedTuple):
    """The shape of one convolution."""

    outputs: int
    taps: int = 1
    dilation: int = 1
    bits: int = 6  # of a weight's byte that lie after the point
    passing_tap: int | None = None  # starts out copying its input, which does the work of a skip connection

    @property
    def span(self) -> int:
        """Frames from the oldest tap to the newest."""
        return (self.taps - 1) * self.dilation


@numba.njit(fastmath=True, cache=True)
def _gather(values: Floats, columns: Floats, dilation: int, padding: int) -> None:
    """Lay each tap's view of one example in `columns`, whose padding is already zero."""
    for tap in range(len(columns) // len(values)):
        shift = tap * dilation - padding
        first, stop = max(0, -shift), min(columns.shape[1], values.shape[1] - shift)
        for channel in range(len(values)):
            source, target = values[channel, first + shift :], columns[tap * len(values) + channel, first:stop]
            for frame in range(len(target)):
                target[frame] = source[frame]


@numba.njit(fastmath=True, cache=True)
def _forward(values: Floats, weights: Floats, dilation: int, padding: int, least: float, out: Floats) -> None:
    """The last column of `weights` is the bias."""
    columns = np.zeros((weights.shape[1], out.shape[2]), np.float32)
    columns[-1] = 1
    for example in range(len(values)):
        _gather(values[example], columns[:-1], dilation, padding)
        np.dot(weights, columns, out[example])
        flat = out[example].reshape(-1)
        for index in range(len(flat)):
            flat[index] = max(flat[index], np.float32(least))


@numba.njit(fastmath=True, cache=True)
def _backward(
    values: Floats, weights: Floats, dilation: int, padding: int, least: float, out: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    """The loss's slopes for the input and the weights, from those for the output and the cost of activity."""
    columns = np.zeros((weights.shape[1], out.shape[2]), np.float32)
    columns[-1] = 1
    by_column, passed = np.empty_like(columns), np.empty_like(out[0])
    by_value, by_weight = np.zeros_like(values), np.zeros_like(weights)
    channels = values.shape[1]
    cost = np.float32(_ACTIVITY_COST / out.size if least == 0 else 0)
    for example in range(len(values)):
        flat, outputs, given = passed.reshape(-1), out[example].reshape(-1), slopes[example].reshape(-1)
        for index in range(len(flat)):
            flat[index] = (given[index] + cost) * np.float32(outputs[index] > np.float32(least))
        _gather(values[example], columns[:-1], dilation, padding)
        by_weight += np.dot(passed, columns.T)
        np.dot(weights.T, passed, by_column)
        for row in range(len(columns) - 1):
            shift = row // channels * dilation - padding
            first, stop = max(0, -shift), min(columns.shape[1], values.shape[2] - shift)
            source, target = by_column[row, first:stop], by_value[example, row % channels, first + shift :]
            for frame in range(len(source)):
                target[frame] += source[frame]
    return by_value, by_weight


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, values: torch.Tensor, weights: torch.Tensor, *shape: Any) -> torch.Tensor:
        layer, padding, least = shape
        out = np.empty((len(values), len(weights), values.shape[2] + 2 * padding - layer.span), np.float32)
        inputs = values.detach().contiguous().numpy(), weights.detach().numpy()
        context.arguments = (*inputs, layer.dilation, padding, least, out)
        _forward(*context.arguments)
        return torch.from_numpy(out)

    @staticmethod
    def backward(context: Any, *slopes: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        by_value, by_weight = _backward(*context.arguments, slopes[0].contiguous().numpy())
        return torch.from_numpy(by_value), torch.from_numpy(by_weight), None, None, None


class Stack(torch.nn.Module):
    """Layers along time, rectified but for the last, on [example, channel, frame].

    With `padded`, each layer keeps the number of frames by reading zeros beyond the ends; without, it loses its span.
    """

    def __init__(self, inputs: int, layers: Sequence[Layer], padded: bool = False) -> None:
        super().__init__()
        self.layers, self._padded = layers, padded
        self.widths = [inputs, *(layer.outputs for layer in layers)]
        self.weights = torch.nn.ParameterList()
        for layer, (width, outputs) in zip(layers, pairwise(self.widths), strict=True):
            weights = (2 * torch.rand(outputs, layer.taps * width + 1) - 1) / (layer.taps * width) ** 0.5
            if layer.passing_tap is not None:
                weights *= 0.5
                weights[:, layer.passing_tap * width :][:, :width] += torch.eye(outputs, width)
            self.weights.append(weights)
        self.rounded = False

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        """The last layer's outputs."""
        for number, (layer, weights) in enumerate(zip(self.layers, self.weights, strict=True)):
            if self.rounded:
                weights = weights + (torch.round(weights * 2**layer.bits) / 2**layer.bits - weights).detach()
            hidden = number < len(self.layers) - 1
            padding = layer.span // 2 if self._padded else 0
            values = _Convolution.apply(values, weights, layer, padding, 0.0 if hidden else -1e9)
        return values

    def fit(self, loss: Callable[[], torch.Tensor], steps: int, rate: float = 0.008) -> None:
        """Lower `loss`, which draws a batch and runs it through this network. Every weight stays inside a byte."""
        torch.set_flush_denormal(True)
        optimiser = torch.optim.Adam(self.parameters(), betas=(0.9, 0.99), fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps, pct_start=0.1)
        for step in track(range(steps), "fitting", transient=True):
            self.rounded = step >= (1 - _ROUNDED_SHARE) * steps
            optimiser.zero_grad()
            loss().backward()
            torch.nn.utils.clip_grad_norm_(self.parameters(), 1.0, foreach=True)
            optimiser.step()
            schedule.step()
            for layer, weights in zip(self.layers, self.weights, strict=True):
                weights.data.clamp_(-127 / 2**layer.bits, 127 / 2**layer.bits)

    def whole_weights(self) -> list[NDArray[np.int64]]:
        """Each layer's bytes: a row an output, with its bias last."""
        pairs = zip(self.layers, self.weights, strict=True)
        return [torch.round(weights.detach() * 2**layer.bits).long().numpy() for layer, weights in pairs]

    def source(self, name: str, numbers: Sequence[int] | None = None) -> str:
        """Source text that assigns the weights of these layers, or of all, as one run of bytes."""
        tables = self.whole_weights()
        chosen = (tables[number] for number in numbers or range(len(tables)))
        lines = "\n".join(weights_source(table[:, :-1], table[:, -1]) for table in chosen)
        return f"{name} = (\n{lines}\n)\n"
