"""What is compared, and how close it has to be. Each limit is set from what `agreement` measures."""

from dataclasses import dataclass

from phonobeat.reference.filters import Floats


@dataclass(frozen=True)
class Tolerance:
    """One measure of one stage's difference, and the most that passes."""

    stage: str
    measure: str
    limit: float
    unit: str


SOUND = Tolerance("filtered signal", "RMS difference", 2.5, "%")
BANDS = Tolerance("envelope", "RMS difference, worst band", 4, "%")
VIOLA = Tolerance("envelope", "RMS difference, Viola", 1, "%")
RATE = Tolerance("rate", "median difference", 2, "%")
RATE_STRAYS = Tolerance("rate", "seconds blank or far off", 15, "%")
SOUNDS = Tolerance("sounds", "unmatched", 12, "%")
FETAL_BEATS = Tolerance("sounds", "fetal beats missed", 10, "%")
NAMES = Tolerance("sounds", "named the other way", 10, "%")
S1 = Tolerance("sounds", "S1 missed or extra", 15, "%")
S1_TIMING = Tolerance("sounds", "S1 median difference", 30, "ms")
S2 = Tolerance("sounds", "S2 missed or extra", 15, "%")
S2_TIMING = Tolerance("sounds", "S2 median difference", 30, "ms")
STMHT = Tolerance("sounds", "missed by STMHT", 10, "%")
R_PEAKS = Tolerance("R peaks", "unmatched", 2, "%")
R_TIMING = Tolerance("R peaks", "median difference", 4, "ms")
DISTRIBUTION = Tolerance("distribution", "RMS difference, median beat", 10, "%")
SPLIT = Tolerance("split", "median difference", 4, "ms")
SPLIT_STATES = Tolerance("split", "beats contradicted", 15, "%")
RHYTHM = Tolerance("rhythm", "verdicts blank or contrary", 34, "%")
MURMUR = Tolerance("murmur", "verdicts blank or contrary", 34, "%")
TOLERANCES = tuple(each for each in list(globals().values()) if isinstance(each, Tolerance))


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
    """What one measure came to on one recording."""

    tolerance: Tolerance
    value: float | None  # None where the recording gives too little to compare
    basis: str  # how much was compared, or why nothing was
    picture: Curves | Images | None = None

    @property
    def verdict(self) -> str:
        """`pass`, `miss` or `not judged`."""
        if self.value is None:
            return "not judged"
        return "pass" if self.value <= self.tolerance.limit else "miss"
