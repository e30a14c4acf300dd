"""The firmware's distribution and network in floating point, and the loss that fits the network."""

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch.nn import functional

from phonobeat.recordings.model import Samples
from phonobeat.tables import wigner_tables
from phonobeat.training.convolutions import Layer, Stack

FRAMES = 96
ROWS = len(wigner_tables.ROWS_HZ)
_LAYERS = (
    Layer(ROWS, 3, bits=5),
    *(Layer(ROWS, 3, dilation, passing_tap=1) for dilation in (2, 4, 8, 16)),
    Layer(2, 3, bits=4),
)
# The frames between A2 and P2 that are considered.
_GAPS = range(4, 44)
_FRAMES = torch.arange(FRAMES)
_PAIRS = torch.ones(FRAMES, FRAMES).triu(_GAPS.start).tril(_GAPS.stop - 1)
# Where frame 0 lies in an example.
_FIRST_FRAME_MS = wigner_tables.TAPS // 2 + wigner_tables.LAGS - 1 + 0.5
# The share of examples whose label is taken to be wrong: an S2 that looked single may have been split.
_MISLABELLED = 0.01
# Scores are held near this, well short of where their exponentials would overflow.
_HIGHEST_SCORE = 22


def features(sounds: Samples) -> torch.Tensor:
    """[example, row, frame] from [example, sample]: the distribution, compressed as the firmware does it."""
    lags = np.arange(wigner_tables.LAGS)
    slopes = np.pad(np.diff(sounds), ((0, 0), (1, 2)), "edge")
    slopes = (slopes / (np.abs(slopes).max(axis=1, keepdims=True) + 1e-30)).astype(np.float32)
    taps = wigner_tables.analytic_taps().T.astype(np.float32)
    analytic = (sliding_window_view(slopes, wigner_tables.TAPS, axis=1) @ taps).view(np.complex64)[..., 0]
    centres = np.arange(2 * FRAMES)[:, None] + lags[-1]
    products = analytic[:, centres + lags] * analytic[:, centres - lags].conj()
    products = np.ascontiguousarray(products[:, ::2] + products[:, 1::2]).view(np.float32)
    distribution = products @ wigner_tables.fourier_rows().T.astype(np.float32)
    distribution /= distribution.max(axis=(1, 2), keepdims=True) + 1e-30
    compressed = np.sign(distribution) * np.log2(1 + 1024 * np.abs(distribution)) / 4
    return torch.from_numpy(compressed.transpose(0, 2, 1).copy())


def untrained() -> Stack:
    """Dilated convolutions along time. The last gives two scores a frame: that A2, and that P2, peaks there."""
    return Stack(ROWS, _LAYERS, padded=True)


def loss(scores: torch.Tensor, a2_ms: torch.Tensor, split_ms: torch.Tensor) -> torch.Tensor:
    """Cross-entropy over every reading of a window: no S2 (score 0), A2 alone, or A2 and P2 (their scores' sum).

    A2's own time is only loosely known, so it is summed over; the delay is exact.
    """
    a2, p2 = scores.clamp(-30, 30).exp().unbind(1)
    total = 1 + a2.sum(1) + (a2 @ _PAIRS * p2).sum(1)
    offsets_ms = _FIRST_FRAME_MS + 2 * _FRAMES - a2_ms.nan_to_num()[:, None]
    near = a2 * torch.exp(-0.5 * (offsets_ms / 6) ** 2)
    gaps = (split_ms / 2).round().long()[:, None] + torch.arange(-2, 3)
    right_gap = torch.exp(-0.5 * ((2 * gaps - split_ms[:, None]) / 1.3) ** 2) * (gaps >= _GAPS.start)
    later = functional.pad(p2, (0, FRAMES)).gather(1, (gaps.clamp(0)[:, :, None] + _FRAMES).flatten(1))
    pairs = (later.view(len(p2), -1, FRAMES) * near[:, None]).sum(2)
    right = torch.where(split_ms > 0, (pairs * right_gap).sum(1), near.sum(1))
    right = torch.where(a2_ms.isnan(), 1.0, right)
    too_sure = (scores.amax(2) - _HIGHEST_SCORE).relu().square().sum(1)
    return (0.01 * too_sure - torch.log(right / total + _MISLABELLED / len(_GAPS))).mean()
