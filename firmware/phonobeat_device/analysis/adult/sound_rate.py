"""The sound's best guess at the rate, and the chance that it is right.

There are two guesses: the segmenter's beats, and the autocorrelation, which needs no names for the sounds. A small
fitted model turns a few signs of each, and of how they agree, into the odds that each is within 5 bpm or 10 %.
`phonobeat.training.quality` fits it, so a change to the signs needs that run again.
"""

from phonobeat_device import events
from phonobeat_device.analysis.adult.beat_rate import BeatRate
from phonobeat_device.analysis.adult.sound_network import LEVEL_ECHO, VERDICT_ECHO
from phonobeat_device.dsp.generated.segmenter_weights import QUALITY, SIGMOID
from phonobeat_device.dsp.network import GATE_ONE, GROUP_ROWS, run_layers
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from phonobeat_device.analysis.adult.autocorrelation import AutocorrelationRate
    from phonobeat_device.analysis.adult.segmenter import Segmenter
    from phonobeat_device.analysis.reading import Reading

# The model's memory, after the room that `run_layers` needs: the signs, a hidden layer, and the two guesses' log odds.
SIGNS_AT = const(48)
SIGNS = const(28)
HIDDEN_AT = const(80)
ODDS_AT = const(96)
_BEAT_SIGNS = const(10)
# The beats give the more exact number, so from this quality they are shown even if the other guess is likelier.
_SURE_BEATS = const(90)
# From this quality the autocorrelation's rhythm is suggested to the decoder.
_SURE_RHYTHM = const(55)
# Of `Segmenter.presence`: odds of four to one.
_HEART = const(355)
# Of `_closeness`: within 8 %. A usual rate that is held less firmly than this gives way to the next guess.
_SAME = const(150)
_NO_HABIT = const(50)
# A band's level at about 60 dB below full scale, as `SoundNetwork.loudness` gives it.
_LOUD = const(14)


def _closeness(first_x10: int, second_x10: int) -> int:
    """255 for equal rates, falling to 0 where they are a fifth apart or either is missing."""
    return max(0, 255 - 1275 * abs(first_x10 - second_x10) // first_x10) if first_x10 else 0


class SoundRate:
    """Call `beats.step` and `beats.measure` once a block, and `read` once a second."""

    def __init__(self, segmenter: "Segmenter", rhythm: "AutocorrelationRate") -> None:
        self._segmenter = segmenter
        self._rhythm = rhythm
        self.beats = BeatRate(segmenter)
        self._memory = bytearray(ODDS_AT + GROUP_ROWS)
        self.signs = memoryview(self._memory)[SIGNS_AT : SIGNS_AT + SIGNS]
        self._last_beats_x10 = self._last_rhythm_x10 = 0
        # The rate that the beats have kept to, and from 0 to 255 how firmly.
        self._usual_x10 = self._habit = 0

    def read(self, reading: "Reading") -> None:
        """Fill in the likelier guess however poor it is, and the reason to give if it is not shown."""
        segmenter, rhythm, beats = self._segmenter, self._rhythm, self.beats
        segmenter.suggest(rhythm.interval_ms, rhythm.systole_ms if rhythm.quality >= _SURE_RHYTHM else 0)
        self._describe_beats()
        self._describe_rest()
        run_layers(QUALITY, self._memory, len(QUALITY))
        of_beats = self._quality(0) if beats.bpm_x10 else 0
        of_rhythm = self._quality(1) if rhythm.bpm_x10 else 0
        if of_beats < _SURE_BEATS and of_beats < of_rhythm:
            reading.bpm_x10, reading.source, reading.quality = rhythm.bpm_x10, events.SOURCE_AUTOCORRELATION, of_rhythm
        elif of_beats:
            reading.bpm_x10, reading.source, reading.quality = beats.bpm_x10, events.SOURCE_BEATS, of_beats
        presence = segmenter.presence()
        if beats.bpm_x10:
            # Quality soon nears 100. This goes on rising as the sounds get clearer, to guide the sensor's placing.
            reading.strength = max(0, min(100, 35 + (presence >> 5) + beats.clearer + beats.fainter // 4))
        if presence >= _HEART:
            reading.reason = events.REASON_UNSTEADY
        else:
            reading.reason = events.REASON_NOISE if segmenter.network.loudness() >= _LOUD else events.REASON_NO_HEART

    def _quality(self, guess: int) -> int:
        at = 2 * self._memory[ODDS_AT + guess]
        return 100 * (SIGMOID[at] | SIGMOID[at + 1] << 8) // GATE_ONE

    def _describe_beats(self) -> None:
        """Each sign is scaled only to fit a byte: the model learns what it is worth."""
        signs, beats = self.signs, self.beats
        if not beats.bpm_x10:
            for index in range(_BEAT_SIGNS):
                signs[index] = 0
            return
        signs[0] = 255
        signs[1] = 128 + 2 * beats.clearer
        signs[2] = 128 + 2 * beats.fainter
        signs[3] = 128 + 2 * beats.weakest
        signs[4] = min(255, beats.evenness)
        signs[5] = beats.span_ms // 20
        signs[6] = min(255, beats.silent_ms // 10)
        signs[7] = min(255, beats.bpm_x10 // 10)
        signs[8] = min(255, beats.systole_ms * beats.bpm_x10 // 2000)
        signs[9] = min(255, 3 * beats.systole_change_ms)

    def _describe_rest(self) -> None:
        signs, rhythm = self.signs, self._rhythm
        beats_x10, rhythm_x10 = self.beats.bpm_x10, rhythm.bpm_x10
        signs[10] = 255 if rhythm_x10 else 0
        signs[11] = 2 * rhythm.quality
        signs[12] = rhythm_x10 // 10
        signs[13] = 255 if rhythm.systole_ms else 0
        signs[14] = _closeness(beats_x10, rhythm_x10)
        # Either guess may have taken every sound for a beat, or every other beat for S2.
        signs[15] = _closeness(2 * beats_x10, rhythm_x10)
        signs[16] = _closeness(beats_x10, 2 * rhythm_x10)
        signs[17] = self._segmenter.network.inputs[LEVEL_ECHO + 1]
        signs[18] = min(255, 128 + (self._segmenter.presence() >> 3))
        signs[19] = self._segmenter.network.verdicts[2]
        signs[20] = _closeness(beats_x10, self._last_beats_x10)
        # These remember the last few seconds.
        signs[21] = (2 * signs[21] + signs[18]) // 3
        signs[22] = (signs[22] + signs[20]) // 2
        signs[23] = (signs[23] + _closeness(rhythm_x10, self._last_rhythm_x10)) // 2
        signs[24] = self._segmenter.network.inputs[VERDICT_ECHO + 1]
        signs[25] = (4 * signs[25] + signs[18]) // 5
        self._last_beats_x10, self._last_rhythm_x10 = beats_x10, rhythm_x10
        # A guess made in a burst of noise is likelier if it is the rate that the beats have long kept to.
        near = _closeness(self._usual_x10, beats_x10)
        signs[26] = near * self._habit >> 8
        signs[27] = _closeness(self._usual_x10, rhythm_x10) * self._habit >> 8
        self._habit = (3 * self._habit + 255) >> 2 if near > _SAME else 2 * self._habit // 3
        if near > _SAME or self._habit < _NO_HABIT:
            self._usual_x10 = beats_x10
