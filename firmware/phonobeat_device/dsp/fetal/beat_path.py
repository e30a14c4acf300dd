"""The best run of beats at about a given interval, by dynamic programming over a mix of the channels' weights.

After Ellis (2007), doi:10.1080/09298210701653344, but causal: a run forgets 3/16 of its score at each beat.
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
AGILE = const(_FRAME + 3)  # 1 for a fetus, whose rate may swerve ahead of the lag, and whose mix lasts twice as long
SHARES = const(_FRAME + 4)  # each channel's part of the mix, in 256ths
_AFFINITY = const(SHARES + _CHANNELS)  # its recent correlation at the lag, in 1600ths
PATH_WORDS = const(_AFFINITY + _CHANNELS)
_SCORE_ZERO = const(16384)
# A step 7 frames from a lag of 43 costs as much as a clear beat earns.
_STRAY_COST = const(16 * 16 * 2000 * 43)
# No change of step costs an agile run more than this, which is half of a clear beat.
_DEAREST_CHANGE = const(600)
# The newest frames cannot yet be known for a peak.
_SETTLE_FRAMES = const(3)
# An interval's weight in the rate is its fainter beat's, from this level and up to this much.
_UNHEARD = const(_NEUTRAL - 20)
_FULL_WEIGHT = const(24)
# It loses so much for each tenth of the lag by which it differs from the lag, and from the interval after it.
_STRAY_WEIGHT = const(16)
_CHANGE_WEIGHT = const(10)


@micropython.viper
def share(path: ptr16, curves: ptr8, first: int, end: int) -> int:
    """Mix the channels from `first` to before `end` by how well they have lately carried the lag.

    Returns the correlation at the lag, in %, of the channels as they were mixed before: a heart that has stopped
    cannot then be kept going by whichever channel's noise happens to fit.
    """
    total = clarity = 0
    # The tracker's slow candidates are two frames or more apart, so the peak may lie beside its lag.
    beside = path[AGILE] * (path[LAG] >> 6)
    for channel in range(_CHANNELS):
        value = 0
        for lag in range(path[LAG] - beside, path[LAG] + beside + 1):
            if curves[(channel << 8) + lag] > value:
                value = curves[(channel << 8) + lag]
        value = value - _NEUTRAL if first <= channel and channel < end else 0
        clarity += value * path[SHARES + channel]
        value = (value << 4 if value > 0 else 0) - path[_AFFINITY + channel]
        value = path[_AFFINITY + channel] + (value >> (2 + path[AGILE]))
        path[_AFFINITY + channel] = value
        total += value * value
    for channel in range(_CHANNELS):
        path[SHARES + channel] = (path[_AFFINITY + channel] * path[_AFFINITY + channel] << 8) // (total + 1)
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
            if path[SHARES + channel]:
                place = (at - path[WHOLE_DELAY]) & 255 if channel < _BANDS else at
                weight += path[SHARES + channel] * (weights[(channel << 8) + place] - _NEUTRAL)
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
        path[frame & (_SCORES - 1)] = best - ((3 * (best - _SCORE_ZERO)) >> 4) + (weight >> 4)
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
        # The centre of the weight in five frames. It is steadier than the peak, which may be flat or rippled.
        total = 1
        moment = 0
        for near in range(age - 2, age + 3):
            weight = (path[_SCORES + ((frame - near) & (PATH_FRAMES - 1))] & 255) - _NEUTRAL
            if weight > 0:
                total += weight
                moment += weight * (near - age)
        beats[2 * count] = _FRAME_MS * age + (_FRAME_MS * moment + (total >> 1)) // total
        beats[2 * count + 1] = entry & 255
        count += 1
        age += entry >> 8
    return count


@micropython.viper
def mean_bpm_x10(beats: ptr16, count: int, window_ms: int, lag: int) -> int:
    """The mean rate of the listed beats in this window, or of the last two intervals if that is longer.

    An interval counts as far as its fainter beat was heard, and the odder it is, the clearer that beat must be: through
    a weak moment the run wanders, or changes from one of the heart's sounds to the other. The window's last quarter
    fades out, so that no one beat decides the rate. Bound: 5 s, at a weight under 2^9, in 16ths, is under 2^26.
    """
    total_ms = intervals = 0
    other_ms = beats[4] - beats[2]
    for at in range(2, 2 * count, 2):
        own_ms = beats[at] - beats[at - 2]
        stray_ms = own_ms - _FRAME_MS * lag
        change_ms = own_ms - other_ms
        other_ms = own_ms
        odd = _STRAY_WEIGHT * (stray_ms if stray_ms > 0 else 0 - stray_ms)
        odd += _CHANGE_WEIGHT * (change_ms if change_ms > 0 else 0 - change_ms)
        weight = (beats[at + 1] if beats[at + 1] < beats[at - 1] else beats[at - 1]) - _UNHEARD - odd // lag
        weight = 1 if weight < 1 else _FULL_WEIGHT if weight > _FULL_WEIGHT else weight
        fade = ((window_ms - beats[at]) << 6) // window_ms
        weight *= 16 if fade > 16 or at <= 4 else fade if fade > 0 else 0
        total_ms += weight * own_ms
        intervals += weight
    total_ms = (total_ms << 4) // intervals
    return (16 * 600000 + (total_ms >> 1)) // total_ms


@micropython.viper
def strongest(path: ptr16, first: int, last: int) -> int:
    """The mix's highest frame between two ages, as `age << 8 | weight`."""
    best = 0
    for age in range(first, last + 1):
        weight = path[_SCORES + ((path[_FRAME] - age) & (PATH_FRAMES - 1))] & 255
        if weight > best & 255:
            best = age << 8 | weight
    return best
