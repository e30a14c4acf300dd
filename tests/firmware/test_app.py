import json
import os

import pytest

from phonobeat import emulator
from phonobeat.client import Connected, connect
from phonobeat.errors import PhonobeatError
from phonobeat_device import boards
from support.chip import needs_chip
from support.wearable import LIGHT, PORTS, Received, asynchronous, measure, on_fakes, simulation


@pytest.mark.parametrize("name", ["pico_w", "pico2_w", "esp32"])
@asynchronous
async def test_ctrl_c_stops_everything_and_the_watchdog_leaves_the_repl_alone(name):
    async with simulation(name) as board:
        await board.sleep(1)
        port = os.open(board.usb_port, os.O_WRONLY | os.O_NOCTTY)
        os.write(port, b"\r\x03")
        os.close(port)
        await board.sleep(30)
        probe = await board.probe()
        assert board.events == ["ended"]
        assert not probe.microphone_running and not probe.ecg_powered and not board.radio.visible.is_set()


@pytest.mark.parametrize("name", PORTS)
@asynchronous
async def test_the_watchdog_restarts_a_hung_board_and_the_client_follows(name):
    async with simulation(name) as board, connect(board.transport(), history=True) as device:
        await board.sleep(2)
        board.inject("overrun", 60)
        received = Received([])
        async for item in device:
            received.items.append(item)
            if len(received.seconds) == 4:
                break
        assert board.events == ["watchdog"]
        assert [item.restarted for item in received.of(Connected)] == [False, True]
        assert received.seconds == [1, 1, 2, 3]


@pytest.mark.parametrize("name", PORTS)
def test_a_healthy_start_may_write_flash_which_costs_only_an_esp32_any_sound(name, tmp_path):
    (tmp_path / "settings.json").write_text(json.dumps(LIGHT | {"log": False}))
    source = """
from phonobeat_device import app, events
from phonobeat_device.analysis.pipeline import Analyzer
process, gaps = Analyzer.process, []
def watch(self, status):
    gaps.append(status & events.STATUS_SOUND_GAP)
    if len(gaps) == 300:
        raise KeyboardInterrupt
    process(self, status)
Analyzer.process = watch
try:
    app.run(lambda: world.flash_write(400))
except KeyboardInterrupt:
    print(world.flash_writes, sum(gaps[:150]), sum(gaps), gaps[-1])
"""
    writes, earlier_gaps, gap_blocks, last = map(int, on_fakes(name, source, tmp_path).split())
    assert (writes, earlier_gaps, last) == (1, 0, 0)
    assert gap_blocks == (0 if name == "pico_w" else pytest.approx(25, abs=3))


@pytest.mark.parametrize("name", ["pico_w", "esp32", "pico"])
@asynchronous
async def test_a_change_of_mode_is_stored_and_restarts_the_board(name):
    async with simulation(name) as board, connect(board.transport()) as device:
        await device.set_mode("adult")
        await device.set_mode("fetal")
        async for item in device:
            if isinstance(item, Connected) and item.restarted:
                break
        assert device.info.mode == board.settings["mode"] == "fetal" and board.events == ["reset"]
        with pytest.raises(PhonobeatError, match="needs adult mode"):
            await device.start_breath_hold()


@asynchronous
async def test_a_mode_that_cannot_be_stored_is_refused_and_capture_goes_on():
    async with simulation() as board, connect(board.transport(), history=True) as device:
        (board.folder / "settings.json.new").mkdir()
        await device.finish_at(4)
        await board.sleep(1)
        with pytest.raises(PhonobeatError, match="could not store the mode"):
            await device.set_mode("fetal")
        received = Received([item async for item in device])
    assert received.seconds == [1, 2, 3, 4] and received.gaps("sound") == [] and board.events == []


@asynchronous
async def test_settings_that_the_board_refuses_are_reported():
    board = simulation()
    board.settings["pin_mic_ws"] = 3
    with pytest.raises(PhonobeatError, match="pin_mic_ws must be"):
        await measure(board, 1)


@pytest.mark.parametrize("name", boards.NAMES)
def test_a_board_with_no_settings_file_starts(name):
    source = """
from phonobeat_device import app
def stop():
    raise KeyboardInterrupt
try:
    app.run(stop)
except KeyboardInterrupt:
    print(world.now_ms // 100)
"""
    assert on_fakes(name, source) == "35\n"


@pytest.mark.parametrize("name", PORTS)
def test_the_steady_loop_neither_collects_nor_walks_the_heap(name, tmp_path):
    (tmp_path / "settings.json").write_text(json.dumps(LIGHT))
    source = """
import gc
from phonobeat_device import app
from phonobeat_device.analysis.pipeline import Analyzer
process, calls, blocks = Analyzer.process, [], []
def counted(function):
    return lambda: calls.append(world.now_ms) or function()
for name in "collect", "mem_free", "mem_alloc":
    setattr(gc, name, counted(getattr(gc, name)))
def watch(self, status):
    blocks.append(status)
    if len(blocks) == 620:
        raise KeyboardInterrupt
    process(self, status)
Analyzer.process = watch
try:
    app.run()
except KeyboardInterrupt:
    print(world.now_ms - calls[-1])
"""
    assert int(on_fakes(name, source, tmp_path)) > 12_000


@needs_chip
def test_the_free_heap_is_measured_again_only_after_micropython_has_collected():
    source = """
import gc
from phonobeat_device.heap import Heap
heap = Heap(lambda: gc.collect() or gc.mem_free())
heap.settle()
kept = bytearray(50_000)
for _ in range(10):
    heap.tend()
print(heap.settled_bytes - heap.free_bytes)
gc.collect()
heap.tend()
print(round((heap.settled_bytes - heap.free_bytes) / 10_000), heap.has_lost(40_000), heap.has_lost(60_000))
"""
    assert emulator.run(source).text.split() == ["0", "5", "True", "False"]
