"""What counts of beats say about a recording's S2. The summary and the pressure estimate share these rules."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

# These limits are this project's own; docs/split.md gives the rules.
FEWEST_BEATS = 3
AGREEMENT_X10 = 200  # tenths of a millisecond
# A split is steady if this share of the measured beats have it, within this spread.
STEADY_SHARE = 0.8
STEADY_SPREAD_MS = 4.0


def agreeing(ordered_x10: Sequence[int]) -> int:
    """The most splits that lie within 20 ms of each other, given them all in order, in tenths of a millisecond.

    Real splits cluster, where knocks that were taken for P2 fall anywhere.
    """
    lows = set(ordered_x10)
    counts = (bisect_right(ordered_x10, low + AGREEMENT_X10) - bisect_left(ordered_x10, low) for low in lows)
    return max(counts, default=0)


def verdict(beats: int, singles: int, splits: int, agreeing_splits: int) -> str:
    """`split`, `single` or `unmeasured`.

    A breathing split shows in a minority of beats, so a third of the measured ones is enough for it.
    """
    measured = singles + splits
    if 3 * measured < beats:
        return "unmeasured"
    if agreeing_splits >= max(FEWEST_BEATS, measured / 3):
        return "split"
    return "single" if singles >= max(FEWEST_BEATS, 2 * splits) else "unmeasured"


def is_steady(singles: int, splits: int, spread_ms: float) -> bool:
    """Whether the split stays the same from beat to beat, which one that comes with breathing does not."""
    return splits >= STEADY_SHARE * (singles + splits) and spread_ms <= STEADY_SPREAD_MS
