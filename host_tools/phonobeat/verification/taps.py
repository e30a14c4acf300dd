"""The firmware's results and inner signals for one recording."""

import struct
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonobeat import engines, sources
from phonobeat.document import results
from phonobeat.document.results import Document
from phonobeat.engines import micropython, numba
from phonobeat.engines.job import Job
from phonobeat.engines.process import pipe_through
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Recording, feed
from phonobeat.reference.filters import Floats

ENGINES = ("micropython", "numba", "cpython")
# Numba has to take the place of viper's stand-in before the probe imports any kernel.
_UNDER_NUMBA = """
import runpy, sys
from phonobeat.cpython_port import kernels
from phonobeat_device import viper_standin
kernels.install(viper_standin)
del sys.argv[0]
runpy.run_path(sys.argv[0])
"""


@dataclass(frozen=True)
class Taps:
    """What the probe saw. Positions are indices into `sound`, which is at 1 kHz and still has the front end's delay."""

    document: Document
    sound: Floats
    band_envelopes: Floats  # [10 ms frame, band]
    viola: Floats  # one a block
    stmht_peaks: Floats
    distributions: list[tuple[int, Floats]]  # (first position, flat array)


def collect(recording: Recording, job: Job) -> Taps:
    """Replay a recording through probe_main.py."""
    mode = job.mode if recording.sound else "ecg"
    arguments = [str(Path(__file__).with_name("probe_main.py")), str(sources.PACKAGE.parent), mode]
    command = [*_interpreter(job.engine or engines.fastest()), *arguments]
    streams = _separate(pipe_through(command, engines.replay_stream(recording, job)))

    def numbers(letter: bytes, rows: int | None = None) -> Floats:
        values = np.frombuffer(streams[letter], "<i4").astype(float)
        return values.reshape(rows, -1) if rows else values

    document = results.Results(bytes(streams[b"R"])).document(str(recording.path), job.mode, recording.duration_s)
    starts = numbers(b"T").astype(int).tolist()
    return Taps(
        results.plain(document),
        numbers(b"S"),
        numbers(b"B", 2 * feed.block_count(recording) if recording.sound else None),
        numbers(b"V"),
        numbers(b"P"),
        list(zip(starts, numbers(b"D", len(starts)), strict=True)),
    )


def _interpreter(engine: str) -> list[str]:
    if engine == "micropython" and micropython.has_viper():
        return micropython.command("-X", "heapsize=8M")
    if engine == "numba" and numba.is_installed():
        return [sys.executable, "-P", "-c", _UNDER_NUMBA]
    if engine != "cpython":
        raise PhonobeatError(f"this machine cannot run the {engine} engine; use --engine cpython")
    return [sys.executable, "-E", "-S"]


def _separate(output: bytes) -> defaultdict[bytes, bytearray]:
    streams: defaultdict[bytes, bytearray] = defaultdict(bytearray)
    offset = 0
    while offset < len(output):
        letter, size = struct.unpack_from("<cH", output, offset)
        offset += 3 + size
        streams[letter] += output[offset - size : offset]
    return streams
