"""The network's two kinds of layer, with their gradients written out.

On layers this small, PyTorch's own spend most of their time copying. These give the same numbers several times faster.
Signals are laid out as (block, scene, channel).
"""

from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

from phonobeat.training.features import Floats

# Where the fraction for tanh reaches 1.
_SATURATED = 4.97
_compiled = numba.njit(cache=True, fastmath=True, error_model="numpy")


class RectifiedConvolution(torch.autograd.Function):
    """A causal convolution as one matrix product a tap. `weight` is (tap, output, input), the newest tap first."""

    @staticmethod
    def forward(context: Any, signal: Tensor, weight: Tensor, bias: Tensor, dilation: int) -> Tensor:
        """The rectified output."""
        rows = signal.flatten(0, 1)
        context.shifts = [min(tap * dilation * signal.shape[1], len(rows)) for tap in range(len(weight))]
        out = torch.addmm(bias, rows, weight[0].T)
        for shift, matrix in zip(context.shifts[1:], weight[1:], strict=True):
            out[shift:].addmm_(rows[: len(rows) - shift], matrix.T)
        out = out.relu_().unflatten(0, signal.shape[:2])
        context.save_for_backward(rows, weight, out)
        return out

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> tuple[Tensor | None, Tensor, Tensor, None]:
        """The gradients of the signal, the weight and the bias."""
        rows, weight, out = context.saved_tensors
        slope = torch.ops.aten.threshold_backward(slopes[0], out, 0).flatten(0, 1)
        of_weight = torch.stack([slope[shift:].T @ rows[: len(rows) - shift] for shift in context.shifts])
        of_signal = None
        if context.needs_input_grad[0]:
            of_signal = slope @ weight[0]
            for shift, matrix in zip(context.shifts[1:], weight[1:], strict=True):
                of_signal[: len(rows) - shift].addmm_(slope[shift:], matrix)
            of_signal = of_signal.unflatten(0, out.shape[:2])
        return of_signal, of_weight, slope.sum(0), None


class Recurrence(torch.autograd.Function):
    """An LSTM. `weight` has a row for each gate, in PyTorch's order, and columns for the input, output and bias."""

    @staticmethod
    def forward(context: Any, signal: Tensor, weight: Tensor, state: Tensor) -> Tensor:
        """The outputs. `state` is (output or cell, scene, cell), and is moved on to the last block in place."""
        blocks, scenes, width = signal.shape
        cells = state.shape[2]
        # Scenes go last, so that each loop below runs over one long row.
        inputs = torch.empty(blocks + 1, width + cells + 1, scenes)
        inputs[:-1, :width], inputs[0, width:-1], inputs[:, -1] = signal.transpose(1, 2), state[0].T, 1
        memory = torch.empty(blocks + 1, cells * scenes)
        memory[0] = state[1].T.flatten()
        gates = torch.empty(blocks, 4 * cells, scenes)
        context.arrays = weight.detach().numpy(), inputs.numpy(), memory.numpy(), gates.numpy()
        _run_forward(*context.arrays)
        state[0], state[1] = inputs[-1, width:-1].T, memory[-1].view(cells, scenes).T
        return inputs[1:, width:-1].transpose(1, 2).contiguous()

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> tuple[Tensor, Tensor, None]:
        """The gradients of the signal and the weight."""
        of_signal, of_weight = _run_backward(*context.arrays, slopes[0].transpose(1, 2).contiguous().numpy())
        return torch.from_numpy(of_signal).transpose(1, 2), torch.from_numpy(of_weight), None


@numba.njit(fastmath=True, error_model="numpy", inline="always")
def _tanh(value: np.float32) -> np.float32:
    """Lambert's continued fraction, good to 1e-4. Unlike the library's, it can be vectorised."""
    single = np.float32
    value = value if value < single(_SATURATED) else single(_SATURATED)
    value = value if value > single(-_SATURATED) else single(-_SATURATED)
    square = value * value
    above = single(135135) + square * (single(17325) + square * (single(378) + square))
    return value * above / (single(135135) + square * (single(62370) + square * (single(3150) + square * single(28))))


@_compiled
def _quarters(gates: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The four kinds of gate. Unpacking the array itself would hide from Numba that each is contiguous."""
    rows = gates.reshape(4, -1)
    return rows[0], rows[1], rows[2], rows[3]


@_compiled
def _squash(gate: Floats) -> None:
    half = np.float32(0.5)
    for at in range(len(gate)):
        gate[at] = half + half * _tanh(half * gate[at])


@_compiled
def _run_forward(weight: Floats, inputs: Floats, memory: Floats, gates: Floats) -> None:
    size = memory.shape[1]
    for block in range(len(gates)):
        np.dot(weight, inputs[block], gates[block])
        admit, keep, new, show = _quarters(gates[block])
        _squash(admit)
        _squash(keep)
        _squash(show)
        for at in range(size):
            new[at] = _tanh(new[at])
        before, cell = memory[block], memory[block + 1]
        for at in range(size):
            cell[at] = keep[at] * before[at] + admit[at] * new[at]
        out = inputs[block + 1, :-1].reshape(-1)[-size:]
        for at in range(size):
            out[at] = show[at] * _tanh(cell[at])


@_compiled
def _run_backward(
    weight: Floats, inputs: Floats, memory: Floats, gates: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    one, size = np.float32(1), memory.shape[1]
    width = inputs.shape[1] - slopes.shape[1] - 1
    of_signal = np.empty((len(gates), width, gates.shape[2]), np.float32)
    of_weight, share = np.zeros_like(weight), np.empty_like(weight)
    of_inputs, of_gates, of_cell = np.zeros_like(inputs[0, :-1]), np.empty_like(gates[0]), np.zeros_like(memory[0])
    of_admit, of_keep, of_new, of_show = _quarters(of_gates)
    of_out = of_inputs.reshape(-1)[-size:]
    transposed = weight.T[:-1].copy()
    for block in range(len(gates) - 1, -1, -1):
        admit, keep, new, show = _quarters(gates[block])
        before, cell, slope = memory[block], memory[block + 1], slopes[block].reshape(-1)
        for at in range(size):
            squashed, shown = _tanh(cell[at]), (of_out[at] + slope[at]) * show[at]
            of_show[at] = shown * squashed * (one - show[at])
            of_cell[at] += shown * (one - squashed * squashed)
        for at in range(size):
            admitted = of_cell[at] * admit[at]
            of_admit[at] = admitted * new[at] * (one - admit[at])
            of_new[at] = admitted * (one - new[at] * new[at])
        for at in range(size):
            of_cell[at] *= keep[at]
            of_keep[at] = of_cell[at] * before[at] * (one - keep[at])
        np.dot(transposed, of_gates, of_inputs)
        np.dot(of_gates, inputs[block].T, share)
        total, part = of_weight.reshape(-1), share.reshape(-1)
        for at in range(len(total)):
            total[at] += part[at]
        source, target = of_inputs.reshape(-1), of_signal[block].reshape(-1)
        for at in range(len(target)):
            target[at] = source[at]
    return of_signal, of_weight
