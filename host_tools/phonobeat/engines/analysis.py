"""Putting a recording through an engine."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from phonobeat import engines
from phonobeat.document import results
from phonobeat.document.ctg_file import open_rates
from phonobeat.document.day import DayOptions, log_files, open_day
from phonobeat.document.results import Document
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import ReadOptions, Recording, open_recording
from phonobeat.recordings.model import Channel, Samples

Progress = Callable[[float], object]
_PROGRESS_STEP_S = 5


def analyze(
    path: str | os.PathLike[str],
    mode: str = "adult",
    *,
    ecg: bool = True,
    engine: str | None = None,
    segmenter: str = "learned",
    pressure: bool = False,
    options: ReadOptions | None = None,
) -> Document:
    """Analyse one recording, or read a downloaded log or a folder of them, and return what `analyze --json` prints.

    The arguments are that command's options. Raises PhonobeatError, naming the cause, for a file it cannot use.
    """
    job = Job(mode, ecg, engine, segmenter, pressure)
    if logs := log_files(path):
        # The default mode is no choice of the caller's, and logs have their own.
        chosen = DayOptions(mode if mode == "fetal" else None, pressure=pressure)
        return results.plain(open_day(os.fspath(path), logs, chosen).document)
    return results.plain(analyze_file(path, job, options)[1])


def analyze_file(
    path: str | os.PathLike[str], job: Job, options: ReadOptions | None, progress: Progress | None = None
) -> tuple[Recording, Document]:
    """A file's recording and its lazy document. A CSV of fetal rates has a recording with no channels."""
    if document := open_rates(path, job.mode, options):
        recording = Recording(Path(path), None, None)
        return recording, document | {"channels": channel_names(recording)}
    recording = open_for(path, job, options)
    return recording, run(recording, job, progress) | {"file": os.fspath(path)}


def open_for(path: str | os.PathLike[str], job: Job, options: ReadOptions | None = None) -> Recording:
    """The recording, with only the channels that the job uses."""
    recording = open_recording(path, options, needs_sound=job.mode == "fetal" or not job.ecg)
    if not recording.sound and (job.mode == "fetal" or not job.ecg):
        needs = "fetal mode" if job.mode == "fetal" else "--no-ecg"
        raise PhonobeatError(f"it holds only an ECG, and {needs} needs sound; if it is sound, give --sound-channel")
    return recording if job.ecg else replace(recording, ecg=None)


def run(recording: Recording, job: Job, progress: Progress | None = None) -> Document:
    """The lazy document of an open recording. `progress` is told each further fraction that has been read."""
    if progress and recording.sound:
        recording = replace(recording, sound=_reporting(recording.sound, progress))
    elif progress and recording.ecg:
        recording = replace(recording, ecg=_reporting(recording.ecg, progress))
    if job.engine == "reference":
        document: Document = import_module("phonobeat.engines.reference").analyze(recording, job)
    else:
        records = engines.run(job.engine, engines.replay_stream(recording, job))
        document = results.Results(records).document(str(recording.path), job.mode, recording.duration_s, job.pressure)
    return document | {"channels": channel_names(recording)}


def channel_names(recording: Recording) -> Document:
    """The document's `channels`: what was read as the sound and as the ECG."""
    return {"sound": recording.sound and recording.sound.name, "ecg": recording.ecg and recording.ecg.name}


def _reporting(channel: Channel, progress: Progress) -> Channel:
    step = int(_PROGRESS_STEP_S * channel.rate_hz)

    def chunks() -> Iterator[Samples]:
        for chunk in channel.chunks():
            for start in range(0, len(chunk), step):
                piece = chunk[start : start + step]
                yield piece
                progress(len(piece) / channel.length)

    return replace(channel, chunks=chunks)
