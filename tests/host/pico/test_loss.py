"""The judge of loss, on blocks made up to be wrong in each way that a capture can be."""

import numpy as np
import pytest

from phonobeat.client import Samples
from phonobeat.errors import PhonobeatError
from phonobeat.pico import loss
from phonobeat.pico.board import Played
from phonobeat.pico.rig import BLOCK
from phonobeat_device import events
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS

random = np.random.default_rng(0)
PLAYED = Played(
    random.integers(-(2**31), 2**31, 48_000, np.int32), (1000 * np.sin(np.arange(1500) * np.pi / 75)).astype(np.int16)
)
FIRST_WORD, COUNT = 32_000, 100
END_S = 4.01


def captured(starts=None):
    """Each block 5 ms after its end. The recording loops half way through."""
    starts = FIRST_WORD + 320 * np.arange(COUNT) if starts is None else starts
    blocks = np.zeros(len(starts), BLOCK)
    blocks["microphone"] = [loss.looped(PLAYED.sound, start, 320) & -4096 for start in starts]
    blocks["ecg"] = [loss.looped(PLAYED.ecg, start // 32, 10) for start in starts]
    blocks["filtered"] = np.arange(20 * len(starts)).reshape(-1, 20) - 20
    blocks["time_s"] = starts / 16_000 + 0.025
    return blocks


def lost(blocks, end_s=END_S):
    capture = loss.judge_capture(PLAYED, blocks, end_s)
    return capture.lost_words, capture.lost_ecg_samples


def test_a_whole_capture_is_placed_and_has_lost_nothing():
    assert loss.judge_capture(PLAYED, captured(), END_S) == loss.Capture(FIRST_WORD, 0, 0, pytest.approx(25))


def test_a_loss_is_found_whether_or_not_the_firmware_owns_up():
    marked, wrong_bit, stale = captured(), captured(), captured()
    marked["status"][[0, 40]] = events.STATUS_SOUND_GAP, events.STATUS_ECG_GAP
    wrong_bit["microphone"][40, 7] ^= 4096
    stale["ecg"][45] = stale["ecg"][41]
    assert [lost(blocks) for blocks in (marked, wrong_bit, stale)] == [(320, 10), (320, 0), (0, 10)]


def test_one_skipped_word_is_found():
    assert lost(captured(FIRST_WORD + 320 * np.arange(COUNT) + (np.arange(COUNT) > 30))) == (1, 0)


def test_a_firmware_that_stops_loses_the_rest():
    assert lost(captured(), end_s=7) == (32_000, 1000)


def test_silence_cannot_be_judged():
    blocks = captured()
    blocks["microphone"] = 0
    with pytest.raises(PhonobeatError, match="is that silent"):
        loss.judge_capture(Played(), blocks, END_S)


def test_raw_samples_that_are_missing_or_changed_are_counted():
    blocks = captured()
    sound = [
        Samples("sound", ms, 1000, tuple(range(ms + SOUND_DELAY_MS, ms + SOUND_DELAY_MS + 10)))
        for ms in range(0, 2000, 10)
    ]
    ecg = [Samples("ecg", 20 * index, 500, tuple(values)) for index, values in enumerate(blocks["ecg"])]
    assert loss.undelivered(blocks, sound + ecg, 0) == (0, 0)
    ecg[50] = Samples("ecg", 1000, 500, (9999, *ecg[50].values[1:]))
    assert loss.undelivered(blocks, sound[1:60] + sound[62:] + ecg, 10) == (20, 1)


@pytest.mark.parametrize("offset", [-0.6, 0.1, 0.45])
def test_analyze_is_given_the_ecg_that_was_played_at_the_moments_when_it_was_read(offset):
    blocks = captured()
    truth = 1000 * np.sin((FIRST_WORD / 32 + offset + np.arange(10 * COUNT)) * np.pi / 75)
    blocks["ecg"] = truth.reshape(-1, 10)
    blocks["ecg"][40, 3] += 500  # it is the played signal, and not the board's
    assert np.abs(loss.ecg_as_sampled(PLAYED, blocks, FIRST_WORD) - truth).max() < 2.5
