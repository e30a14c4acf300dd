"""A plain ESP32 has slow flash and little memory."""

import pytest

from phonobeat.simulator import footprint
from phonobeat_device import room, settings
from phonobeat_device.boards import esp32
from phonobeat_device.link.history import History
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


def test_short_of_memory_it_goes_without_each_feature_and_says_so():
    source = """
from phonobeat_device import app
world.unloaded_bytes, world.system_bytes = 10_000, 0
monitor = app.Monitor()
monitor.start()
for _ in range(3):
    monitor.analyzer.process(0)
print(monitor.analyzer.start_breath_hold(), monitor.log)
"""
    remarks = [f"phonobeat: {remark}, for want of memory" for *_, remark in room.FEATURES]
    assert on_fakes("esp32", source).splitlines() == [*remarks, "False None"]


def affordable(spare_bytes, has_log=False, **changes):
    return room.affordable(settings.validate(changes, esp32), has_log, spare_bytes)


def least_bytes(feature, **changes):
    return next(size for size in range(0, 200_000, 100) if feature in affordable(size, **changes))


def test_features_are_given_room_in_their_order():
    names = [name for name, *_ in room.FEATURES]
    assert affordable(200_000) == names == ["split", "log", "learned_ecg", "rhythm", "murmur"]
    assert affordable(least_bytes("split")) == ["split"]
    assert affordable(least_bytes("split"), split=False)[0] == "log"


def test_the_history_gives_way_only_to_the_split():
    assert least_bytes("split", history_s=14400) == least_bytes("split", history_s=60)
    assert least_bytes("log", split=False, history_s=14400) > least_bytes("log", split=False, history_s=60) + 10_000


def test_what_is_not_wanted_is_neither_loaded_nor_missed(capsys):
    assert affordable(200_000, mode="fetal", ecg=False, log=False) == []
    assert affordable(200_000, has_log=True, mode="fetal", log=False) == ["log", "learned_ecg"]
    assert affordable(0, mode="fetal", ecg=False, log=False) == []
    assert capsys.readouterr().out == ""


@needs_chip
@pytest.mark.figure
@pytest.mark.parametrize(
    ("changes", "kept"), [({}, "split"), ({"split": False}, "log"), ({"mode": "fetal"}, "log")], ids=str
)
def test_the_firmware_fits_with_an_hour_of_history_and_room_to_spare_as_it_loads(changes, kept):
    """If this fails after a feature has grown, `footprint --features` gives room.py's sizes afresh."""
    found = footprint.measure(changes, duration_s=2, headroom_bytes=footprint.HEADROOM_BYTES)
    assert found.used_bytes > 90_000 and found.spare_bytes > 3072
    assert not [remark for remark in found.remarks if kept in remark or "history" in remark]


def test_a_history_that_does_not_fit_is_shortened_and_it_says_so(capsys):
    history = History(14400, 1, 2)
    history.allocate(10_000)
    assert capsys.readouterr().out == f"phonobeat: history shortened to {history.seconds} s, for want of memory\n"
    assert 3600 < history.seconds == sum(map(len, history.pages)) < 10_000 - 4096
