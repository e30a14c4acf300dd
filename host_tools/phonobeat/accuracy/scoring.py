"""Running one method over one set of recordings."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from phonobeat.accuracy import measures
from phonobeat.accuracy.datasets import Labelled
from phonobeat.accuracy.methods import Method
from phonobeat.document.results import Document
from phonobeat.engines import analysis
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError


@dataclass(frozen=True)
class Score:
    dataset: str
    method: str
    recordings: int
    figures: dict[str, float]
    crashes: int = 0  # another tool's; each is scored as finding nothing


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
        # An ECG would help to find the sounds, so it is read only where it is itself scored.
        job = Job(labels.mode, ecg=labels.r_peaks is not None)
        try:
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
    figures = measures.figures(zip(recordings, (document or {} for document in documents), strict=True))
    return Score(dataset, method.name, len(recordings), figures, documents.count(None))
