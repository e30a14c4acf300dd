"""How well each lag explains an autocorrelation as a heart's interval. Lags are in 10 ms frames."""

from phonobeat_device.viper import WORD_PAD, const, micropython, ptr8, ptr16, ptr32

# 250 to 50 bpm, and a little more so that a rate at either limit is a maximum with two sides.
FIRST_LAG = const(22)
END_LAG = const(127)
_SHORTEST_LAG = const(24)
# Down to about 110 bpm, a fetal systole can be as long as the diastole.
_EVEN_SOUNDS_LAG = const(54)
# Twice the longest interval has to fit.
CORRELATION_LAGS = const(254)
# Evidence runs from 0 to CERTAIN.
CERTAIN = const(4096)
# Correlations are stored plus this, to be unsigned.
_ZERO = const(512)
_NOISE_SALIENCE = const(26)
_HALF_CERTAIN_VOTES = const(68)
_STEP_COST = const(2048)


@micropython.viper
def normalise(sums: ptr32, out: ptr16, energy: int):  # type: ignore[no-untyped-def]
    """Correlations from -256 to 256, plus _ZERO. Bound: the sums are under 200 times the energy."""
    pad = int(WORD_PAD)
    scale = (1 << 27) // energy
    lag = 0
    while lag < CORRELATION_LAGS:
        value = ((((sums[lag] << pad) >> pad) >> 4) * scale) >> 15
        if value > 256:
            value = 256
        if value < -256:
            value = -256
        out[lag] = value + _ZERO
        lag += 1


@micropython.viper
def rate_lags(correlation: ptr16, salience: ptr8, votes: ptr16):  # type: ignore[no-untyped-def]
    """Kosteley's choice between D1 and D2, made as a score for every lag. Also adds it to `votes`.

    A beat's interval has maxima at its multiples, none of them much higher than its own, and none as high at its
    fractions. That rules out a systole, half a beat and two beats.
    """
    leader = 0
    lag = FIRST_LAG
    while lag < END_LAG:
        own = correlation[lag] - _ZERO
        slack = 1 + (lag >> 5)
        score = own
        highest = 0
        centre = lag + lag
        while centre < CORRELATION_LAGS and centre <= 3 * lag:
            peak = 0
            at = centre - slack
            while at <= centre + slack and at < CORRELATION_LAGS:
                if correlation[at] > peak:
                    peak = correlation[at]
                at += 1
            peak -= _ZERO
            if centre == lag + lag and peak < own:
                score -= ((own - peak) * 5) >> 3
            if peak > highest:
                highest = peak
            centre += lag
            slack += 1
        if highest > own + _NOISE_SALIENCE:
            score -= highest - own - _NOISE_SALIENCE
        # Half a short interval is no interval, but may well be the systole.
        highest = 0
        if lag > 2 * _SHORTEST_LAG - 2:
            highest = correlation[(lag + 1) >> 1] - _ZERO
            if lag < _EVEN_SOUNDS_LAG:
                highest -= own >> 2
        parts = 3
        while parts <= 5:
            at = (lag + (parts >> 1)) // parts
            peak = correlation[at]
            if correlation[at + at] < peak:
                peak = correlation[at + at]
            if correlation[lag - at] < peak:
                peak = correlation[lag - at]
            if peak - _ZERO > highest:
                highest = peak - _ZERO
            parts += 1
        highest -= (own * 9) >> 4
        if highest > 0:
            score -= 3 * highest
        # A shorter interval's own pattern repeats beyond it, and is no second rhythm.
        if leader and 8 * leader < 7 * lag and 8 * (correlation[leader] - _ZERO) > 7 * own:
            peak = correlation[lag - leader] - _ZERO
            if peak > 0:
                score -= peak
        score -= _NOISE_SALIENCE
        if score < 0:
            score = 0
        salience[lag] = score
        # A knock is heard in every band, so a second band's word counts for less than the first's.
        peak = votes[lag]
        votes[lag] = peak + (score >> 1) if peak > score else score + (peak >> 1)
        if score > salience[leader] and score > _NOISE_SALIENCE and lag >= _SHORTEST_LAG:
            leader = lag
        lag += 1


@micropython.viper
def gather(votes: ptr16, evidence: ptr16):  # type: ignore[no-untyped-def]
    """Carry each lag's evidence on from itself or a neighbour, move it toward its votes, and clear those."""
    lag = FIRST_LAG
    while lag < END_LAG:
        best = 0
        reach = 1 + (lag >> 5)
        cost = _STEP_COST // lag
        step = 0 - reach
        while step <= reach:
            value = evidence[lag + step] - cost * (step if step > 0 else 0 - step)
            if value > best:
                best = value
            step += 1
        value = votes[lag]
        value = value * CERTAIN // (value + _HALF_CERTAIN_VOTES)
        votes[lag] = best + (((value - best) * 13) >> 6)
        lag += 1
    lag = FIRST_LAG
    while lag < END_LAG:
        evidence[lag] = votes[lag]
        votes[lag] = 0
        lag += 1


@micropython.viper
def best_lag(evidence: ptr16, first: int, last: int) -> int:
    """The highest local maximum from `first` to `last`, or 0."""
    best = 0
    lag = first
    while lag <= last:
        if lag > FIRST_LAG and lag < END_LAG - 1:
            value = evidence[lag]
            if value > evidence[best] and value > evidence[lag - 1] and value >= evidence[lag + 1]:
                best = lag
        lag += 1
    return best


@micropython.viper
def most_salient(salience: ptr8, lag: int) -> int:
    """The lag, from this one on, with the highest salience, or 0."""
    best = 0
    while lag < END_LAG:
        if salience[lag] > salience[best]:
            best = lag
        lag += 1
    return best
