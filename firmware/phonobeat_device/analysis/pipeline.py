"""The whole analysis, one 20 ms block at a time."""

from array import array

from phonobeat_device import clock, events
from phonobeat_device.analysis.beats import NoEcg
from phonobeat_device.analysis.ecg.qrs import BLOCK_SAMPLES
from phonobeat_device.analysis.frontend import FrontEnd
from phonobeat_device.analysis.reading import Reading
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BLOCKS_PER_SECOND = const(50)
_NO_ECG = events.STATUS_ECG_GAP | events.STATUS_LEAD_OFF | events.STATUS_ECG_OFF


class Analyzer:
    """Fill `microphone` and `ecg`, then call `process`. Results go to `sink`.

    Only the modules of the chosen mode are imported, as both would not fit a small heap.
    """

    def __init__(
        self,
        sink: events.Sink,
        fetal: bool = False,
        ecg: bool = True,
        segmenter: str = "learned",
        split: bool = True,
        sound: bool = True,
        learned_ecg: bool = True,
        rhythm: bool = True,
        murmur: bool = True,
    ) -> None:
        self._sink = sink
        self._has_ecg = ecg
        self._fetal = fetal
        self.ecg = array("h", bytes(2 * BLOCK_SAMPLES))  # 500 Hz, 1000 counts a millivolt
        self.signals = Signals()
        self.reading = Reading()
        self.front_end = FrontEnd(self.signals)
        self.microphone = self.front_end.words  # 16 kHz, left-justified; `process` overwrites it
        self.ecg_detector: Any = NoEcg()
        self.tracker: Any = None
        self.split_meter: Any = None
        # The learned segmenter, if it runs, and the stages that have an `on_sound` and a `finish`.
        self._segmenter: Any = None
        self._followers: list[Any] = []
        self._block = 0
        self._status = 0
        self._flags = 0

        # A list, so that a profiler can wrap each stage.
        self.stages: list[tuple[str, Callable[[], None]]] = [("reading", self._tick)]
        if ecg:
            from phonobeat_device.analysis.ecg.detector import EcgDetector

            self.ecg_detector = EcgDetector(self.signals, self.ecg, sink, learned_ecg)
            self.stages.append(("ecg", self.ecg_detector.step))
        if sound:
            self.stages.append(("front end", self.front_end.step))
            self._add_sound_stages(segmenter, split)
        if rhythm and not fetal:
            self.add_rhythm()
        if murmur:
            self.add_murmur()

    def _add_sound_stages(self, segmenter: str, split: bool) -> None:
        if self._fetal:
            from phonobeat_device.analysis.fetal.stage import FetalTracker

            self.tracker = FetalTracker(self.signals, self.ecg_detector, self._sink)
            self.stages.extend(self.tracker.stages)
            return
        from phonobeat_device.analysis.adult.stage import AdultTracker

        self.tracker = AdultTracker(self.signals, self.ecg_detector, self._on_sound, segmenter)
        self.stages.extend(self.tracker.stages)
        if segmenter == "learned":
            self._segmenter = self.tracker.segmenter
        if split:
            self.add_split()

    def add_split(self) -> None:
        """Measure the split of S2 too. For adult mode, before the first block."""
        from phonobeat_device.analysis.split.stage import SplitMeter

        self.split_meter = SplitMeter(self.signals, self.ecg_detector, self._sink)
        self._follow("split", self.split_meter)

    def add_rhythm(self) -> None:
        """Flag an irregular rhythm too. For adult mode, before the first block."""
        from phonobeat_device.analysis.flags.rhythm import RhythmFlag

        flag = RhythmFlag(self.signals, self.reading, self._sink, self.ecg, self.ecg_detector, self._segmenter)
        self._follow("rhythm", flag)

    def add_murmur(self) -> None:
        """Flag a murmur too, before the first block. Without the learned segmenter this does nothing."""
        if self._segmenter:
            from phonobeat_device.analysis.flags.murmur import MurmurFlag

            self._follow("murmur", MurmurFlag(self.signals, self.reading, self._sink, self._segmenter))

    def process(self, status: int = 0) -> None:
        """Analyse one block. A lost block is processed too, with its STATUS_ bits, so that time never closes up."""
        if status != self._status:
            self._status = status
            self.front_end.lost = bool(status & events.STATUS_SOUND_GAP)
            self.ecg_detector.lost = bool(status & _NO_ECG)
            self._sink.emit(events.STATUS, self._block_start_ms(), status)
        for _, step in self.stages:
            step()

    def start_breath_hold(self) -> bool:
        """Begin the 15 s split measurement. False where this mode has none."""
        if self.split_meter:
            self.split_meter.start_breath_hold()
        return self.split_meter is not None

    def finish(self) -> None:
        """Report what is still pending, at the end of a recording."""
        if self._has_ecg:
            self.ecg_detector.finish()
        if self.tracker:
            self.tracker.finish()
        for follower in self._followers:
            follower.finish()

    def _follow(self, name: str, follower: "Any") -> None:
        self._followers.append(follower)
        self.stages.append((name, follower.step))

    def _block_start_ms(self) -> int:
        return clock.add_ms(self.signals.now_ms, SOUND_DELAY_MS)

    def _on_sound(self, time_ms: int, kind: int) -> None:
        self._sink.emit(events.SOUND, time_ms, kind)
        for index in range(len(self._followers)):
            self._followers[index].on_sound(time_ms, kind)

    def _tick(self) -> None:
        if self._status & events.STATUS_SOUND_GAP:
            self._flags |= events.FLAG_GAP
        self._block += 1
        if self._block == _BLOCKS_PER_SECOND:
            self._block = 0
            # Read before the second's last block: a host's resampler looks ahead by less than one, so no reading
            # can depend on a sample after its own time.
            self._read(clock.add_ms(self._block_start_ms(), clock.BLOCK_MS))
        self.signals.now_ms = (self.signals.now_ms + clock.BLOCK_MS) & clock.MASK_MS

    def _read(self, time_ms: int) -> None:
        reading = self.reading
        detector = self.ecg_detector
        reading.begin(time_ms)
        if self._has_ecg:
            detector.update_rate()
        if self.tracker:
            self.tracker.read(reading)
        elif detector.bpm_x10:
            reading.bpm_x10 = detector.bpm_x10
            reading.source = events.SOURCE_ECG
            reading.quality = detector.quality
        self._name_faults(reading)
        self._sink.emit(
            events.READING,
            time_ms,
            reading.bpm_x10,
            reading.source,
            reading.quality,
            reading.reason,
            reading.flags,
            detector.bpm_x10,
            reading.strength,
        )

    def _name_faults(self, reading: Reading) -> None:
        """Flag what is wrong with the sensors, and where there is no rate give the most concrete reason."""
        fault = self.signals.fault
        lead_off = self._has_ecg and self._status & events.STATUS_LEAD_OFF
        flags = self._flags
        self._flags = 0
        if lead_off:
            flags |= events.FLAG_LEAD_OFF
        if fault == events.REASON_CLIPPING:
            flags |= events.FLAG_CLIPPING
        elif fault == events.REASON_DEAD_MICROPHONE:
            flags |= events.FLAG_DEAD_MICROPHONE
        reading.flags |= flags
        if reading.bpm_x10:
            reading.reason = events.REASON_NONE
            return
        reading.source = events.SOURCE_NONE
        if reading.reason == events.REASON_MATERNAL:
            return
        if fault:
            reading.reason = fault
        elif flags & events.FLAG_GAP or (self._status & events.STATUS_ECG_GAP and not self.tracker):
            reading.reason = events.REASON_GAP
        elif lead_off and not self._fetal:
            reading.reason = events.REASON_LEAD_OFF
        elif not reading.reason:
            reading.reason = events.REASON_NO_HEART
