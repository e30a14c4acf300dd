"""Fits the first network, which finds candidates in the slopes alone."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch.nn import functional

from phonobeat.recordings.model import Samples
from phonobeat.training.convolutions import Layer, Stack
from phonobeat.training.ecg.scenes import RATE_HZ, Scene
from phonobeat_device.analysis.ecg.qrs import HOLD_BLOCKS, LEAST_ODDS
from phonobeat_device.dsp.convolve import ONE

# A frame is a block, and holds two slopes. The network's answer is about the frame this many before its newest.
LATE_BLOCKS = 11
_LAYERS = (
    Layer(20, taps=8, bits=5),
    Layer(20, 3, 2, passing_tap=1),
    Layer(20, 3, 4, passing_tap=1),
    Layer(10, 3, 8, passing_tap=2),
    Layer(10, 3, 1, passing_tap=1),
    Layer(1, bits=4),
)
_SPAN = sum(layer.span for layer in _LAYERS)
# A label may be this many frames off, and the odds need only have fallen one frame further out.
_SLACK = 2
_BATCH = 24
_FRAMES = 200


def _frames(scene: Scene) -> torch.Tensor:
    """[slope, frame], after the zeros with which the firmware starts."""
    return functional.pad(torch.from_numpy(scene.scaled.reshape(-1, 2).T).float(), (_SPAN, 0))


def _marks(scene: Scene) -> torch.Tensor:
    """1 at each frame at which a beat should be announced."""
    marks = torch.zeros(len(scene.scaled) // 2)
    frames = np.rint((RATE_HZ * scene.r_s - 0.5) / 2).astype(int) + LATE_BLOCKS
    marks[frames[frames < len(marks)]] = 1
    return marks


def _loss(odds: torch.Tensor, marks: torch.Tensor) -> torch.Tensor:
    """Cross-entropy a second: the best frame near each beat should say yes, and every frame far from one no."""
    best = functional.max_pool1d(odds, 2 * _SLACK + 1, 1)[:, 0, 1:-1]
    far = 1 - functional.max_pool1d(marks[:, None], 2 * _SLACK + 3, 1)[:, 0]
    inner = slice(_SLACK + 1, -_SLACK - 1)
    wrong = marks[:, inner] * functional.softplus(-best) + far * functional.softplus(odds[:, 0, inner])
    return wrong.mean() * RATE_HZ / 2


def fit(scenes: Iterator[Scene], steps: int) -> Stack:
    """The network, fitted on stretches of these scenes."""
    pairs = [(_frames(scene).half(), _marks(scene).bool()) for scene in scenes]
    frames = torch.stack([pair[0] for pair in pairs]).unfold(2, _SPAN + _FRAMES, 1)
    marks = torch.stack([pair[1] for pair in pairs]).unfold(1, _FRAMES, 1)
    model = Stack(2, _LAYERS)

    def loss() -> torch.Tensor:
        chosen = torch.randint(len(frames), (_BATCH,))
        # Stretches that would begin before their scene begin with it, which gives starts their due.
        starts = torch.randint(-_FRAMES // 4, marks.shape[1], (_BATCH,)).clamp(0)
        return _loss(model(frames[chosen, :, starts].float()), marks[chosen, starts].float())

    model.fit(loss, steps)
    return model


def odds(model: Stack, scene: Scene) -> Samples:
    """For each block, in the firmware's units."""
    with torch.no_grad():
        return ONE * model(_frames(scene)[None])[0, 0].numpy()


def peaks(block_odds: Samples) -> Sequence[int]:
    """The blocks whose odds the firmware would hand over as candidates."""
    windows = sliding_window_view(block_odds, HOLD_BLOCKS + 2)
    tops = (windows[:, 1] > np.maximum(windows[:, 0], LEAST_ODDS)) & (windows[:, 1] >= windows[:, 2:].max(axis=1))
    found: list[int] = []
    for block in (1 + np.flatnonzero(tops)).tolist():
        if not found or block > found[-1] + HOLD_BLOCKS:
            found.append(block)
    return found
