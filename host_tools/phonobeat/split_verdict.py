"""What counts of beats say about a recording's S2. The summary and the pressure estimate share these rules."""

_FEWEST_BEATS = 3
_STEADY_SHARE = 0.8
_STEADY_SPREAD_MS = 4.0


def verdict(beats: int, singles: int, splits: int) -> str:
    """`split`, `single` or `unmeasured`.

    A breathing split shows in a minority of beats, so a third of the measured ones is enough for it.
    """
    measured = singles + splits
    if 3 * measured < beats:
        return "unmeasured"
    if 3 * splits >= measured:
        return "split" if splits >= _FEWEST_BEATS else "unmeasured"
    return "single" if singles >= _FEWEST_BEATS else "unmeasured"


def is_steady(singles: int, splits: int, spread_ms: float) -> bool:
    return splits >= _STEADY_SHARE * (singles + splits) and spread_ms <= _STEADY_SPREAD_MS
