import json

import numpy as np
import pytest

from phonobeat.client import Samples, Status
from phonobeat.synthesis.heart import synthesize
from support.wearable import PORTS, asynchronous, measure, on_fakes, simulation


@pytest.mark.parametrize("board", PORTS)
@asynchronous
async def test_lead_off_is_debounced(board):
    faults = [("lead_off", 1, 0.02), ("loose_lead", 2, 1.5), ("lead_off", 5, 1)]
    received = await measure(simulation(board), 8, *faults)
    # The glitch is passed over, the toggling lead is one span, and each ends with half a second to settle.
    assert np.array(received.gaps("lead_off")) == pytest.approx(np.array([(2.05, 4.0), (5.05, 6.5)]), abs=0.08)
    assert [status.lead_off for status in received.of(Status)][-2:] == [True, False]


@asynchronous
async def test_plugging_in_usb_turns_the_ecg_off_with_a_warning():
    received = await measure(simulation(), 5, ("usb_power", 1, 2), raw=True)
    warnings = [status.ecg_blocked for status in received.of(Status)]
    assert not warnings[0] and any(warnings) and not warnings[-1]
    times_ms = [run.time_ms for run in received.of(Samples) if run.channel == "ecg"]
    assert min(times_ms) < 500 and max(times_ms) > 4500
    assert not any(1150 < time_ms < 3900 for time_ms in times_ms)


@pytest.mark.parametrize(
    ("board", "settings", "battery_mv", "percent"),
    [
        ("pico_w", {}, 3790, 40),
        ("pico2_w", {"ecg": False}, 4250, 100),
        ("esp32", {}, 3250, 0),
        ("esp32_s3", {}, 0, None),
        ("pico_w", {"pin_battery": None}, 3790, None),
    ],
)
@asynchronous
async def test_battery_level(board, settings, battery_mv, percent):
    received = await measure(simulation(board, settings, battery_mv=battery_mv), 1)
    assert received.status.battery_percent == pytest.approx(percent, abs=1)


@asynchronous
async def test_the_led_blinks_at_the_hearts_rate_and_flickers_for_a_dead_microphone():
    async with simulation(signal=synthesize(12, 100, variability=0).recording()) as board:
        await board.sleep(12)
        changes_ms = (await board.probe()).led_changes_ms
        assert (changes_ms[-1] - changes_ms[-7]) / 3 == pytest.approx(600, abs=15)
        board.inject("dead_microphone", 9)
        await board.sleep(4)
        assert np.diff((await board.probe()).led_changes_ms).max() < 100


def test_with_no_rate_the_led_stays_on_longer_as_the_signal_grows():
    source = """
from phonobeat_device import boards
from phonobeat_device.analysis.reading import Reading
from phonobeat_device.boards.sensors import Sensors
board, port = boards.this_board()
sensors, reading = Sensors(board, port, settings.load(board)), Reading()
for reading.strength in (0, 50, 100):
    print(sum(sensors.show(reading, block) or world.outputs["led"] for block in range(50)))
"""
    assert on_fakes("pico_w", source).split() == ["1", "21", "41"]


@pytest.mark.parametrize("board", PORTS)
@pytest.mark.parametrize(
    ("fault", "microphone", "ecg"),
    [
        ("congestion", "ok", "ok"),
        ("dead_microphone", "silent", "ok"),
        ("stopped_microphone", "silent", "ok"),
        ("stuck_microphone", "stuck", "ok"),
        ("clipping", "clipping", "ok"),
        ("ecg_rail", "ok", "rail"),
        ("lead_off", "ok", "lead_off"),
        ("usb_power", "ok", "usb_power"),
    ],
)
def test_the_self_test_names_wiring_faults(board, fault, microphone, ecg):
    source = f"""
import json
from phonobeat_device import selftest
world.inject({fault!r}, 9000)
print(json.dumps([selftest.run(), world.microphone, world.outputs["sdn"]]))
"""
    report, still_capturing, still_powered = json.loads(on_fakes(board, source))
    assert (report["microphone"], report["ecg"]) == (microphone, ecg)
    assert report["battery_mv"] == pytest.approx(3935, abs=5)
    assert not still_capturing and not still_powered
