"""What is compared, and how close it has to be. docs/reference.md gives the reasons."""

from dataclasses import dataclass

from phonobeat.reference.filters import Floats


@dataclass(frozen=True)
class Tolerance:
    stage: str
    measure: str
    limit: float
    unit: str


SOUND = Tolerance("filtered signal", "RMS difference", 3, "%")
BANDS = Tolerance("envelope", "RMS difference, worst band", 4, "%")
VIOLA = Tolerance("envelope", "RMS difference, Viola", 3, "%")
RATE = Tolerance("rate", "median difference", 3, "%")
RATE_STRAYS = Tolerance("rate", "seconds blank or far off", 25, "%")
SOUNDS = Tolerance("sounds", "unmatched", 15, "%")
FETAL_BEATS = Tolerance("sounds", "fetal beats missed", 15, "%")
NAMES = Tolerance("sounds", "named the other way", 15, "%")
STMHT = Tolerance("sounds", "missed by STMHT", 15, "%")
R_PEAKS = Tolerance("R peaks", "unmatched", 3, "%")
R_TIMING = Tolerance("R peaks", "median difference", 10, "ms")
DISTRIBUTION = Tolerance("distribution", "RMS difference, median beat", 10, "%")
SPLIT = Tolerance("split", "median difference", 5, "ms")
SPLIT_STATES = Tolerance("split", "beats contradicted", 25, "%")


@dataclass(frozen=True)
class Curves:
    """What a check compared, for the plot: (x, y) of each side."""

    firmware: tuple[Floats, Floats]
    reference: tuple[Floats, Floats]
    y_label: str
    points: bool = False


@dataclass(frozen=True)
class Images:
    """A distribution from each side, as [time, frequency]."""

    firmware: Floats
    reference: Floats
    time_ms: Floats
    frequency_hz: Floats


@dataclass(frozen=True)
class Check:
    tolerance: Tolerance
    value: float | None  # None where the recording gives too little to compare
    basis: str  # how much was compared, or why nothing was
    picture: Curves | Images | None = None

    @property
    def verdict(self) -> str:
        if self.value is None:
            return "not judged"
        return "pass" if self.value <= self.tolerance.limit else "miss"
