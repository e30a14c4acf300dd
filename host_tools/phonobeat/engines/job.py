"""The choices that one analysis is run with."""

from dataclasses import dataclass

from phonobeat.errors import PhonobeatError

MODES = ("adult", "fetal")
ENGINES = ("micropython", "numba", "cpython", "cortex-m0", "reference")
SEGMENTERS = ("learned", "stmht")


@dataclass(frozen=True)
class Job:
    """The options of `analyze` that reach the firmware. Raises PhonobeatError for one that it does not know."""

    mode: str = "adult"
    ecg: bool = True
    # None is `engines.fastest()`.
    engine: str | None = None
    segmenter: str = "learned"
    pressure: bool = False

    def __post_init__(self) -> None:
        for name, known in ("mode", MODES), ("engine", (None, *ENGINES)), ("segmenter", SEGMENTERS):
            if getattr(self, name) not in known:
                raise PhonobeatError(f"{name} {getattr(self, name)!r} is not one of {', '.join(filter(None, known))}")
