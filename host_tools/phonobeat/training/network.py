"""The segmenter's network in floating point. Signals are laid out as (block, scene, channel)."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from phonobeat.training.features import INPUTS
from phonobeat_device.dsp.network import CELLS, INPUT_TAPS, SLOT

CHANNELS = SLOT
# How many blocks each verdict comes after the block it judges: the sum of the look-aheads before it.
EARLY_BLOCKS = 4
LATE_BLOCKS = 24

State = tuple[Tensor, Tensor]


class Convolution(nn.Linear):
    """A rectified causal convolution. Its input at tap number `skip`, counted from the oldest, is added back."""

    def __init__(self, width: int, taps: int, dilation: int, skip: int | None = None) -> None:
        super().__init__(width * taps, CHANNELS)
        self.width, self.taps, self.dilation, self.skip = width, taps, dilation, skip
        if skip is not None:
            self.weight.data *= 0.6

    def gather(self, signal: Tensor) -> list[Tensor]:
        padded = functional.pad(signal, (0, 0, 0, 0, (self.taps - 1) * self.dilation, 0))
        return [padded[tap * self.dilation :][: len(signal)] for tap in range(self.taps)]

    def forward(self, signal: Tensor) -> Tensor:
        taps = self.gather(signal)
        out = super().forward(torch.cat(taps, 2))
        return functional.relu(out if self.skip is None else out + taps[self.skip])


class Network(nn.Module):
    """Convolutions find sounds, an LSTM follows the rhythm, and more convolutions weigh what came after."""

    def __init__(self) -> None:
        super().__init__()
        self.front = nn.Sequential(
            Convolution(INPUTS, INPUT_TAPS, 1),
            Convolution(CHANNELS, 3, 2, skip=1),
            Convolution(CHANNELS, 3, 4, skip=2),
        )
        self.memory = nn.LSTM(CHANNELS, CELLS)
        self.recall = nn.Linear(CELLS, CHANNELS)
        self.early = nn.Linear(CHANNELS, 3)
        self.back = nn.Sequential(Convolution(CHANNELS, 3, 5, skip=1), Convolution(CHANNELS, 3, 15, skip=1))
        self.late = nn.Linear(CHANNELS, 2)
        # Forget gates start with memories of 2 to 30 blocks, and sounds start out rare.
        self.get_parameter("memory.bias_ih_l0").data[CELLS : 2 * CELLS] = torch.linspace(0, 3.5, CELLS)
        self.early.bias.data[:2] = self.late.bias.data[:] = -2

    def forward(self, levels: Tensor, state: State | None = None) -> tuple[Tensor, State]:
        """Log odds of early S1, early S2, a heart, late S1 and late S2; and the LSTM's last state."""
        found = self.front(levels)
        remembered, last = self.memory(found, state)
        known = functional.relu(found + self.recall(remembered))
        return torch.cat((self.early(known), self.late(self.back(known))), 2), last
