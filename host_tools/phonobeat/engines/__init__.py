"""Interpreters that can run the firmware's analysis, and the desktop reference.

A firmware engine is a module with `run(stream)`, which takes the pieces of a replay stream and returns the records.
The reference has `analyze(recording, job)`, which returns a whole document.
"""

from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from phonobeat.engines.job import Job
    from phonobeat.recordings import Recording


def replay_stream(recording: "Recording", job: "Job") -> Iterator[bytes]:
    """The header, then runs of blocks."""
    # Not at the top: a command that only names a mode needs neither, and the numba engine must load kernels itself.
    from phonobeat.recordings import feed
    from phonobeat_device import replay

    options = (
        replay.OPTION_SOUND * bool(recording.sound)
        | replay.OPTION_ECG * bool(recording.ecg)
        | replay.OPTION_FETAL * (job.mode == "fetal")
        | replay.OPTION_STMHT * (job.segmenter == "stmht")
        | replay.OPTION_BREATH_HOLD * job.pressure
    )
    yield bytes([replay.VERSION, options])
    yield from feed.blocks(recording)


def fastest() -> str:
    """The engine to use when none is named."""
    from phonobeat.engines import micropython, numba

    return "micropython" if micropython.has_viper() else "numba" if numba.is_installed() else "cpython"


def run(engine: str | None, stream: Iterable[bytes]) -> bytes:
    """The records that a firmware engine makes of a replay stream."""
    records: bytes = import_module(f"{__name__}.{(engine or fastest()).replace('-', '_')}").run(stream)
    return records
