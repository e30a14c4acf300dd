"""Running one method over one set of recordings."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from phonobeat.accuracy import measures
from phonobeat.accuracy.datasets import Labelled
from phonobeat.accuracy.methods import DEFAULT, Method
from phonobeat.document.results import Document
from phonobeat.engines import analysis
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError


@dataclass(frozen=True)
class Score:
    """What one method made of one set."""

    dataset: str
    method: str
    recordings: int
    figures: dict[str, float]
    crashes: int = 0  # another tool's; each is scored as finding nothing
    by_quality: Counter[tuple[str, int, bool]] = field(default_factory=Counter)


def held_out_names() -> frozenset[str]:
    """The public recordings that the published figures are measured on, without their suffixes."""
    lines = Path(__file__).with_name("held_out.txt").read_text(encoding="utf-8").splitlines()
    return frozenset(name for line in lines if not line.startswith("#") for name in line.split())


def score(
    dataset: str,
    recordings: list[Labelled],
    method: Method,
    jobs: int = 1,
    advance: Callable[[], object] = lambda: None,
) -> Score:
    """Raises PhonobeatError if a file cannot be analysed: figures that left it out would mislead."""

    def one(labels: Labelled) -> Document | None:
        # An ECG would help to find the sounds, so it is read only where it is itself scored, or asked for.
        job = Job(labels.mode, ecg=labels.ecg or labels.r_peaks is not None)
        try:
            if labels.is_trace:
                return analysis.analyze(labels.path, labels.mode)
            return method.analyze(analysis.open_for(labels.path, job), job)
        except PhonobeatError as error:
            raise PhonobeatError(f"{labels.path}: {error}") from error
        except Exception:
            if method.ours:
                raise
            return None
        finally:
            advance()

    pool = ThreadPoolExecutor(jobs)
    try:
        documents = list(pool.map(one, recordings))
    finally:
        pool.shutdown(cancel_futures=True)
    pairs = [(labels, document or {}) for labels, document in zip(recordings, documents, strict=True)]
    by_quality = measures.by_quality(pairs if method is DEFAULT else ())
    return Score(dataset, method.name, len(recordings), measures.figures(pairs), documents.count(None), by_quality)
