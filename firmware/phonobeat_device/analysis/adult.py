"""Adult mode: the sounds, and the one rate that is shown."""

from phonobeat_device import events
from phonobeat_device.analysis.autocorrelation import AutocorrelationRate
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from phonobeat_device.analysis.beat_rate import BeatRate
    from phonobeat_device.analysis.ecg import EcgDetector
    from phonobeat_device.analysis.reading import Reading
    from phonobeat_device.analysis.segmenter import Segmenter
    from phonobeat_device.analysis.signals import Signals
    from phonobeat_device.analysis.stmht import StmhtSegmenter

_STARTING_S = const(5)
_SURE_RHYTHM = const(50)
_SURE_ECG = const(60)
# Trust in the beats, 0-100: enough to start showing their rate, to go on, and to overrule another method.
_SHOW = const(50)
_KEEP = const(35)
_SURE = const(75)
# A band's level at about 60 dB below full scale, as `SoundNetwork.loudness` gives it.
_LOUD = const(14)


def _agree(first_x10: int, second_x10: int) -> bool:
    return 8 * abs(first_x10 - second_x10) < first_x10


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
            from phonobeat_device.analysis import stmht

            self._segmenter = stmht.StmhtSegmenter(signals, self.rhythm, on_sound)
        else:
            from phonobeat_device.analysis import beat_rate
            from phonobeat_device.analysis import segmenter as learned

            self._segmenter = self._learned = learned.Segmenter(signals, ecg, on_sound)
            self._beats = beat_rate.BeatRate(self._learned)
        self.stages = (("autocorrelation", self.rhythm.step), ("segmenter", self._segmenter.step))
        self._seconds = 0
        self._shown_x10 = 0

    def finish(self) -> None:
        self._segmenter.finish()

    def read(self, reading: "Reading") -> None:
        rhythm, ecg = self.rhythm, self._ecg
        self._seconds = min(self._seconds + 1, _STARTING_S + 1)
        reason = events.REASON_NO_HEART
        bpm_x10, source, quality = rhythm.bpm_x10, events.SOURCE_AUTOCORRELATION, rhythm.quality
        reading.strength = quality
        if self._learned and self._beats:
            self._learned.suggest(rhythm.interval_ms, rhythm.systole_ms if quality >= _SURE_RHYTHM else 0)
            self._beats.measure(reading.time_ms)
            trust = reading.strength = self._trust(self._beats, self._learned.presence)
            beats_x10 = self._beats.bpm_x10
            if self._learned.network.loudness() >= _LOUD:
                reason = events.REASON_NOISE
            if beats_x10 and trust >= (_KEEP if _agree(self._shown_x10, beats_x10) else _SHOW):
                bpm_x10, source, quality = beats_x10, events.SOURCE_BEATS, trust
            else:
                bpm_x10 = 0
        if ecg.bpm_x10 and not (bpm_x10 and (_agree(ecg.bpm_x10, bpm_x10) or ecg.quality < min(_SURE_ECG, quality))):
            bpm_x10, source, quality = ecg.bpm_x10, events.SOURCE_ECG, ecg.quality
        reading.bpm_x10 = self._shown_x10 = bpm_x10
        if bpm_x10:
            reading.source, reading.quality = source, quality
        else:
            reading.reason = events.REASON_STARTING if self._seconds <= _STARTING_S else reason

    def _trust(self, beats: "BeatRate", presence: int) -> int:
        if not beats.bpm_x10 or beats.silent_ms > 1500 + 600_000 // beats.bpm_x10:
            return 0
        return max(0, min(100, 35 + (presence >> 5) + beats.clearer + max(beats.fainter, -48) // 4))
