"""The segmenter's network in floating point. Signals are laid out as (block, scene, channel).

The taps that skip a layer are chosen so that their delays add up to `sound_chain.EARLY_BLOCKS` and `LATE_BLOCKS`.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from phonobeat.training.features import INPUTS
from phonobeat.training.layers import RectifiedConvolution, Recurrence
from phonobeat_device.dsp.network import CELLS, INPUT_TAPS, SLOT

CHANNELS = SLOT


class Convolution(nn.Linear):
    """A rectified causal convolution. Its input at tap number `skip`, counted from the oldest, is added back."""

    def __init__(self, width: int, taps: int, dilation: int, skip: int | None = None) -> None:
        super().__init__(width * taps, CHANNELS)
        self.width, self.taps, self.dilation, self.skip = width, taps, dilation, skip
        if skip is not None:
            self.weight.data *= 0.6

    def matrices(self) -> Tensor:
        """The weights as (tap, output, input), the newest tap first, with the skipped input among them."""
        weight = self.weight.view(CHANNELS, self.taps, self.width).transpose(0, 1)
        if self.skip is not None:
            weight = weight + torch.eye(CHANNELS) * (torch.arange(self.taps) == self.skip)[:, None, None]
        return weight.flip(0).contiguous()

    def forward(self, signal: Tensor) -> Tensor:
        """From (block, scene, width) to (block, scene, CHANNELS)."""
        out: Tensor = RectifiedConvolution.apply(signal, self.matrices(), self.bias, self.dilation)
        return out


class Memory(nn.Linear):
    """An LSTM (Hochreiter and Schmidhuber, doi:10.1162/neco.1997.9.8.1735) with forget gates."""

    def __init__(self) -> None:
        super().__init__(CHANNELS + CELLS, 4 * CELLS)
        # Forget gates start with memories of 2 to 30 blocks.
        self.bias.data[CELLS : 2 * CELLS] = torch.linspace(0, 3.5, CELLS)

    def forward(self, signal: Tensor, state: Tensor | None = None) -> Tensor:
        """From (block, scene, CHANNELS) to (block, scene, CELLS). `state`, (2, scene, CELLS), moves on in place."""
        state = torch.zeros(2, signal.shape[1], CELLS) if state is None else state
        out: Tensor = Recurrence.apply(signal, torch.cat((self.weight, self.bias[:, None]), 1), state)
        return out


class Network(nn.Module):
    """Convolutions find sounds, an LSTM follows the rhythm, and more convolutions weigh what came after."""

    def __init__(self) -> None:
        super().__init__()
        self.front = nn.Sequential(
            Convolution(INPUTS, INPUT_TAPS, 1),
            Convolution(CHANNELS, 3, 2, skip=1),
            Convolution(CHANNELS, 3, 4, skip=2),
        )
        self.memory = Memory()
        self.recall = nn.Linear(CELLS, CHANNELS)
        self.early = nn.Linear(CHANNELS, 3)
        self.back = nn.Sequential(Convolution(CHANNELS, 3, 5, skip=1), Convolution(CHANNELS, 3, 15, skip=1))
        self.late = nn.Linear(CHANNELS, 2)
        # Sounds start out rare.
        self.early.bias.data[:2] = self.late.bias.data[:] = -2

    def forward(self, levels: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Log odds: the early ones of S1, S2 and a heart, and the late ones of S1 and S2."""
        found = self.front(levels)
        known = functional.relu(found + self.recall(self.memory(found, state)))
        return self.early(known), self.late(self.back(known))
