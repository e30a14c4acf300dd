"""What was lost, found by comparing samples. The firmware's own count of its losses is not consulted.

The words and microvolts that were played are compared with those that the analysis was given, in every case. Raw
samples that reached the client are then compared with what the analysis had.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from phonobeat.client.items import Samples
from phonobeat.errors import PhonobeatError
from phonobeat.pico.board import Played
from phonobeat.recordings.feed import ECG_RATE_HZ, MICROPHONE_RATE_HZ
from phonobeat_device import events
from phonobeat_device.analysis.ecg.qrs import BLOCK_SAMPLES
from phonobeat_device.analysis.frontend import BLOCK_WORDS
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS

WORDS_PER_ECG_SAMPLE = MICROPHONE_RATE_HZ // ECG_RATE_HZ
# The analysis uses a word's top 20 bits, and the capture need keep no more.
_UNUSED_BITS = 12
# No buffer on a Pico is this deep.
_OLDEST_S = 1.0
# The ADC averages and rounds, on a clock of its own, and at the usual gain clips here.
_ECG_SLACK_UV = 4
_ECG_SLACK_SAMPLES = 1
_ECG_LIMIT_UV = 1500
# Samples this close to the end of a run may still be on their way to the client.
_IN_FLIGHT_MS = 300


@dataclass(frozen=True)
class Capture:
    """How the blocks that were analysed compare with what was played."""

    # The played word at the device's time zero.
    first_word: int
    lost_words: int
    lost_ecg_samples: int
    # The age of the oldest word that the analysis was ever given.
    fullest_ms: float


def judge_capture(played: Played, blocks: NDArray[np.void], end_s: float) -> Capture:
    """`blocks` are the rig's, up to `end_s`. One is lost if it is marked so, or is not what was played next."""
    sound, heard = played.sound >> _UNUSED_BITS, blocks["microphone"] >> _UNUSED_BITS
    marked = blocks["status"] & events.STATUS_SOUND_GAP != 0
    finds = ((index, _find(sound, heard[index], blocks["time_s"][index])) for index in np.flatnonzero(~marked))
    first_word = next((int(word - index * BLOCK_WORDS) for index, word in finds if word is not None), None)
    if first_word is None:
        raise PhonobeatError("nothing that the firmware analysed can be found in what was played; is that silent?")
    starts = np.empty(len(blocks), int)
    word, lost_words, fullest_s = first_word, 0, 0.0
    for index, time_s in enumerate(blocks["time_s"]):
        whole = not marked[index] and np.array_equal(heard[index], looped(sound, word, BLOCK_WORDS))
        if not whole and not marked[index] and (found := _find(sound, heard[index], time_s)) is not None:
            lost_words += abs(found - word)  # time slipped, with nothing said
            word, whole = found, True
        if whole:
            fullest_s = max(fullest_s, time_s - word / MICROPHONE_RATE_HZ)
        else:
            lost_words += BLOCK_WORDS
        starts[index] = word
        word += BLOCK_WORDS
    # What the firmware never came to, if it stopped or fell ever further behind.
    unread_words = max(0, round((end_s - _OLDEST_S) * MICROPHONE_RATE_HZ) - word)
    lost_ecg = _lost_ecg_samples(played, blocks, starts) + unread_words // WORDS_PER_ECG_SAMPLE
    return Capture(first_word, lost_words + unread_words, lost_ecg, 1000 * float(fullest_s))


def ecg_as_sampled(played: Played, blocks: NDArray[np.void], first_word: int) -> NDArray[np.float64]:
    """The microvolts that were played at the moments when the ADC read them, for each sample of the blocks.

    Those moments fall between the played samples. Taking the nearest instead would move most R peaks by a
    millisecond, which is enough to change a fetal rate. Of the blocks' own samples only that one offset is used.
    """
    found = blocks["ecg"].ravel()
    places = first_word / WORDS_PER_ECG_SAMPLE + np.arange(len(found))

    def read_at(moments: NDArray[np.float64]) -> NDArray[np.float64]:
        """A sample is the mean of two readings, a millisecond apart."""
        pair = np.interp(
            np.add.outer([-0.25, 0.25], moments), np.arange(len(played.ecg)), played.ecg, period=len(played.ecg)
        )
        return pair.clip(-_ECG_LIMIT_UV, _ECG_LIMIT_UV).mean(axis=0)

    def mismatch(offset: float) -> float:
        return float(np.var(read_at(places + offset) - found))

    bounds = -_ECG_SLACK_SAMPLES, _ECG_SLACK_SAMPLES
    return read_at(places + minimize_scalar(mismatch, bounds=bounds, method="bounded").x)


def undelivered(blocks: NDArray[np.void], received: Iterable[Samples], from_ms: int) -> tuple[int, int]:
    """The 1 kHz sound samples, and the ECG samples, from this device time on that the client lacks or has wrong."""
    sent = {"sound": blocks["filtered"][1:].ravel()[SOUND_DELAY_MS:], "ecg": blocks["ecg"].ravel()}
    arrived = {channel: np.full(len(samples), np.nan) for channel, samples in sent.items()}
    for item in received:
        place = arrived[item.channel][item.time_ms * item.rate_hz // 1000 :][: len(item.values)]
        place[:] = item.values[: len(place)]
    to_ms = len(blocks) * BLOCK_MS - _IN_FLIGHT_MS
    sound, ecg = (
        int(np.sum((arrived[channel] != sent[channel])[from_ms // step_ms : to_ms // step_ms]))
        for channel, step_ms in (("sound", 1), ("ecg", 1000 // ECG_RATE_HZ))
    )
    return sound, ecg


def looped(signal: NDArray[np.integer], start: int, count: int) -> NDArray[np.integer]:
    """Part of a signal that is played over and over."""
    return signal[np.arange(start, start + count) % len(signal)]


def _find(sound: NDArray[np.integer], block: NDArray[np.integer], time_s: float) -> int | None:
    """Where a block was played shortly before `time_s`, if there is just one such place."""
    span = round(_OLDEST_S * MICROPHONE_RATE_HZ)
    start = round(time_s * MICROPHONE_RATE_HZ) - span
    windows = sliding_window_view(looped(sound, start, span), BLOCK_WORDS)
    likely = np.flatnonzero((windows[:, 0] == block[0]) & (windows[:, -1] == block[-1]))
    places = likely[(windows[likely] == block).all(axis=1)]
    return start + int(places[0]) if len(places) == 1 else None


def _lost_ecg_samples(played: Played, blocks: NDArray[np.void], starts: NDArray[np.integer]) -> int:
    """A sample must lie among those played at its moment, which is that of its block's sound."""
    nearby = np.arange(-_ECG_SLACK_SAMPLES, _ECG_SLACK_SAMPLES + 2)
    places = (starts // WORDS_PER_ECG_SAMPLE)[:, None, None] + np.arange(BLOCK_SAMPLES)[:, None] + nearby
    around = played.ecg[places % len(played.ecg)].clip(-_ECG_LIMIT_UV, _ECG_LIMIT_UV)
    wrong = (blocks["ecg"] < around.min(axis=2) - _ECG_SLACK_UV) | (blocks["ecg"] > around.max(axis=2) + _ECG_SLACK_UV)
    wrong[blocks["status"] & ~events.STATUS_SOUND_GAP != 0] = True
    return int(wrong.sum())
