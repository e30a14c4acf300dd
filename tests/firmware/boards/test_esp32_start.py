"""A plain ESP32 has slow flash and little memory."""

import pytest

from phonobeat.crosscompile import compile_source
from phonobeat.simulator import footprint
from support.chip import needs_chip
from support.fakes import on_fakes
from support.wearable import asynchronous, simulation


@asynchronous
async def test_loading_may_outlast_the_watchdogs_usual_time():
    async with simulation("esp32", flash_read_us=800) as board:
        await board.sleep(0.2)
        assert board.events == [] and (await board.probe()).microphone_running


@pytest.mark.parametrize(("system_bytes", "doublings"), [(0, 0), (4_100_000, 0), (4_300_000, 1)])
def test_the_systems_memory_counts_as_spare_only_if_the_heap_can_double_and_leave_the_radio_some(
    system_bytes, doublings
):
    source = f"""
from phonobeat_device import boards
world.system_bytes = {system_bytes}
print(boards.this_board()[1].spare_bytes())
"""
    assert int(on_fakes("esp32", source)) == pytest.approx(4_000_000 * (1 + doublings), rel=0.1)


def test_short_of_memory_it_goes_without_the_split_and_says_so():
    source = """
from phonobeat_device import app
world.unloaded_bytes, world.system_bytes = 10_000, 0
monitor = app.Monitor()
monitor.start()
for _ in range(3):
    monitor.analyzer.process(0)
print(monitor.analyzer.start_breath_hold())
"""
    assert on_fakes("esp32", source).splitlines() == [
        "phonobeat: not measuring the split of S2, for want of memory",
        "False",
    ]


@needs_chip
@pytest.mark.parametrize("settings", [{"history_s": 14400}, {"history_s": 14400, "mode": "fetal"}], ids=str)
def test_the_firmware_fits_by_shortening_its_history_and_says_so(settings):
    """Four hours never fitted. This guards ten minutes; `footprint` prints how much there is room for."""
    found = footprint.measure(settings, duration_s=3)
    assert found.used_bytes > 60_000 and found.spare_bytes > 2048
    [remark] = [remark for remark in found.remarks if "history" in remark]
    assert int(remark.removeprefix("phonobeat: history shortened to ").split()[0]) >= 600


def test_only_machine_code_is_counted_as_outside_the_heap():
    plain = "TABLE = (1 << 40, 'text', b'bytes', None)\ndef f(x):\n" + " x = x * 3 + 1\n" * 50
    viper = plain.replace("def f(x)", "@micropython.viper\ndef f(x: int)")
    plain, viper = (compile_source(source, "f", "armv6m") for source in (plain, viper))
    assert footprint.machine_code_bytes(plain) == 0
    assert len(viper) - 120 < footprint.machine_code_bytes(viper) < len(viper) - 40
