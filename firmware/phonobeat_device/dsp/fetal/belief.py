"""The tracker: the forward pass of a hidden Markov model with a state for each interval and one for "no fetus"."""

from phonobeat_device.viper import const, micropython, ptr8, ptr32

# Viper folds only its own module's constants, so these are restated from `candidates`. A test holds them equal.
_NEUTRAL = const(128)
_CANDIDATES = const(60)

# `belief` holds each candidate's probability, that of no fetus, the quality, the best candidate, and room to work.
CERTAIN = const(1 << 20)
NO_FETUS = const(_CANDIDATES)
QUALITY = const(_CANDIDATES + 1)
_BEST = const(_CANDIDATES + 2)
_NEXT = const(_CANDIDATES + 3)
BELIEF_WORDS = const(_NEXT + _CANDIDATES + 1)
# `odds` holds the chances, in 1024ths, that in half a second the interval moves by 0 to REACH candidates either way,
# that the heart is lost, and that one is found.
REACH = const(8)
_LOST = const(REACH + 1)
_FOUND = const(REACH + 2)
# The chance, in 1024ths, of a leap to a far faster rate. A rate that doubles still has a beat wherever one was due, so
# unlike one that halves, it would not be lost and then found again.
_LEAP = const(16)
# A verdict is 128 + 16 for each doubling of the odds, and counts for this many doublings at most.
MOST_DOUBLINGS = const(5)
# The quality is the probability of the best candidate and this many either side, which is 8 %.
NEIGHBOURS = const(3)


@micropython.viper
def update(belief: ptr32, verdicts: ptr8, odds: ptr32, favour: int) -> int:
    """Move on by a step, weigh in the network's verdicts, and return the most likely candidate.

    `favour` is further evidence, in the verdicts' units. If positive, it counts against there being no fetus. If
    negative, it counts only against the candidates within reach of the last best, so that another rhythm can take over.

    Bound: probabilities sum to at most CERTAIN, and are multiplied by at most 2^10.
    """
    total = 0
    lost = 0
    best = belief[_BEST]
    limit = 16 * MOST_DOUBLINGS
    for state in range(_CANDIDATES + 1):
        if state == NO_FETUS:
            verdict = 0 - favour if favour > 0 else 0
            value = (belief[state] * (1024 - odds[_FOUND]) + lost * odds[_LOST]) >> 10
        else:
            lost += belief[state]
            value = belief[NO_FETUS] * odds[_FOUND] // _CANDIDATES
            for other in range(state - REACH, state + REACH + 1):
                if other >= 0 and other < _CANDIDATES:
                    value += belief[other] * odds[other - state if other > state else state - other]
            verdict = verdicts[state] - _NEUTRAL
            verdict = limit if verdict > limit else verdict
            if state < best - REACH:
                value += (CERTAIN - belief[NO_FETUS]) * _LEAP // _CANDIDATES
            elif state <= best + REACH and favour < 0:
                verdict += favour
            value >>= 10
        verdict = verdict + limit if verdict + limit > 0 else 0
        # A straight line stands for the power of two between its whole steps.
        value = (value * (16 + (verdict & 15))) >> (2 * MOST_DOUBLINGS - (verdict >> 4))
        belief[_NEXT + state] = value
        total += value
    scale = (CERTAIN << 9) // (total + 1)
    best = 0
    total = 1
    for state in range(_CANDIDATES + 1):
        belief[state] = (belief[_NEXT + state] * scale) >> 9
        total += belief[state]
        if state < _CANDIDATES and belief[state] > belief[best]:
            best = state
    value = 0
    for state in range(best - NEIGHBOURS, best + NEIGHBOURS + 1):
        if state >= 0 and state < _CANDIDATES:
            value += belief[state]
    belief[QUALITY] = (100 * value + (total >> 1)) // total
    belief[_BEST] = best
    return best
