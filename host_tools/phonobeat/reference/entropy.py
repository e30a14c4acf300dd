"""An irregular rhythm by the coefficient of sample entropy (Lake and Moorman 2011).

Take two intervals that match. Sample entropy is the surprise of finding that the intervals after them match too. It
is low for any rhythm that repeats itself, bigeminy included.
"""

import numpy as np

from phonobeat.reference.filters import Floats

LEAST_INTERVALS = 11
# The coefficient above which a rhythm is irregular, and the change in it that multiplies the odds by e.
_IRREGULAR = -1.4
_SCALE = 0.3
# Intervals this close match. The tolerance grows until enough pairs do.
_TOLERANCE_S = 0.03
_LEAST_MATCHES = 5


def coefficient(intervals_s: Floats) -> float:
    """Of at least LEAST_INTERVALS. It is the entropy of a density, so the tolerance drops out, less the log mean."""
    first, second = np.triu_indices(len(intervals_s) - 1, 1)
    apart_s = np.abs(intervals_s[first] - intervals_s[second])
    pairs_apart_s = np.maximum(apart_s, np.abs(intervals_s[first + 1] - intervals_s[second + 1]))
    tolerance_s = max(_TOLERANCE_S, np.sort(pairs_apart_s)[_LEAST_MATCHES - 1])
    entropy = np.log(np.sum(apart_s <= tolerance_s) / np.sum(pairs_apart_s <= tolerance_s))
    return float(entropy + np.log(2 * tolerance_s / intervals_s.mean()))


def odds(intervals_s: Floats) -> float:
    """Above 0 for an irregular rhythm."""
    return (coefficient(intervals_s) - _IRREGULAR) / _SCALE
