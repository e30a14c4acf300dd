"""From the 1 kHz sound to audio: a stethoscope's filter, a shift for small speakers, one gain, and a limiter.

One complex filter picks the band and raises the rate. Its output is the analytic signal: the real part is the filtered
sound, and the magnitude is its envelope. The limiter works on that envelope, so it never overshoots and needs no
look-ahead. Multiplying by a complex tone moves every frequency up by the same amount and leaves the envelope, and so
each beat's timing, as it was.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from phonobeat.recordings.model import Samples, in_runs

Analytic = NDArray[np.complex128]

INPUT_HZ = 1000
AUDIO_HZ = 8000  # the lowest rate that every browser plays
BANDS_HZ = {"bell": (20, 200), "diaphragm": (100, 450), "wide": (20, 450)}
SHIFT_HZ = 300
# The filter reaches this far each way, which is also its delay when live.
REACH_MS = 48
# As fractions of full scale: a usual beat's peak, and the most that anything reaches, which is 3 dB more.
BEAT_LEVEL = 0.5
CEILING = 0.7
RELEASE_MS = 50
# Any stretch this long holds a beat, even at 30 bpm.
BEAT_SPAN_S = 2
# So that a silent microphone is not raised to a roar.
MOST_GAIN = 1000

_UP = AUDIO_HZ // INPUT_HZ
_RUN_SAMPLES = 30 * INPUT_HZ  # whole spans, and whole cycles of the shift's tone


def analytic(sound: Iterable[Samples], band: str) -> Iterator[Analytic]:
    """One band of a sound at INPUT_HZ, undelayed, at AUDIO_HZ. Missing samples count as silence."""
    taps = _taps(*BANDS_HZ[band])
    context, offset = np.zeros(REACH_MS), None
    runs = in_runs(sound, _RUN_SAMPLES)
    run = next(runs, None)
    while run is not None:
        following = next(runs, None)
        if offset is None and np.isfinite(run).any():  # left in, it would thump at each end of a gap
            offset = np.median(run[np.isfinite(run)])
        ahead = np.empty(0) if following is None else following[:REACH_MS]
        present = np.nan_to_num(np.concatenate([run, ahead]) - (offset or 0), posinf=0, neginf=0)
        window = np.concatenate([context, present, np.zeros(REACH_MS - len(ahead))])
        yield np.stack([np.convolve(window, phase, "valid") for phase in taps], axis=1).ravel()
        context, run = window[len(run) : len(run) + REACH_MS], following


def gain_for(pieces: Iterable[Analytic]) -> float:
    """What brings a usual beat to BEAT_LEVEL: it goes by the median of each span's peak, which ignores knocks."""
    span = BEAT_SPAN_S * AUDIO_HZ
    peaks = [peak for piece in pieces for peak in np.maximum.reduceat(np.abs(piece), range(0, len(piece), span))]
    heard = [peak for peak in peaks if peak]
    return min(BEAT_LEVEL / float(np.median(heard)), MOST_GAIN) if heard else 1.0


def limited(pieces: Iterable[Analytic], gain: float) -> Iterator[Analytic]:
    """Times `gain`, but turned down at once wherever that would pass CEILING, and back up over RELEASE_MS."""
    fall = 1000 / (RELEASE_MS * AUDIO_HZ)  # of the held envelope's logarithm, in each sample
    floor = held = np.log(CEILING / gain)
    for piece in pieces:
        ramp = fall * np.arange(1, len(piece) + 1)
        envelope = np.log(np.maximum(np.abs(piece), np.exp(floor)))
        logs = np.maximum(np.maximum.accumulate(envelope + ramp), held) - ramp
        held = logs[-1]
        yield piece * CEILING * np.exp(-logs)


def at_half_speed(piece: Analytic) -> Analytic:
    """Twice as long at the same pitch. Stretching alone would halve the pitch, so the phase is doubled."""
    stretched = np.interp(np.arange(2 * len(piece)) / 2, np.arange(len(piece)), piece)
    return np.abs(stretched) * np.exp(2j * np.angle(stretched))


def audible(piece: Analytic, shifted: bool) -> Samples:
    """The samples to play, of a piece that begins on a whole second."""
    return (piece * np.exp(2j * np.pi * SHIFT_HZ / AUDIO_HZ * np.arange(len(piece))) if shifted else piece).real


def _taps(low_hz: int, high_hz: int) -> Analytic:
    """A row for each output between two inputs: a Hann-windowed sinc, moved up to the middle of the band."""
    time_ms = np.arange(-REACH_MS, REACH_MS + 1) + np.arange(_UP)[:, None] / _UP
    window = np.cos(np.pi / 2 * time_ms / (REACH_MS + 1)) ** 2
    width, middle = (high_hz - low_hz) / INPUT_HZ, (high_hz + low_hz) / 2 / INPUT_HZ
    return 2 * width * window * np.sinc(width * time_ms) * np.exp(2j * np.pi * middle * time_ms)
