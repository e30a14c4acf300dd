"""Adult mode: joins the segmenter, the autocorrelation and the ECG, for the sounds and the one rate that is shown."""

from phonobeat_device import events
from phonobeat_device.analysis.adult.autocorrelation import AutocorrelationRate
from phonobeat_device.analysis.adult.fusion import fuse
from phonobeat_device.analysis.ecg.detector import LEAST_QUALITY
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    from phonobeat_device.analysis.adult.segmenter import Segmenter
    from phonobeat_device.analysis.adult.sound_rate import SoundRate
    from phonobeat_device.analysis.adult.stmht import StmhtSegmenter
    from phonobeat_device.analysis.ecg.detector import EcgDetector
    from phonobeat_device.analysis.reading import Reading
    from phonobeat_device.analysis.signals import Signals

_STARTING_S = const(5)


class AdultTracker:
    """Run each of `stages` once a block, and `read` once a second."""

    def __init__(
        self, signals: "Signals", ecg: "EcgDetector", on_sound: "Callable[[int, int], None]", segmenter: str
    ) -> None:
        self._ecg = ecg
        self.rhythm = AutocorrelationRate(signals, False)
        self._rate: SoundRate | None = None
        self.segmenter: Segmenter | StmhtSegmenter
        # Only the chosen segmenter is loaded.
        if segmenter == "stmht":
            from phonobeat_device.analysis.adult import stmht

            self.segmenter = stmht.StmhtSegmenter(signals, self.rhythm, on_sound)
        else:
            from phonobeat_device.analysis.adult import segmenter as learned
            from phonobeat_device.analysis.adult import sound_rate

            self.segmenter = learned.Segmenter(signals, ecg.peaks, on_sound)
            self._rate = sound_rate.SoundRate(self.segmenter, self.rhythm)
        self.stages: tuple[tuple[str, Callable[[], None]], ...]
        self.stages = (("autocorrelation", self.rhythm.step), ("segmenter", self.segmenter.step))
        if self._rate:
            self.stages += (("provisional beats", self._rate.beats.step), ("beat rate", self._rate.beats.measure))
        self._seconds = 0

    def finish(self) -> None:
        """Report the sounds that are still pending."""
        self.segmenter.finish()

    def read(self, reading: "Reading") -> None:
        """Fill in the rate to show, or the reason for none."""
        self._seconds = min(self._seconds + 1, _STARTING_S + 1)
        if self._rate:
            self._rate.read(reading)
        else:
            self._read_rhythm(reading)
        fuse(reading, self._ecg)
        if not reading.bpm_x10 and self._seconds <= _STARTING_S:
            reading.reason = events.REASON_STARTING

    def _read_rhythm(self, reading: "Reading") -> None:
        """The papers' method shows every rate that it finds. Its quality ranks them, and is not a fitted chance."""
        rhythm = self.rhythm
        reading.strength = rhythm.quality
        reading.reason = events.REASON_NO_HEART
        if rhythm.bpm_x10:
            reading.bpm_x10 = rhythm.bpm_x10
            reading.source = events.SOURCE_AUTOCORRELATION
            reading.quality = LEAST_QUALITY + (99 - LEAST_QUALITY) * rhythm.quality // 100
