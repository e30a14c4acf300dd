"""What an ear would find in audio."""

import numpy as np
from scipy import signal

from phonobeat.listening.sound import AUDIO_HZ


def envelope(audio):
    """The RMS over 40 ms around each sample."""
    window = np.hanning(AUDIO_HZ // 25)
    return np.sqrt(np.convolve(np.square(audio), window / window.sum(), "same"))


def sounds_s(audio, apart_s=0.15):
    """The time of each burst that is at least a quarter as loud as the loudest."""
    loudness = envelope(audio)
    return signal.find_peaks(loudness, loudness.max() / 4, distance=apart_s * AUDIO_HZ)[0] / AUDIO_HZ


def share_above(audio, hz):
    """Of the power."""
    power = np.abs(np.fft.rfft(audio)) ** 2
    return power[np.fft.rfftfreq(len(audio), 1 / AUDIO_HZ) > hz].sum() / power.sum()
