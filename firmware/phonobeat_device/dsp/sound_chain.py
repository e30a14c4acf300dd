"""The decoder's step: Viterbi's search over chains of alternating S1 and S2.

A node is a sound centred in one block, numbered 2 * block + (1 for S2) round a ring. Each remembers the best chain
that ends in it, and that chain's recent systole and diastole, so durations are judged against the heart at hand.
Scores and evidence are logarithms of odds, 16 to the natural unit.

Viterbi (1967), doi:10.1109/TIT.1967.1054010. Keeping the durations with each survivor, not in the state, makes the
search approximate and cheap. Its costs were searched for on the training recordings, clean and under noise.
"""

from phonobeat_device.viper import THUMB, const, micropython, ptr8, ptr16, ptr32

NODES = const(512)
# Scores and durations are wanted only as far back as the longest diastole, so their rings are shorter.
SCORES = const(256)
# `nodes` is four rings of bytes: evidence, blocks since the sound before, and the two durations in half blocks.
EVEN_ODDS = const(128)
GAP = const(512)
_USUAL = const(1024)
# After the rings: the diastole and systole that another method suggests, in half blocks, or 0.
HINT = const(1536)
SHORTEST_BLOCKS = const(5)
_LONGEST_SYSTOLE_BLOCKS = const(28)
_LONGEST_DIASTOLE_BLOCKS = const(95)
# An inaudible sound may be assumed at this price, so that a chain survives where only one is heard.
_LEAST_EVIDENCE = const(48)
# Sounds count from this evidence up. It is below even odds because a doubtful sound's chance is spread over blocks.
_BREAK_EVEN = const(104)
# No change of rhythm costs more, so a clear early beat is always taken.
_SURPRISE = const(30)
# A duration that is off by its whole spread would cost this. Systole's spread is fixed, in half blocks.
_PER_SPREAD = const(205)
_SYSTOLE_SPREAD = const(32)

# How many blocks each of the network's verdicts comes after the block that it judges.
EARLY_BLOCKS = const(4)
LATE_BLOCKS = const(24)
# Where the early verdict on a heart and the late ones on the sounds lie, from the early ones on the sounds.
_HEART_AT = const(2)
_LATE_AT = const(8)
# And where the newest block's loudness does, which is 0 from 36 dB below the recent peak.
_LOUDNESS_AT = const(22)
# The words of `enter`'s state: the newest block's S1 node; a bit for each block that was heard, the newest lowest; the
# recent belief in a heart; and the age and the length of the last break in the sound, in blocks; and a bit for
# each block that was not silent.
NOW = const(0)
HEARD = const(1)
PRESENCE = const(2)
BREAK_END_AGE = const(3)
BREAK_BLOCKS = const(4)
_SOUNDING = const(5)
STATE_WORDS = const(6)
# The belief is log odds within 4, 256 to the natural unit above this, and follows about the last 64 blocks.
PRESENCE_ZERO = const(1024)
_SUREST = const(64)
RING_BLOCKS = const(256)


@micropython.viper
def enter(nodes: ptr8, verdicts: ptr8, state: ptr32, audible: int) -> int:
    """Move on a block, and take the network's verdicts as evidence. Returns the S1 node of the late ones.

    `audible` is 1, or 0 for a block with no sound, in which nothing can be centred.
    """
    now = (state[NOW] + 2) & (NODES - 1)
    state[NOW] = now
    heard = (state[HEARD] & 0x0FFFFFFF) << 1 | audible
    state[HEARD] = heard
    age = state[BREAK_END_AGE]
    # Three silent blocks can hide a sound. Breaks close together count as one.
    if (heard & 7) == 0:
        blocks = 0 if age == RING_BLOCKS else state[BREAK_BLOCKS] + age + 1
        state[BREAK_BLOCKS] = blocks if blocks < RING_BLOCKS else RING_BLOCKS
        state[BREAK_END_AGE] = 0
    elif age < RING_BLOCKS:
        state[BREAK_END_AGE] = age + 1
    belief = verdicts[_HEART_AT] - EVEN_ODDS
    belief = _SUREST if belief > _SUREST else 0 - _SUREST if belief < 0 - _SUREST else belief
    state[PRESENCE] += (16 * belief + PRESENCE_ZERO - state[PRESENCE]) >> 6
    # The network will put a sound in silence to keep a rhythm, and so can hear a clean heart at twice its rate.
    sounding = (state[_SOUNDING] & 0x0FFFFFFF) << 1 | (1 if verdicts[_LOUDNESS_AT] else 0)
    state[_SOUNDING] = sounding
    heard &= sounding | sounding << 1 | sounding >> 1
    node = (now - 2 * EARLY_BLOCKS) & (NODES - 1)
    audible = (heard >> EARLY_BLOCKS) & 1
    nodes[node] = verdicts[0] * audible
    nodes[node + 1] = verdicts[1] * audible
    node = (now - 2 * LATE_BLOCKS) & (NODES - 1)
    if (heard >> LATE_BLOCKS) & 1:
        nodes[node] = verdicts[_LATE_AT]
        nodes[node + 1] = verdicts[_LATE_AT + 1]
    return node


@micropython.viper
def link(nodes: ptr8, scores: ptr16, node: int, awaited: int) -> int:
    """Find the best chain that ends in `node`, and return its score.

    With `awaited`, the sound need only come at that block or later: the result is the best chain so far.
    Scores wrap at 2^16. Those in reach of each other differ by under 2^13, so their differences still compare.
    """
    second = node & 1
    usual = _USUAL + second * SCORES
    gap = 1 if awaited else SHORTEST_BLOCKS
    longest = _LONGEST_SYSTOLE_BLOCKS if second else _LONGEST_DIASTOLE_BLOCKS
    best_gap = gap
    best = scores[((node ^ 1) - 2 * gap) & (SCORES - 1)] - _SURPRISE - 1
    while gap <= longest:
        before = ((node ^ 1) - 2 * gap) & (SCORES - 1)
        lead = (scores[before] - best) & 0xFFFF
        if lead < 0x8000:
            cost = 0
            expected = nodes[usual + before]
            if expected:
                # Systole is steady to about a block; diastole varies in proportion to the cycle.
                spread = _SYSTOLE_SPREAD if second else expected + nodes[_USUAL + SCORES + before]
                cost = 2 * gap - expected
                if cost < 0:
                    cost = 0 if awaited else 0 - cost
                expected = 2 * gap - nodes[HINT + second]
                if expected < 0:
                    expected = 0 - expected
                if nodes[HINT + second] and expected + 2 < cost:
                    cost = expected + 2
                cost = (cost - 1) * _PER_SPREAD // spread if cost else 0
                if cost > _SURPRISE:
                    cost = _SURPRISE
            if lead > cost:
                best += lead - cost
                best_gap = gap
        gap += 1
    nodes[GAP + node] = best_gap
    if not awaited:
        best += (nodes[node] if nodes[node] > _LEAST_EVIDENCE else _LEAST_EVIDENCE) - _BREAK_EVEN
    node &= SCORES - 1
    before = ((node ^ 1) - 2 * best_gap) & (SCORES - 1)
    nodes[(usual ^ SCORES) + node] = nodes[(usual ^ SCORES) + before]
    expected = nodes[usual + before]
    nodes[usual + node] = (5 * expected + 6 * best_gap + 4) >> 3 if expected else 2 * best_gap
    best &= 0xFFFF
    scores[node] = best
    return best


if THUMB:
    from phonobeat_device.dsp.thumb.sound_chain import link  # noqa: F401
