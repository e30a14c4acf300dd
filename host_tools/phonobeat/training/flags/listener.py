"""What the flags are told about a signal, found by running it through the firmware's own segmenter or ECG detector.

That is the slow part of a fit. It runs in a process of its own, where the kernels can be compiled before they load.
"""

import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from rich.progress import track

from phonobeat.cpython_port import kernels
from phonobeat.recordings.model import Recording, Samples
from phonobeat.synthesis.heart import as_channel
from phonobeat_device import clock, events, viper_standin
from phonobeat_device.dsp.generated.segmenter_bands import BANDS

# The columns of `Notes.events`. All have the first three; then a sound has two, or an R peak three.
TIME_MS, KIND, SHOWN, PRESENCE = range(4)
QUALITY, CLARITY, UNLIKENESS = range(3, 6)


class Signal(NamedTuple):
    """A sound as a fraction of full scale, or an ECG in mV."""

    samples: Samples
    rate_hz: float
    is_ecg: bool = False


class Notes(NamedTuple):
    """A row for each heart sound or R peak, and one for each block: the ECG's level, or the sound's band levels."""

    events: NDArray[np.int64]
    levels: NDArray[np.int32]


def listen(signals: Sequence[Signal], cache: Path | None = None) -> list[Notes]:
    """The notes on each signal. They are kept in `cache`, and read from there if it has as many."""
    if cache and cache.exists():
        with np.load(cache) as kept:
            arrays = [kept[name] for name in kept.files]
        if len(arrays) == 2 * len(signals):
            return list(map(Notes, arrays[::2], arrays[1::2]))
    with ProcessPoolExecutor(1, get_context("spawn"), _compile_kernels) as worker:
        notes = list(track(worker.map(_listen, signals), "listening", len(signals), disable=not sys.stdout.isatty()))
    if cache:
        np.savez(cache, *(array for each in notes for array in each))
    return notes


def _compile_kernels() -> None:
    kernels.install(viper_standin)


class _Notebook(events.Sink):
    def __init__(self) -> None:
        self.analyzer: Any = None
        self.rows: list[tuple[int, ...]] = []

    def emit(self, kind: int, time_ms: int, *fields: int) -> None:  # type: ignore[override]
        analyzer, ecg = self.analyzer, self.analyzer.ecg_detector
        if kind == events.SOUND:
            signs = (analyzer.tracker.segmenter.presence(), 0, 0)
        elif kind == events.R_PEAK:
            signs = (ecg.quality, ecg.judge.clarity, ecg.judge.unlikeness)
        else:
            return
        self.rows.append((clock.elapsed_ms(time_ms, clock.START_MS), fields[0], analyzer.reading.bpm_x10 > 0, *signs))


def _listen(signal: Signal) -> Notes:
    from phonobeat.recordings import feed
    from phonobeat_device.analysis.pipeline import Analyzer
    from phonobeat_device.dsp.flags import SLOPE_SHIFT

    samples, rate_hz, is_ecg = signal
    channel, notebook, levels = as_channel(samples, rate_hz), _Notebook(), list[Sequence[int]]()
    recording = Recording(Path(), None, channel) if is_ecg else Recording(Path(), channel, None)
    analyzer = Analyzer(notebook, ecg=is_ecg, sound=not is_ecg, split=False, rhythm=False, murmur=False)
    notebook.analyzer = analyzer
    block = np.asarray(analyzer.ecg if is_ecg else analyzer.microphone)
    for run in feed.block_arrays(recording):
        for block[:] in run["ecg" if is_ecg else "microphone"]:
            analyzer.process()
            if is_ecg:
                levels.append([sum(analyzer.ecg) >> SLOPE_SHIFT])
            else:
                levels.append(analyzer.tracker.segmenter.network.levels[: len(BANDS)])
    analyzer.finish()
    return Notes(np.array(notebook.rows, int).reshape(-1, UNLIKENESS + 1), np.array(levels, np.int32))
