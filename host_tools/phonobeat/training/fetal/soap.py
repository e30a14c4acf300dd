"""Adam, along the axes on which a layer's gradients vary: SOAP, of Vyas et al. (2024), arXiv:2409.11321.

The features are much alike, so plain Adam zigzags. For layers this small, finding the axes costs next to nothing.
"""

import torch
from torch import Tensor, nn

# The part of each running mean that a step replaces.
_MOMENTUM_SHARE = 0.08
_SQUARES_SHARE = 0.01
_AXES_STEPS = 10


class Soap:
    """The optimiser of one layer, whose bias it treats as one more column of weights."""

    def __init__(self, layer: nn.Linear) -> None:
        self._layer = layer
        shape = layer.out_features, layer.in_features + 1
        self._momentum, self._squares = torch.zeros(shape), torch.zeros(shape)
        self._covariances = [torch.zeros(size, size) for size in shape]
        self._axes: list[Tensor] = []
        self._steps = 0

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Move the layer against its gradients, by about `rate` on each axis."""
        weight, bias = self._layer.weight, self._layer.bias
        assert weight.grad is not None and bias.grad is not None
        slope = torch.column_stack((weight.grad, bias.grad))
        for covariance, side in zip(self._covariances, (slope, slope.T), strict=True):
            covariance.lerp_(side @ side.T, _SQUARES_SHARE)
        if self._steps < _AXES_STEPS or not self._steps % _AXES_STEPS:
            self._axes = [torch.linalg.eigh(covariance.double())[1].float() for covariance in self._covariances]
        self._steps += 1
        left, right = self._axes
        self._momentum.lerp_(slope, _MOMENTUM_SHARE)
        self._squares.lerp_((left.T @ slope @ right) ** 2, _SQUARES_SHARE)
        sizes = (self._squares / (1 - (1 - _SQUARES_SHARE) ** self._steps)).sqrt() + 1e-8
        move = rate * left @ (left.T @ self._momentum @ right / sizes) @ right.T
        weight.sub_(move[:, :-1])
        bias.sub_(move[:, -1])
