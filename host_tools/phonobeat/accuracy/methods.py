"""What can be scored: Phonobeat's ways of running, and other tools where they are installed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module, metadata

from phonobeat.accuracy.datasets import Labelled
from phonobeat.accuracy.measures import window_rate_bpm
from phonobeat.document.results import Document
from phonobeat.engines import analysis
from phonobeat.engines.job import Job
from phonobeat.recordings import Recording


@dataclass(frozen=True)
class Method:
    """A row of the tables. `suits` says which recordings it is scored on."""

    name: str
    suits: Callable[[Labelled], bool]
    analyze: Callable[[Recording, Job], Document]
    ours: bool = True


def _has_adult_sounds(labels: Labelled) -> bool:
    return labels.mode == "adult" and labels.s1 is not None


def _has_r_peaks(labels: Labelled) -> bool:
    return labels.r_peaks is not None


DEFAULT = Method("Phonobeat", lambda _: True, analysis.run)
STMHT = Method(
    "Phonobeat, STMHT",
    lambda labels: _has_adult_sounds(labels) or (labels.mode == "adult" and labels.no_heart),
    lambda recording, job: analysis.run(recording, replace(job, segmenter="stmht")),
)
# What is no heart must be none in either mode.
FETAL_MODE = Method(
    "Phonobeat, fetal mode",
    lambda labels: labels.no_heart and not labels.ecg,
    lambda recording, job: analysis.run(recording, replace(job, mode="fetal")),
)
REFERENCE = Method(
    "Desktop reference",
    lambda labels: not labels.is_trace,
    lambda recording, job: analysis.run(recording, replace(job, engine="reference")),
)


def others() -> tuple[list[Method], list[str]]:
    """The other tools that are installed, and the packages of those that are not."""
    installed, missing = [], []
    for package, module, title, suits, analyze in (
        ("biosppy", "biosppy.signals.pcg", "biosppy {}", _has_adult_sounds, _biosppy),
        ("wfdb", "wfdb.processing", "wfdb {} XQRS", _has_r_peaks, _xqrs),
        ("sleepecg", "sleepecg", "sleepecg {}", _has_r_peaks, _sleepecg),
    ):
        try:
            import_module(module)  # now, so that a broken installation is not scored as a tool that finds nothing
            installed.append(Method(title.format(metadata.version(package)), suits, analyze, ours=False))
        except ImportError:
            missing.append(package)
    return installed, missing


def _biosppy(recording: Recording, _: Job) -> Document:
    from biosppy.signals import pcg

    sound = recording.sound
    assert sound
    found = pcg.pcg(sound.read(), sound.rate_hz, show=False)
    pairs = sorted(zip(found["peaks"] / sound.rate_hz, found["heart_sounds"], strict=True))
    s1_s = [time_s for time_s, number in pairs if number == 1]
    return {
        "sounds": [{"t": time_s, "kind": f"S{number:.0f}"} for time_s, number in pairs],
        "rate": [
            {"t": second, "bpm": window_rate_bpm(s1_s, second)} for second in range(int(recording.duration_s) + 1)
        ],
    }


def _xqrs(recording: Recording, _: Job) -> Document:
    from wfdb.processing import xqrs_detect

    ecg = recording.ecg
    assert ecg
    return {"r_peaks": (xqrs_detect(ecg.read(), ecg.rate_hz, verbose=False) / ecg.rate_hz).tolist()}


def _sleepecg(recording: Recording, _: Job) -> Document:
    from sleepecg import detect_heartbeats

    ecg = recording.ecg
    assert ecg
    return {"r_peaks": (detect_heartbeats(ecg.read(), ecg.rate_hz) / ecg.rate_hz).tolist()}
