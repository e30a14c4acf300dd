"""Interpreters that can run the firmware's analysis, and the desktop reference.

A firmware engine is a module with `run(stream)`, which takes the pieces of a replay stream and returns the records.
The reference has `analyze(recording, job)`, which returns a whole document.
"""

from collections.abc import Iterable, Iterator
from importlib import import_module

from phonobeat.engines.job import Job
from phonobeat.recordings import Recording, feed
from phonobeat_device import replay


def replay_stream(recording: Recording, job: Job) -> Iterator[bytes]:
    """The header, then runs of blocks."""
    options = (
        replay.OPTION_SOUND * bool(recording.sound)
        | replay.OPTION_ECG * bool(recording.ecg)
        | replay.OPTION_FETAL * (job.mode == "fetal")
        | replay.OPTION_STMHT * (job.segmenter == "stmht")
        | replay.OPTION_BREATH_HOLD * job.pressure
    )
    yield bytes([replay.VERSION, options])
    yield from feed.blocks(recording)


def run(engine: str | None, stream: Iterable[bytes]) -> bytes:
    """The records that a firmware engine makes of a replay stream."""
    if engine is None:
        engine = "micropython" if import_module(f"{__name__}.micropython").has_viper() else "cpython"
    records: bytes = import_module(f"{__name__}.{engine.replace('-', '_')}").run(stream)
    return records
