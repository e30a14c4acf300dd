"""Sound and ECG, from the fake sensors through each board's drivers to the client."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from phonobeat.recordings import Recording
from phonobeat.synthesis.heart import as_channel
from phonobeat_device import boards, events
from support.firmware import sound_1k
from support.wearable import PORTS, asynchronous, measure, simulation

LENGTH_S = 3


@cache
def probe():
    """Noise, in which any slip shows, and an ECG of two tones well within every ADC's range."""
    time_s = np.arange(500 * LENGTH_S) / 500
    ecg_mv = 0.3 * np.sin(2 * np.pi * 11 * time_s) + 0.2 * np.sin(2 * np.pi * 23 * time_s)
    sound = 0.05 * np.random.default_rng(0).standard_normal(16000 * LENGTH_S)
    recording = Recording(Path("probe"), as_channel(sound, 16000), as_channel(ecg_mv, 500))
    return recording, sound_1k(recording), np.interp(np.arange(1000 * LENGTH_S), 1000 * time_s, 1000 * ecg_mv)


def best_lag_ms(received, truth, start_ms, end_ms):
    """How late the received samples are, and their relative error at that lag."""
    times_ms = start_ms + np.flatnonzero(~np.isnan(received[start_ms:end_ms]))
    errors = {
        lag: np.std(received[times_ms] - truth[(times_ms - lag) % (1000 * LENGTH_S)]) / np.std(truth)
        for lag in range(-25, 26)
    }
    lag = min(errors, key=errors.get)
    return lag, errors[lag]


@pytest.mark.parametrize("board", boards.NAMES)
@asynchronous
async def test_every_board_delivers_the_exact_sound_and_an_aligned_ecg(board):
    recording, sound, ecg = probe()
    received = await measure(simulation(board, {"bench": True}, recording), LENGTH_S, raw=True)
    assert received.document["gaps"] == []
    np.testing.assert_array_equal(received.samples("sound")[20:2900], sound[20:2900])
    lag_ms, error = best_lag_ms(received.samples("ecg"), ecg, 500, 2900)
    assert abs(lag_ms) <= 2 and error < 0.15


@pytest.mark.parametrize(
    ("board", "fault", "duration_s", "kept_s"),
    [("pico_w", "overrun", 2.345, 0.43), ("esp32", "overrun", 0.1, 0), ("esp32", "stopped_microphone", 0.5, 0)],
)
@asynchronous
async def test_lost_samples_are_counted_and_marked_and_time_does_not_close_up(board, fault, duration_s, kept_s):
    recording, sound, ecg = probe()
    received = await measure(simulation(board, {}, recording), 6, (fault, 0.7, duration_s), raw=True)
    [(start_s, end_s)] = received.gaps("sound")
    assert start_s == pytest.approx(0.7, abs=0.06)
    # Working through the lost blocks takes time too.
    assert duration_s - 0.04 < end_s - 0.7 + kept_s < 1.45 * duration_s + 0.1
    assert received.status.lost_ms == pytest.approx(1000 * (end_s - start_s), abs=40)
    assert received.seconds == [1, 2, 3, 4, 5, 6] and received.readings[0].fields[4] & events.FLAG_GAP
    assert np.isnan(received.samples("sound")[round(1000 * start_s) : round(1000 * end_s) - 10]).all()
    lag_ms, error = best_lag_ms(received.samples("sound"), sound, 4000, 5500)
    assert lag_ms == 0 and error < 0.01
    assert abs(best_lag_ms(received.samples("ecg"), ecg, 4000, 5500)[0]) <= 2


@asynchronous
async def test_the_ecg_follows_an_esp32s_drifting_microphone_clock():
    received = await measure(simulation("esp32", drift_ppm=4000), 12)
    assert received.document["gaps"] == []
    true_s = (0.245 + np.arange(60) * 60 / 72) * 1.004
    assert np.abs(received.document["r_peaks"][-2] - true_s).min() < 0.004


@asynchronous
async def test_the_esp32_timer_is_resampled_evenly_though_analysis_holds_it_up():
    recording, _, ecg = probe()
    received = await measure(simulation("esp32", {}, recording, load_ms=8), LENGTH_S, raw=True)
    assert received.document["gaps"] == []
    lag_ms, error = best_lag_ms(received.samples("ecg"), ecg, 500, 2900)
    assert abs(lag_ms) <= 2 and error < 0.2


@asynchronous
async def test_a_long_hole_in_the_esp32_ecg_is_a_gap_of_its_own():
    received = await measure(simulation("esp32"), 3, ("overrun", 1, 0.025))
    assert received.gaps("sound") == [] and len(received.gaps("ecg")) == 1


@pytest.mark.parametrize("board", PORTS)
@asynchronous
async def test_the_offset_and_shift_of_an_sph0645_do_not_matter(board):
    received = await measure(simulation(board, {"ecg": False}, microphone="sph0645"), 10)
    assert received.document["rate"][-1]["bpm"] == pytest.approx(72, abs=1)
    assert not any(entry["flags"] for entry in received.document["rate"])


@pytest.mark.parametrize("fault", ["dead_microphone", "stuck_microphone", "clipping"])
@asynchronous
async def test_a_microphone_fault_is_named(fault):
    received = await measure(simulation("pico_w", {"ecg": False}), 4, (fault, 0.5, 9))
    assert received.document["rate"][-1]["reason"] == fault.replace("stuck", "dead")
