"""Adult mode: the sounds, and the one rate that is shown."""

from phonobeat_device import events
from phonobeat_device.analysis.adult.autocorrelation import AutocorrelationRate
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from phonobeat_device.analysis.adult.beat_rate import BeatRate
    from phonobeat_device.analysis.adult.segmenter import Segmenter
    from phonobeat_device.analysis.adult.stmht import StmhtSegmenter
    from phonobeat_device.analysis.ecg.detector import EcgDetector
    from phonobeat_device.analysis.reading import Reading
    from phonobeat_device.analysis.signals import Signals

_STARTING_S = const(5)
_SURE_RHYTHM = const(55)
_STEADY_RHYTHM = const(85)
_EXACT_RHYTHM = const(92)
_SURE_ECG = const(60)
# The trust that the beats need: where the autocorrelation agrees, where they continue the rate shown, where they
# stand alone, and where a sure autocorrelation disagrees.
_CONFIRMED = const(35)
_KEEP = const(65)
_SHOW = const(81)
_OVERRULE = const(90)
_NEVER = const(101)
# Of `Segmenter.presence`: odds of four to one.
_HEART = const(355)
_SHRILL = const(512)
# A band's level at about 60 dB below full scale, as `SoundNetwork.loudness` gives it.
_LOUD = const(14)


def _agree(first_x10: int, second_x10: int) -> bool:
    return 12 * abs(first_x10 - second_x10) < first_x10


def _show(reading: "Reading", bpm_x10: int, source: int, quality: int) -> None:
    if bpm_x10:
        reading.bpm_x10 = bpm_x10
        reading.source = source
        reading.quality = quality


class AdultTracker:
    """The rate comes from the segmenter's beats, else from the ECG, else from the autocorrelation."""

    def __init__(
        self, signals: "Signals", ecg: "EcgDetector", on_sound: "Callable[[int, int], None]", segmenter: str
    ) -> None:
        self._ecg = ecg
        self.rhythm = AutocorrelationRate(signals, False)
        self._learned: Segmenter | None = None
        self._beats: BeatRate | None = None
        self._segmenter: Segmenter | StmhtSegmenter
        # Only the chosen segmenter is loaded.
        if segmenter == "stmht":
            from phonobeat_device.analysis.adult import stmht

            self._segmenter = stmht.StmhtSegmenter(signals, self.rhythm, on_sound)
        else:
            from phonobeat_device.analysis.adult import beat_rate
            from phonobeat_device.analysis.adult import segmenter as learned

            self._segmenter = self._learned = learned.Segmenter(signals, ecg, on_sound)
            self._beats = beat_rate.BeatRate(self._learned)
        self.stages: tuple[tuple[str, Callable[[], None]], ...]
        self.stages = (("autocorrelation", self.rhythm.step), ("segmenter", self._segmenter.step))
        if self._beats:
            self.stages += (("provisional beats", self._beats.step),)
        self._seconds = 0
        self._shown_x10 = 0

    def finish(self) -> None:
        self._segmenter.finish()

    def read(self, reading: "Reading") -> None:
        rhythm, ecg = self.rhythm, self._ecg
        self._seconds = min(self._seconds + 1, _STARTING_S + 1)
        if self._learned and self._beats:
            self._read_beats(reading, self._learned, self._beats)
        else:
            reading.strength = rhythm.quality
            reading.reason = events.REASON_NO_HEART
            _show(reading, rhythm.bpm_x10, events.SOURCE_AUTOCORRELATION, rhythm.quality)
        doubtful_ecg = reading.bpm_x10 and ecg.quality < min(_SURE_ECG, reading.quality)
        confirmed = reading.source == events.SOURCE_BEATS and _agree(ecg.bpm_x10, reading.bpm_x10)
        if not doubtful_ecg and not confirmed:
            _show(reading, ecg.bpm_x10, events.SOURCE_ECG, ecg.quality)
        self._shown_x10 = reading.bpm_x10
        if not reading.bpm_x10 and self._seconds <= _STARTING_S:
            reading.reason = events.REASON_STARTING

    def _read_beats(self, reading: "Reading", segmenter: "Segmenter", beats: "BeatRate") -> None:
        rhythm = self.rhythm
        sure_rhythm = rhythm.quality >= _SURE_RHYTHM
        segmenter.suggest(rhythm.interval_ms, rhythm.systole_ms if sure_rhythm else 0)
        beats.measure(reading.time_ms)
        # Heart sounds lie low. Shrill ones are ticks or music, which the network cannot know: it hears no treble.
        shrill = segmenter.shrillness > _SHRILL
        trust = reading.strength = 0 if shrill else beats.trust
        heart = segmenter.presence >= _HEART and not shrill
        if heart:
            reading.reason = events.REASON_UNSTEADY
        else:
            reading.reason = events.REASON_NOISE if segmenter.network.loudness() >= _LOUD else events.REASON_NO_HEART
        if beats.uneven and rhythm.quality >= _STEADY_RHYTHM:
            # The rhythm is plainly steady, so the chain has slipped.
            needed = _NEVER
        elif rhythm.quality >= _EXACT_RHYTHM and _agree(rhythm.bpm_x10, 2 * beats.bpm_x10):
            # Like sounds at even steps: a fast heart with one sound, which the chain took for S1 and S2 in turn.
            needed = _NEVER
        elif _agree(rhythm.bpm_x10, beats.bpm_x10):
            needed = _CONFIRMED
        elif sure_rhythm:
            needed = _OVERRULE
        else:
            needed = _KEEP if _agree(self._shown_x10, beats.bpm_x10) else _SHOW
        if trust >= needed:
            _show(reading, beats.bpm_x10, events.SOURCE_BEATS, trust)
        elif heart and sure_rhythm:
            _show(reading, rhythm.bpm_x10, events.SOURCE_AUTOCORRELATION, min(rhythm.quality, _SHOW))
