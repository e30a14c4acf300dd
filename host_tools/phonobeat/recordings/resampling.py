"""Changing a signal's rate piece by piece, with a result that does not depend on where the pieces end."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import signal

from phonobeat.recordings.model import Samples

# Under one firmware block, which keeps every reading free of samples that come after it.
_LOOK_AHEAD_S = 0.019
_HALF_LENGTH_PERIODS = 10
_WINDOW_OUTPUTS = 1 << 16


def resample(chunks: Iterable[Samples], from_hz: float, to_hz: int) -> Iterator[Samples]:
    """The same signal at `to_hz`, undelayed. NaN spreads over the filter's length, so a gap stays a gap."""
    ratio = (Fraction(from_hz) / to_hz).limit_denominator(16000)
    up, down = ratio.denominator, ratio.numerator
    if up == down:
        yield from chunks
        return
    taps = _filter(up, down, from_hz)
    # Windows and margins are whole multiples of `down`, so each window starts on an output sample.
    margin = down * (len(taps) // (2 * up * down) + 1)
    window = down * max(1, _WINDOW_OUTPUTS // max(up, down // 4))

    def convert(samples: Samples) -> Samples:
        edge = margin * up // down
        return signal.resample_poly(samples, up, down, window=taps)[edge:-edge]

    pending = np.empty(0)
    for chunk in chunks:
        if not len(pending):
            pending = np.repeat(chunk[:1], margin)
        pending = np.concatenate([pending, chunk])
        while len(pending) >= window + 2 * margin:
            yield convert(pending[: window + 2 * margin])
            pending = pending[window:]
    if len(pending):
        yield convert(np.pad(pending, (0, margin), mode="edge"))


@lru_cache(maxsize=4)
def _filter(up: int, down: int, from_hz: float) -> Samples:
    slower = max(up, down)
    half = min(_HALF_LENGTH_PERIODS * slower, int(_LOOK_AHEAD_S * from_hz * up))
    taps = signal.firwin(2 * half + 1, 1 / slower, window=("kaiser", 7.0))
    # Give every phase the same gain at DC, or an offset would come out as a tone.
    phases = np.arange(len(taps)) % up
    return taps / (up * np.bincount(phases, taps)[phases])
