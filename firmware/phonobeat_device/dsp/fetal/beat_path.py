"""The best run of beats at about a given interval, by dynamic programming over a mix of the channels' weights.

After Ellis (2007), doi:10.1080/09298210701653344, but causal: a run forgets an eighth of its score at each beat.
"""

from phonobeat_device.viper import const, micropython, ptr8, ptr16

# Viper folds only its own module's constants, so these are restated from `weights`. A test holds them equal.
_FRAME_MS = const(10)
_NEUTRAL = const(128)
_BANDS = const(5)
_CHANNELS = const(10)

# `path` holds a ring of scores, a ring of `step << 8 | weight`, and then what follows.
_SCORES = const(256)
PATH_FRAMES = const(512)
_FRAME = const(_SCORES + PATH_FRAMES)
LAG = const(_FRAME + 1)
WHOLE_DELAY = const(_FRAME + 2)  # frames by which the whole sound is held back, to line up with the residue
AGILE = const(_FRAME + 3)  # whether the rate may swerve ahead of the lag, as a fetus's does
_SHARES = const(_FRAME + 4)  # each channel's part of the mix, in 256ths
_AFFINITY = const(_SHARES + _CHANNELS)  # its recent correlation at the lag, in 1600ths
PATH_WORDS = const(_AFFINITY + _CHANNELS)
_SCORE_ZERO = const(16384)
# A step 7 frames from a lag of 43 costs as much as a clear beat earns.
_STRAY_COST = const(16 * 16 * 2000 * 43)
# No change of step costs an agile run more than this, which is most of a clear beat.
_DEAREST_CHANGE = const(1000)
# The newest frames cannot yet be known for a peak.
_SETTLE_FRAMES = const(3)


@micropython.viper
def share(path: ptr16, curves: ptr8, first: int, end: int) -> int:
    """Mix the channels from `first` to before `end` by how well they have lately carried the lag.

    Returns the correlation at the lag, in %, of the channels as they were mixed before: a heart that has stopped
    cannot then be kept going by whichever channel's noise happens to fit.
    """
    total = clarity = 0
    for channel in range(_CHANNELS):
        value = curves[(channel << 8) + path[LAG]] - _NEUTRAL if first <= channel and channel < end else 0
        clarity += value * path[_SHARES + channel]
        value = (3 * path[_AFFINITY + channel] + (value << 4 if value > 0 else 0)) >> 2
        path[_AFFINITY + channel] = value
        total += value * value
    for channel in range(_CHANNELS):
        path[_SHARES + channel] = (path[_AFFINITY + channel] * path[_AFFINITY + channel] << 8) // (total + 1)
    return clarity >> 8


@micropython.viper
def extend(path: ptr16, weights: ptr8, newest: int):  # type: ignore[no-untyped-def]
    """Score the best run that ends at each of a block's two frames, and note its last step.

    A run earns its beats' weights and pays for steps that stray from the lag. An agile one may stray twice as far for
    an eighth of the price, and pays instead for each change of step: in a steep fall the lag is seconds out of date.
    Bound: weights within 2^7 keep scores within 2^14 of _SCORE_ZERO.
    """
    lag = path[LAG]
    # In a fall of so many bpm a second, a slow heart's steps change by a far larger part of themselves.
    cost = _STRAY_COST // (lag * lag * lag)
    agile = path[AGILE]
    for at in range(newest - 1, newest + 1):
        weight = 0
        for channel in range(_CHANNELS):
            if path[_SHARES + channel]:
                place = (at - path[WHOLE_DELAY]) & 255 if channel < _BANDS else at
                weight += path[_SHARES + channel] * (weights[(channel << 8) + place] - _NEUTRAL)
        frame = (path[_FRAME] + 1) & (PATH_FRAMES - 1)
        path[_FRAME] = frame
        best = _SCORE_ZERO
        step = lag
        for stray in range(0 - ((lag * (2 + agile)) >> 3), (lag >> (2 - agile)) + 1):
            value = path[(frame - lag - stray) & (_SCORES - 1)] - ((cost * stray * stray) >> (4 + 3 * agile))
            if agile and value > best:
                change = lag + stray - (path[_SCORES + ((frame - lag - stray) & (PATH_FRAMES - 1))] >> 8)
                change = (cost * change * change) >> 4
                value -= change if change < _DEAREST_CHANGE else _DEAREST_CHANGE
            if value > best:
                best = value
                step = lag + stray
        path[frame & (_SCORES - 1)] = best - ((best - _SCORE_ZERO) >> 3) + (weight >> 4)
        path[_SCORES + frame] = step << 8 | _NEUTRAL + (weight >> 8)


@micropython.viper
def list_beats(path: ptr16, beats: ptr16, most: int) -> int:
    """Write the best run's beats, newest first, as pairs of age in ms and weight. Returns how many."""
    frame = path[_FRAME]
    age = top = 0
    for end in range(_SETTLE_FRAMES, _SETTLE_FRAMES + path[LAG] + 1):
        if path[(frame - end) & (_SCORES - 1)] >= top:
            top = path[(frame - end) & (_SCORES - 1)]
            age = end
    count = 0
    while count < most and age < PATH_FRAMES - 1:
        entry = path[_SCORES + ((frame - age) & (PATH_FRAMES - 1))]
        if not entry:
            break
        before = path[_SCORES + ((frame - age - 1) & (PATH_FRAMES - 1))] & 255
        after = path[_SCORES + ((frame - age + 1) & (PATH_FRAMES - 1))] & 255
        # The top of a parabola through three frames.
        curve = 2 * (entry & 255) - before - after
        shift = (_FRAME_MS * (before - after) + curve) // (2 * curve) if curve > 0 else 0
        shift = _FRAME_MS if shift > _FRAME_MS else 0 - _FRAME_MS if shift + _FRAME_MS < 0 else shift
        beats[2 * count] = _FRAME_MS * age + shift
        beats[2 * count + 1] = entry & 255
        count += 1
        age += entry >> 8
    return count


@micropython.viper
def mean_bpm_x10(beats: ptr16, count: int, window_ms: int) -> int:
    """The mean rate of the listed beats in this window, or of the last two intervals if that is longer.

    An interval that is a sixth longer, or shorter, than both its neighbours is left out: there the run changed from
    one of the heart's sounds to the other.
    """
    total_ms = intervals = 0
    for beat in range(1, count):
        if beats[2 * beat] > window_ms and intervals > 1:
            break
        own_ms = beats[2 * beat] - beats[2 * beat - 2]
        odd = 0
        if count > 3:
            # At either end, the neighbours are the next two.
            for side in range(2):
                other = beat - 1 + 2 * side
                other = 3 if other < 1 else count - 3 if other >= count else other
                apart_ms = own_ms - beats[2 * other] + beats[2 * other - 2]
                odd += 1 if 6 * apart_ms > own_ms else -1 if 6 * apart_ms + own_ms < 0 else 0
        if odd * odd < 4 or (intervals < 1 and beat == count - 1):
            total_ms += own_ms
            intervals += 1
    return (600000 * intervals + (total_ms >> 1)) // total_ms


@micropython.viper
def strongest(path: ptr16, first: int, last: int) -> int:
    """The mix's highest frame between two ages, as `age << 8 | weight`."""
    best = 0
    for age in range(first, last + 1):
        weight = path[_SCORES + ((path[_FRAME] - age) & (PATH_FRAMES - 1))] & 255
        if weight > best & 255:
            best = age << 8 | weight
    return best
