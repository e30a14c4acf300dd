"""Is there a fetal heart, and at what interval? A small network judges each candidate, and a tracker weighs it up."""

from array import array

from phonobeat_device.analysis.fetal.mother import Mother
from phonobeat_device.dsp.dense import dense
from phonobeat_device.dsp.fetal import beat_path, belief
from phonobeat_device.dsp.fetal.candidates import BATCH, CANDIDATES, FEATURES, HALF_FRAMES, NO_SWING, SWING, describe
from phonobeat_device.dsp.fetal.weights import BANDS, CHANNELS
from phonobeat_device.dsp.fir import zeros
from phonobeat_device.dsp.generated.fetal_weights import LAYERS, ODDS
from phonobeat_device.viper import const

# The network's bytes: every candidate's verdict, then two places between which a batch's layers pass their values.
_INPUTS_AT = CANDIDATES
_HIDDEN_AT = _INPUTS_AT + BATCH * BANDS * FEATURES
# The odds on a fetus that a rate needs to appear: where something else suggests a heart (a rate in the last 30 s, an
# ECG, or great clarity); where nothing does; and where it is also at the pace of footsteps.
_LIKELY_ODDS = const(10)
_FIRST_ODDS = const(200)
_WALKING_ODDS = const(400)
_RECENT_STEPS = const(60)
# In %. It is low because a steep fall spreads the probability over many intervals.
_LEAST_QUALITY = const(45)
# Clarity is the correlation, in %, in the channels that have been carrying the rhythm. Noise gives 0 +- 9.
_LEAST_CLARITY = const(16)
_GREAT_CLARITY = const(70)
# Their swing is in % of its usual size, which is its mean over 2^4 steps. Under this it counts against the heart.
_LEAST_SWING = const(88)
_USUAL_BITS = const(4)
# In 16ths of a doubling a step: what each of the latest beats costs if it was silent, and the limits on all of these.
_SILENT_COST = const(12)
_MOST_FAVOUR = const(12)
_LEAST_FAVOUR = const(-80)
# In frames. Under 115 bpm a rate may be an adult's, and from there down to 75 bpm, footsteps'.
SLOW_LAG = const(52)
_WALKING_LAG = const(80)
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
        self._candidate = self._recent_steps = self._usual_swing = 0
        self.lag = HALF_FRAMES[0] // 2
        self.quality = self.clarity = 0
        self.found = False
        # For how many steps the interval has moved smoothly, up to 6 s.
        self.steps = 0

    def judge(self, first: int) -> None:
        """Have the network give its verdict on BATCH candidates."""
        work = self._work
        describe(self._curves, self._inputs, first, self._mother.lag << 1 | self._mother.by_ecg)
        dense(LAYERS[0], work, _INPUTS_AT << 16 | _HIDDEN_AT, BATCH * BANDS)
        dense(LAYERS[1], work, _HIDDEN_AT << 16 | _INPUTS_AT, BATCH)
        dense(LAYERS[2], work, _INPUTS_AT << 16 | _HIDDEN_AT, BATCH)
        dense(LAYERS[3], work, _HIDDEN_AT << 16 | first, BATCH)

    def update(self, silent: int) -> None:
        """Take a step, once every candidate has been judged. So many of the latest beats were `silent`."""
        candidate = belief.update(self._belief, self._work, self._odds, self._favour(silent))
        self.steps = min(self.steps + 1, _MOST_STEPS) if abs(candidate - self._candidate) <= _LONGEST_MOVE else 0
        self._candidate = candidate
        self.quality = self._belief[belief.QUALITY]
        self.lag = self._path[beat_path.LAG] = (HALF_FRAMES[candidate] + 1) // 2
        # With the ECG only the residue counts, since the slow rhythm that was removed is surely hers.
        self.clarity = beat_path.share(self._path, self._curves, BANDS if self._mother.by_ecg else 0, CHANNELS)
        self.found = self.steps >= _LEAST_STEPS and self.quality >= _LEAST_QUALITY and (self.found or self._is_sure())
        self._recent_steps = _RECENT_STEPS if self.found else max(self._recent_steps - 1, 0)

    def _favour(self, silent: int) -> int:
        """Evidence for or against a heart that was lately shown, from the channels that carried it.

        The network cannot give this, as it has no memory. Noise, too, has peaks at about any interval, but when a
        heart stops, the level of its channels at once swings less than it did.
        """
        swing = 0
        for channel in range(CHANNELS):
            swing += self._path[beat_path.SHARES + channel] * (self._curves[(channel << 8) + SWING] - NO_SWING)
        if not self._recent_steps:
            self._usual_swing = swing
            return 0
        self._usual_swing += (swing - self._usual_swing) >> _USUAL_BITS
        swing = min(100 * swing // (self._usual_swing + 1), 100)
        favour = 2 * (self.clarity - _LEAST_CLARITY) + 3 * (swing - _LEAST_SWING) - _SILENT_COST * silent
        return max(_LEAST_FAVOUR, min(favour, _MOST_FAVOUR))

    def _is_sure(self) -> bool:
        odds = _WALKING_ODDS if SLOW_LAG < self.lag <= _WALKING_LAG else _FIRST_ODDS
        if self._recent_steps or self._mother.by_ecg or self.clarity >= _GREAT_CLARITY:
            odds = _LIKELY_ODDS
        return self.clarity >= _LEAST_CLARITY and odds * self._belief[belief.NO_FETUS] <= belief.CERTAIN
