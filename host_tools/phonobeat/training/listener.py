"""A program that runs new weights through the firmware's own code, and notes each second's guesses and signs.

    python -m phonobeat.training.listener WEIGHTS.py SOUNDS.npy OUT.npy

It is a process of its own because the weights and the compiled kernels must be in place before any firmware loads.
"""

import runpy
import sys
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from phonobeat.cpython_port import kernels
from phonobeat_device import clock, viper_standin

_BLOCKS_PER_SECOND = 1000 // clock.BLOCK_MS


def _listen(sound: NDArray[np.int32]) -> list[list[int]]:
    """For each second: its time in the sound in ms, the beats' and the autocorrelation's bpm_x10, and the signs."""
    from phonobeat_device.analysis.adult.autocorrelation import AutocorrelationRate
    from phonobeat_device.analysis.adult.segmenter import Segmenter
    from phonobeat_device.analysis.adult.sound_rate import SoundRate
    from phonobeat_device.analysis.beats import BeatLog
    from phonobeat_device.analysis.reading import Reading
    from phonobeat_device.analysis.signals import Signals
    from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS

    signals, reading = Signals(), Reading()
    rhythm = AutocorrelationRate(signals, False)
    segmenter = Segmenter(signals, BeatLog(1), lambda time_ms, kind: None)
    rate = SoundRate(segmenter, rhythm)
    block, rows = np.asarray(signals.sound), []
    signals.now_ms = 0
    for number, samples in enumerate(sound.reshape(-1, clock.BLOCK_MS), 1):
        # As in the pipeline, a reading comes before its second's last block.
        if number % _BLOCKS_PER_SECOND == 0:
            reading.begin(signals.now_ms + clock.BLOCK_MS + SOUND_DELAY_MS)
            rate.read(reading)
            rows.append([reading.time_ms, rate.beats.bpm_x10, rhythm.bpm_x10, *rate.signs])
        signals.now_ms += clock.BLOCK_MS
        block[:] = samples
        rhythm.step()
        segmenter.step()
        rate.beats.step()
        rate.beats.measure()
    return rows


def _main(weights_path: str, sounds_path: str, out_path: str) -> None:
    kernels.install(viper_standin)
    weights = ModuleType("phonobeat_device.dsp.generated.segmenter_weights")
    # The model of the quality is what these notes are for, so there is none yet.
    vars(weights).update(runpy.run_path(weights_path, run_name=weights.__name__), QUALITY=bytes(0))
    sys.modules[weights.__name__] = weights
    np.save(out_path, [_listen(sound) for sound in np.load(sounds_path)])


if __name__ == "__main__":
    _main(*sys.argv[1:])
