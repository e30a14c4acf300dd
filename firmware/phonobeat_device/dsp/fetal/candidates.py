"""What the channels' autocorrelations say of each candidate interval, and of the slow rhythm that may be the mother's.

Lags are in 10 ms frames. A curve is a channel's autocorrelation as 256 bytes, 128 + 100 for a correlation of 1.
After the ten channels' curves come five lasting ones: the residue's again, averaged over a further 2.5 s.
"""

from phonobeat_device.dsp.fetal.weights import ATTACK, RECORD_WORDS, RECORDS_AT, SPREAD, ZERO
from phonobeat_device.viper import WORD_PAD, const, micropython, ptr8, ptr16, ptr32

# Viper folds only its own module's constants, so these are restated from `weights`. A test holds them equal.
_NEUTRAL = const(128)
_BANDS = const(5)
_CHANNELS = const(10)

LAGS = const(252)
# The correlations fade over 2^6 blocks, which is 1.3 s.
MEMORY_BITS = const(6)
CANDIDATES = const(60)
# The intervals in half frames, from 255 bpm down to 48 in steps of 2-3 %.
HALF_FRAMES = bytes(47 + index * (index + 33) // 27 for index in range(CANDIDATES))
# How many candidates are described, and judged, in a block.
BATCH = const(4)
FEATURES = const(32)
CURVES = const(_CHANNELS + _BANDS)
# A third of the energy that noise gives. Sums are never measured against less, so they fade in a silence.
_LEAST_ENERGY = const(24000)

# A curve's first four lags say nothing, so they hold: its highest point between these lags (260 to 43 bpm), its
# energy, and its channel's swing (the spread of its level, from NO_SWING up) and attack.
_SHORTEST_LAG = const(23)
_TOP_LAGS = const(140)
_TOP = const(0)
_ENERGY = const(1)
SWING = const(2)
NO_SWING = const(64)
_ATTACK = const(3)
# For an interval T, the features read each band's curves at a lag of `(a + b T / 64) - 5`. The pairs (a, b) of the
# whole sound are: T, 2T, 3T, T/2, T/3, 3T/2, either side of T, a fetus's systole, an adult's, a sound's width, and
# three of the four values above. Those of the residue follow, and then those of its lasting curve.
_TAPS = bytes((5, 64, 5, 128, 5, 192, 5, 32, 5, 21, 5, 96, 0, 64, 10, 64, 16, 10, 19, 13, 10, 0, 5, 0, 7, 0, 8, 0))
_TAPS += bytes((5, 64, 5, 128, 5, 192, 5, 32, 5, 21, 0, 64, 16, 10, 5, 0, 6, 0, 7, 0))
_TAPS += bytes((5, 64, 5, 128, 5, 192, 5, 0))
WHOLE_TAPS = const(14)
_BRIEF_TAPS = const(24)
_ALL_TAPS = const(28)

# A mother's rate without the ECG is 48-120 bpm.
_SHORTEST_SLOW_LAG = const(50)
SLOW_LAGS = const(125)
# One band with a correlation of 0.4. Noise gives about two thirds of it.
_LEAST_VOTES = const(1700)


@micropython.viper
def normalise(sums: ptr32, state: ptr32, curves: ptr8):  # type: ignore[no-untyped-def]
    """Make each channel's curve from its LAGS sums. Bound: a sum under 2^21, times a scale under 2^13, over 16."""
    pad = int(WORD_PAD)
    for channel in range(_CHANNELS):
        curve = channel << 8
        energy = sums[channel * LAGS]
        scale = (100 << 20) // (energy if energy > _LEAST_ENERGY else _LEAST_ENERGY)
        top = 0
        for lag in range(_ATTACK + 1, LAGS):
            value = _NEUTRAL + (((((sums[channel * LAGS + lag] << pad) >> pad) >> 4) * scale) >> 16)
            value = 0 if value < 0 else 255 if value > 255 else value
            curves[curve + lag] = value
            if value > top and lag >= _SHORTEST_LAG and lag < _TOP_LAGS:
                top = value
        curves[curve + _TOP] = top
        value = 64 + (energy >> 10)
        curves[curve + _ENERGY] = value if value < 255 else 255
        record = int(RECORDS_AT) + channel * int(RECORD_WORDS)
        value = NO_SWING + (state[record + int(SPREAD)] >> 9)
        curves[curve + SWING] = value if value < 255 else 255
        value = _NEUTRAL + (state[record + int(ATTACK)] >> 6) - 4 * int(ZERO)
        curves[curve + _ATTACK] = 0 if value < 0 else 255 if value > 255 else value
    for curve in range(_CHANNELS << 8, CURVES << 8, 256):
        top = 0
        for lag in range(_SHORTEST_LAG, LAGS):
            value = curves[curve + lag]
            value += (3 * (curves[curve + lag - (_BANDS << 8)] - value) + 8) >> 4
            curves[curve + lag] = value
            if value > top and lag < _TOP_LAGS:
                top = value
        curves[curve + _TOP] = top


@micropython.viper
def describe(curves: ptr8, features: ptr8, first: int, mother: int):  # type: ignore[no-untyped-def]
    """Write the network's inputs for BATCH candidates from `first` on: FEATURES bytes for each band of each.

    `mother` is her lag << 1, plus 1 where the ECG gave it.
    """
    mother_lag = mother >> 1
    taps = ptr8(_TAPS)
    out = 0
    for candidate in range(first, first + BATCH):
        half_frames = int(ptr8(HALF_FRAMES)[candidate])
        for feature in range(FEATURES):
            value = _NEUTRAL
            at = -1
            if feature < _ALL_TAPS:
                lag = taps[2 * feature] - 5 + ((taps[2 * feature + 1] * half_frames + 64) >> 7)
                if lag < LAGS:
                    at = lag + ((0 if feature < WHOLE_TAPS else _BANDS if feature < _BRIEF_TAPS else _CHANNELS) << 8)
            elif feature == _ALL_TAPS:
                value += 2 * candidate - CANDIDATES
            elif feature == _ALL_TAPS + 1:
                value += 32 if mother & 1 else 0 if mother_lag else -32
            else:
                # How near the candidate is to her interval, or to half of it: 64 there, and 0 from 12 % away.
                apart = half_frames * (feature - _ALL_TAPS - 1) - 2 * mother_lag
                apart = ((apart if apart > 0 else 0 - apart) << 8) // (mother_lag + 1)
                value += 64 - apart if apart < 64 else 0
            for band in range(_BANDS):
                features[out + band * FEATURES + feature] = value if at < 0 else curves[at + (band << 8)]
        out += _BANDS * FEATURES


@micropython.viper
def slow_rhythm(curves: ptr8, votes: ptr16) -> int:
    """The lag of the strongest slow rhythm in the whole sound over the last 2 s, or 0.

    A band votes by how far its curve is higher there than at a half or a third of it, where a fetus would have peaks.
    """
    best = 0
    most = _LEAST_VOTES
    for lag in range(_SHORTEST_SLOW_LAG, SLOW_LAGS):
        total = 0
        for curve in range(0, _BANDS << 8, 256):
            half = curves[curve + ((lag + 1) >> 1)]
            third = curves[curve + (((lag + 1) * 171) >> 9)]
            if third > half:
                half = third
            value = curves[curve + lag] - (half if half > _NEUTRAL else _NEUTRAL)
            if value > 0:
                total += value * value
        total = (3 * votes[lag] + (total if total < 65535 else 65535)) >> 2
        votes[lag] = total
        if total > most:
            most = total
            best = lag
    return best
