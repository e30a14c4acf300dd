"""R peaks and the ECG's own rate."""

from array import array

from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.events import Sink
from phonobeat_device.viper import const

BLOCK_SAMPLES = const(10)


class EcgDetector:
    def __init__(self, signals: Signals, samples: "array[int]", sink: Sink) -> None:
        self.peaks = BeatLog(24)
        self.bpm_x10 = 0
        self.quality = 0
        self.lost = False

    def step(self) -> None:
        pass

    def update_rate(self) -> None:
        pass

    def finish(self) -> None:
        pass
