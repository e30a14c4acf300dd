"""The decoder's step: Viterbi's search over chains of alternating S1 and S2.

A node is a sound centred in one block, numbered 2 * block + (1 for S2) round a ring. Each remembers the best chain
that ends in it, and that chain's recent systole and diastole, so durations are judged against the heart at hand.
Scores and evidence are logarithms of odds, 16 to the natural unit.
"""

from phonobeat_device.viper import THUMB, const, micropython, ptr8, ptr16

NODES = const(512)
# `nodes` is four planes of bytes: evidence, blocks since the sound before, and the two durations in half blocks.
EVEN_ODDS = const(128)
GAP = const(512)
_USUAL = const(1024)
# After the planes: the diastole and systole that another method suggests, in half blocks, or 0.
HINT = const(2048)
SHORTEST_BLOCKS = const(5)
_LONGEST_SYSTOLE_BLOCKS = const(28)
_LONGEST_DIASTOLE_BLOCKS = const(95)
# An inaudible sound may be assumed at this price, so that a chain survives where only one is heard.
_LEAST_EVIDENCE = const(48)
# Sounds count from this evidence up. It is below even odds because a doubtful sound's chance is spread over blocks.
_BREAK_EVEN = const(92)
# No change of rhythm costs more, so a clear early beat is always taken.
_SURPRISE = const(44)


@micropython.viper
def link(nodes: ptr8, scores: ptr16, node: int, awaited: int) -> int:
    """Find the best chain that ends in `node`, and return its score.

    With `awaited`, the sound need only come at that block or later: the result is the best chain so far.
    Scores wrap at 2^16. Those in reach of each other differ by under 2^13, so their differences still compare.
    """
    second = node & 1
    usual = _USUAL + second * NODES
    gap = 1 if awaited else SHORTEST_BLOCKS
    longest = _LONGEST_SYSTOLE_BLOCKS if second else _LONGEST_DIASTOLE_BLOCKS
    best_gap = gap
    best = scores[((node ^ 1) - 2 * gap) & (NODES - 1)] - _SURPRISE - 1
    while gap <= longest:
        before = ((node ^ 1) - 2 * gap) & (NODES - 1)
        lead = (scores[before] - best) & 0xFFFF
        if lead < 0x8000:
            cost = 0
            expected = nodes[usual + before]
            if expected:
                # Systole is steady to about a block; diastole varies in proportion to the cycle.
                spread = 32 if second else expected + nodes[_USUAL + NODES + before]
                cost = 2 * gap - expected
                if cost < 0:
                    cost = 0 if awaited else 0 - cost
                expected = 2 * gap - nodes[HINT + second]
                if expected < 0:
                    expected = 0 - expected
                if nodes[HINT + second] and expected + 2 < cost:
                    cost = expected + 2
                cost = (cost - 1) * 160 // spread if cost else 0
                if cost > _SURPRISE:
                    cost = _SURPRISE
            if lead > cost:
                best += lead - cost
                best_gap = gap
        gap += 1
    nodes[GAP + node] = best_gap
    before = ((node ^ 1) - 2 * best_gap) & (NODES - 1)
    nodes[(usual ^ NODES) + node] = nodes[(usual ^ NODES) + before]
    expected = nodes[usual + before]
    nodes[usual + node] = (5 * expected + 6 * best_gap + 4) >> 3 if expected else 2 * best_gap
    if not awaited:
        best += (nodes[node] if nodes[node] > _LEAST_EVIDENCE else _LEAST_EVIDENCE) - _BREAK_EVEN
    best &= 0xFFFF
    scores[node] = best
    return best


if THUMB:
    from phonobeat_device.dsp.thumb.sound_chain import link  # noqa: F401
