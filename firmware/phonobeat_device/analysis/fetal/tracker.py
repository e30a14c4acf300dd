"""Is there a fetal heart, and at what interval? A small network judges each candidate, and a tracker weighs it up."""

from array import array

from phonobeat_device.analysis.fetal.mother import Mother
from phonobeat_device.dsp.dense import dense
from phonobeat_device.dsp.fetal import beat_path, belief
from phonobeat_device.dsp.fetal.candidates import BATCH, CANDIDATES, FEATURES, HALF_FRAMES, describe
from phonobeat_device.dsp.fetal.weights import BANDS, CHANNELS
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.dsp.generated.fetal_weights import LAYERS, ODDS
from phonobeat_device.viper import const

# The network's bytes: every candidate's verdict, then two places between which a batch's layers pass their values.
_INPUTS_AT = CANDIDATES
_HIDDEN_AT = _INPUTS_AT + BATCH * BANDS * FEATURES
# The probability, in %, that a rate needs: to be shown where nothing else suggests a heart; where something does (a
# rate in the last 30 s, an ECG, or a very clear slow rhythm); and to stay.
_FIRST_PERCENT = const(99)
_LIKELY_PERCENT = const(90)
_HELD_PERCENT = const(30)
_RECENT_STEPS = const(60)
# Clarity is the correlation, in %, in the channels that have been carrying the rhythm. Noise gives 0 +- 9.
_LEAST_CLARITY = const(16)
_GREAT_CLARITY = const(65)
# The network does not know which channels those are. So once a heart has been shown, clarity counts for it or against
# it: 2/16 of a doubling a step for each % from the least, within these limits.
_MOST_FAVOUR = const(12)
_LEAST_FAVOUR = const(-48)
# In frames. Under 115 bpm a rate may be an adult's, and the network is slow to believe in it.
SLOW_LAG = const(52)
# In the steepest fall, the interval moves by this many candidates in a step. More is another rhythm.
_LONGEST_MOVE = const(9)
# The run of beats needs this many steps to take up a new interval.
_LEAST_STEPS = const(4)
_MOST_STEPS = const(12)


class IntervalTracker:
    """`lag` is the most likely interval in frames, `quality` its probability in %, and `found` whether to show it."""

    def __init__(self, curves: bytearray, mother: Mother, path: "array[int]") -> None:
        self._path = path
        self._curves = curves
        self._mother = mother
        self._work = bytearray(_HIDDEN_AT + BATCH * BANDS * LAYERS[0][1])
        self._inputs = memoryview(self._work)[_INPUTS_AT:]
        self._odds = array("i", ODDS)
        self._belief = zeros(belief.BELIEF_WORDS)
        self._belief[belief.NO_FETUS] = belief.CERTAIN
        self._candidate = self._recent_steps = 0
        self.lag = HALF_FRAMES[0] // 2
        self.quality = self.clarity = 0
        self.found = False
        # For how many steps the interval has moved smoothly, up to 6 s.
        self.steps = 0

    def judge(self, first: int) -> None:
        """Have the network give its verdict on BATCH candidates."""
        work = self._work
        describe(self._curves, self._inputs, first, self._mother.lag, self._mother.by_ecg)
        dense(LAYERS[0], work, _INPUTS_AT << 16 | _HIDDEN_AT, BATCH * BANDS)
        dense(LAYERS[1], work, _HIDDEN_AT << 16 | _INPUTS_AT, BATCH)
        dense(LAYERS[2], work, _INPUTS_AT << 16 | _HIDDEN_AT, BATCH)
        dense(LAYERS[3], work, _HIDDEN_AT << 16 | first, BATCH)

    def update(self) -> None:
        """Take a step, once every candidate has been judged."""
        favour = max(_LEAST_FAVOUR, min(2 * (self.clarity - _LEAST_CLARITY), _MOST_FAVOUR)) if self._recent_steps else 0
        candidate = belief.update(self._belief, self._work, self._odds, favour)
        self.steps = min(self.steps + 1, _MOST_STEPS) if abs(candidate - self._candidate) <= _LONGEST_MOVE else 0
        self._candidate = candidate
        self.quality = self._belief[belief.QUALITY]
        self.lag = self._path[beat_path.LAG] = (HALF_FRAMES[candidate] + 1) // 2
        # With the ECG only the residue counts, since the slow rhythm that was removed is surely hers.
        self.clarity = beat_path.share(self._path, self._curves, BANDS if self._mother.by_ecg else 0, CHANNELS)
        self.found = self.steps >= _LEAST_STEPS and self.quality >= self._needed_percent()
        self._recent_steps = _RECENT_STEPS if self.found else max(self._recent_steps - 1, 0)

    def _needed_percent(self) -> int:
        if self.found:
            return _HELD_PERCENT
        if self.clarity < _LEAST_CLARITY:
            return 101
        if self._recent_steps or self._mother.by_ecg or (self.lag > SLOW_LAG and self.clarity >= _GREAT_CLARITY):
            return _LIKELY_PERCENT
        return _FIRST_PERCENT
