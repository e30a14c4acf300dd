"""The limits that the analysis is held to, and the signals that it is held to them on."""

from dataclasses import dataclass, replace

import numpy as np

from phonobeat.engines.job import Job
from phonobeat.profiling.measure import Profiler
from phonobeat.recordings import Recording
from phonobeat.synthesis import heart as synthesis

RESTING_CYCLES_PER_SECOND = 25_000_000
CYCLES_PER_SECOND = 50_000_000
VIPER_CYCLES_PER_SECOND = 80_000_000
CALL_MS = 8.0
GARBAGE_BYTES_PER_SECOND = 1000

# The slowest heart has a rate, and every stage its full load, well before the last four seconds.
_DURATION_S = 12.0


@dataclass(frozen=True)
class Workload:
    """A synthetic heart with an ECG and a split S2, or with no `bpm` pure noise on both channels."""

    mode: str
    bpm: int | None
    segmenter: str = "learned"

    def __str__(self) -> str:
        method = ", STMHT" if self.segmenter == "stmht" else ""
        return f"{self.mode}, {f'{self.bpm} bpm' if self.bpm else 'noise'}{method}"

    def profiler(self, thumb: bool = True) -> Profiler:
        """Without `thumb`, for viper alone."""
        return Profiler(self.recording(), Job(self.mode, segmenter=self.segmenter), thumb)

    def recording(self) -> Recording:
        """The same samples every time."""
        heart = synthesis.synthesize(_DURATION_S, self.bpm, mode=self.mode, split_ms=40, ecg=True)
        if not self.bpm:
            assert heart.ecg is not None
            random = np.random.default_rng(0)
            heart = replace(
                heart, sound=random.normal(0, 0.1, len(heart.sound)), ecg=random.normal(0, 1, len(heart.ecg))
            )
        return heart.recording()


RESTING = Workload("adult", 75)
STMHT = Workload("adult", 75, "stmht")
FETAL = Workload("fetal", 140)
WORKLOADS = (
    RESTING,
    Workload("adult", 40),
    Workload("adult", 120),
    Workload("adult", 220),
    Workload("adult", None),
    STMHT,
    FETAL,
    Workload("fetal", 250),
    Workload("fetal", None),
)
