"""Changing a signal's rate piece by piece, with a result that does not depend on where the pieces end.

The filter is a Kaiser-windowed sinc in polyphase form, applied as matrix products. SciPy's `resample_poly` gives the
same samples, but importing it takes longer than analysing a minute of sound.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonobeat.recordings.model import Samples

# Under one firmware block, which keeps every reading free of samples that come after it.
_LOOK_AHEAD_S = 0.019
_HALF_LENGTH_PERIODS = 10
_KAISER_BETA = 7.0  # about 70 dB of stop band
_MOST_PHASES = 16000
_WINDOW_OUTPUTS = 1 << 16
# A matrix with more columns than this would be mostly zeros.
_MATRIX_OUTPUTS = 64


def resample(chunks: Iterable[Samples], from_hz: float, to_hz: int) -> Iterator[Samples]:
    """The same signal at `to_hz`, undelayed. NaN spreads over the filter's length, so a gap stays a gap."""
    ratio = (Fraction(from_hz) / to_hz).limit_denominator(_MOST_PHASES)
    up, down = ratio.denominator, ratio.numerator
    if up == down:
        yield from chunks
        return
    converter = _converter(up, down, from_hz)
    pending = np.empty(0)
    for chunk in chunks:
        if not len(pending):
            pending = np.repeat(chunk[:1], converter.before)
        pending = np.concatenate([pending, chunk])
        while len(pending) >= converter.span:
            yield converter.convert(pending[: converter.span])
            pending = pending[converter.step :]
    while (left := len(pending) - converter.before) > 0:
        window = np.pad(pending, (0, max(0, converter.span - len(pending))), mode="edge")
        yield converter.convert(window)[: -(-left * up // down)]
        pending = pending[converter.step :]


class _Converter:
    """Resamples a window of `span` inputs: `before` of context, the `step` that it converts, and more context.

    The window is cut into overlapping frames that each start on an output sample, so that all share their weights.
    """

    def __init__(self, up: int, down: int, from_hz: float) -> None:
        taps = _low_pass(up, down, from_hz)
        # Leading zeros put the middle tap on an output sample.
        taps = np.pad(taps, (lead := down - len(taps) // 2 % down, 0))
        middle = (len(taps) + lead) // 2
        self._reach = -(-len(taps) // up)
        taps = np.pad(taps, (0, self._reach * up - len(taps)))
        periods = max(1, _MATRIX_OUTPUTS // up)
        self._frame_inputs, self._frame_outputs = periods * down, periods * up
        newest, phases = np.divmod(np.arange(self._frame_outputs) * down + middle, up)
        self.before = self._reach - 1 - int(newest[0])
        self._oldest = newest - newest[0]
        self._frame_span = int(self._oldest[-1]) + self._reach
        self._frames = max(1, _WINDOW_OUTPUTS // max(self._frame_outputs, self._frame_inputs // 4))
        self.step = self._frames * self._frame_inputs
        self.span = self.step - self._frame_inputs + self._frame_span
        weights = taps.reshape(-1, up)[::-1]
        self._matrices = []
        for first in range(0, self._frame_outputs, _MATRIX_OUTPUTS):
            outputs = slice(first, first + _MATRIX_OUTPUTS)
            rows = self._oldest[outputs] - self._oldest[first] + np.arange(self._reach)[:, None]
            matrix = np.zeros((rows[-1, -1] + 1, rows.shape[1]))
            np.put_along_axis(matrix, rows, weights[:, phases[outputs]], axis=0)
            self._matrices.append((outputs, int(self._oldest[first]), matrix))

    def convert(self, window: Samples) -> Samples:
        """The outputs of one window."""
        lost = np.isnan(window)
        frames = sliding_window_view(np.where(lost, 0, window), self._frame_span)[:: self._frame_inputs].copy()
        converted = np.empty((self._frames, self._frame_outputs))
        for outputs, oldest, matrix in self._matrices:
            converted[:, outputs] = frames[:, oldest : oldest + len(matrix)] @ matrix
        if lost.any():
            lost_before = np.concatenate([[0], np.cumsum(lost)])
            starts = self._oldest + self._frame_inputs * np.arange(self._frames)[:, None]
            converted[lost_before[starts + self._reach] > lost_before[starts]] = np.nan
        return converted.ravel()


_converter = lru_cache(maxsize=4)(_Converter)


def _low_pass(up: int, down: int, from_hz: float) -> Samples:
    slower = max(up, down)
    half = min(_HALF_LENGTH_PERIODS * slower, int(_LOOK_AHEAD_S * from_hz * up))
    taps = np.sinc(np.arange(-half, half + 1) / slower) * np.kaiser(2 * half + 1, _KAISER_BETA)
    # Give every phase a gain of 1 at DC, or an offset would come out as a tone.
    phases = np.arange(len(taps)) % up
    return taps / np.bincount(phases, taps)[phases]
