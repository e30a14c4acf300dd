"""A recording as the files that the simulated sensors play."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Recording, feed
from phonobeat.synthesis import heart as synthesis
from phonobeat_device import events
from phonobeat_device.clock import BLOCK_MS

MICROPHONES = ("inmp441", "sph0645")
_DETACHED = -32768
# The AD8232's monitor circuit blocks DC. Its 40 Hz low-pass is left out, as recordings have been through their own.
_ECG_HIGH_PASS = signal.butter(1, 0.5, "highpass", fs=feed.ECG_RATE_HZ, output="sos")
_SPH0645_OFFSET = -0.055
_LOOP_S = 60.0


def synthetic_heart(mode: str, mean_bpm: float | None = None) -> Recording:
    """A minute that can be looped: a rate that sways, with the ECG, and in adult mode a split S2."""
    middle_bpm = mean_bpm or (140 if mode == "fetal" else 72)

    def bpm(time_s: float) -> float:
        return middle_bpm * (1 + 0.07 * np.sin(2 * np.pi * time_s / 30))

    heart = synthesis.synthesize(_LOOP_S, bpm, mode=mode, split_ms=40, ecg=True)
    # Cut as far before the last beat as the start is before the first, so that the join is one more beat.
    end_s = heart.s1_s[-1] - heart.s1_s[0]
    assert heart.ecg is not None
    sound = synthesis.as_channel(heart.sound[: int(end_s * synthesis.SOUND_RATE_HZ)], synthesis.SOUND_RATE_HZ)
    return Recording(Path("synthetic"), sound, synthesis.as_channel(heart.ecg, synthesis.ECG_RATE_HZ))


def fitting_gain(recording: Recording) -> int:
    """The usual front end's gain, or a lower one that keeps this ECG within the 0.75 V that every ADC reads truly."""
    peak_mv = 1e-3
    for chunk in recording.ecg.chunks() if recording.ecg else ():
        if len(samples := chunk[np.isfinite(chunk)]):
            peak_mv = max(peak_mv, float(np.percentile(np.abs(samples - np.median(samples)), 99.9)))
    return int(np.clip(750 / peak_mv, 100, 1100))


def write(recording: Recording, stem: Path, microphone: str, port: str) -> tuple[str | None, str | None, int]:
    """The paths of the sound and the ECG, where the recording has them, and their length in ms."""
    if not feed.block_count(recording):
        raise PhonobeatError("the recording is shorter than 20 ms")
    sound_path, ecg_path = stem.with_suffix(".sound"), stem.with_suffix(".ecg")
    front_end = _FrontEnd()
    with sound_path.open("wb") as sound_file, ecg_path.open("wb") as ecg_file:
        for blocks in feed.block_arrays(recording):
            if recording.sound:
                sound_file.write(_words(blocks["microphone"], microphone, port).tobytes())
            if recording.ecg:
                ecg_file.write(front_end.microvolts(blocks).tobytes())
    length_ms = feed.block_count(recording) * BLOCK_MS
    return str(sound_path) if recording.sound else None, str(ecg_path) if recording.ecg else None, length_ms


def _words(words: NDArray[np.int32], microphone: str, port: str) -> NDArray[np.int32]:
    if microphone != "sph0645":
        return words & ~0xFF
    # Eighteen bits on a large offset, which an ESP32 receives one bit too far left.
    words = (words + _SPH0645_OFFSET * 2**31).clip(-(2**31), 2**31 - 1).astype("<i4") & ~0x3FFF
    return words << 1 if port == "esp32" else words


class _FrontEnd:
    def __init__(self) -> None:
        self._state: NDArray[np.float64] | None = None

    def microvolts(self, blocks: NDArray[np.void]) -> NDArray[np.int16]:
        """At 1 kHz. Where the recording has no ECG the electrodes are off."""
        lost = np.repeat(blocks["status"] & events.STATUS_ECG_GAP > 0, blocks["ecg"].shape[1])
        present = blocks["ecg"].ravel()[~lost].astype(float)
        samples = np.zeros(len(lost))
        if len(present):
            if self._state is None:
                self._state = signal.sosfilt_zi(_ECG_HIGH_PASS) * np.median(present[: feed.ECG_RATE_HZ])
            samples[~lost], self._state = signal.sosfilt(_ECG_HIGH_PASS, present, zi=self._state)
        doubled = np.interp(np.arange(2 * len(samples)) / 2, np.arange(len(samples)), samples)
        return np.where(np.repeat(lost, 2), _DETACHED, doubled.round().clip(-32767, 32767)).astype("<i2")
