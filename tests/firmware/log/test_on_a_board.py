"""The log with the whole firmware about it, and the commands that reach it."""

import asyncio
import json
import shutil

import pytest

from phonobeat import daylog, wire
from phonobeat.cli import main
from phonobeat.client import Disconnected, connect, download
from phonobeat.client.log import log_state
from phonobeat.daylog import files
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import simulated
from phonobeat.flashing.release import Release
from phonobeat.simulator import Simulation
from phonobeat_device import events
from phonobeat_device.log import store
from support import boards
from support.logs import made_stream
from support.wearable import LIGHT, Received, asynchronous, heart, inject, simulation


@pytest.fixture(autouse=True)
def own_keys_and_one_build(tmp_path, monkeypatch):
    monkeypatch.setenv("PHONOBEAT_KEYS", str(tmp_path / "keys.json"))
    monkeypatch.setattr(Release, "build", boards.built)


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    """A Pico W whose log holds two earlier switchings-on, and the bytes of those."""
    folder = tmp_path_factory.mktemp("template")
    stream = made_stream(folder, [900, 100])
    simulated.install_at_once(folder / "board", "pico_w", boards.built("x64"), LIGHT | {"key": "00" * 16})
    with simulated.opened(folder / "board") as flash:
        flash.mkdir(store.FOLDER)
        state = bytes([store.STATE_VERSION, 9, 0, 0, 0, 2, 0, 0, 0, 0, 0])
        cut = len(stream) // 2
        simulated.write_files(
            flash, {store.FILE_NAME % 0: stream[:cut], store.FILE_NAME % cut: stream[cut:], store.STATE_NAME: state}
        )
    return folder / "board", stream


@pytest.fixture
def flash(template, tmp_path):
    return shutil.copytree(template[0], tmp_path / "board")


def held(folder):
    return b"".join(piece.data for path in sorted(folder.iterdir()) for piece in files.read(path)[1])


async def listen(device, received):
    async for item in device:
        received.items.append(item)


@pytest.mark.parametrize(("link", "mtu"), [("ble", 23), ("usb", 247)])
@asynchronous
async def test_a_download_outlasts_a_broken_link_and_monitoring_goes_on(template, flash, tmp_path, link, mtu):
    board, received = Simulation(flash=flash, speed=None, signal=heart().recording(), loop=True), Received([])
    async with board, connect(board.transport(link, mtu=mtu), raw=link == "usb", history=True) as device:
        listening = asyncio.create_task(listen(device, received))
        await board.sleep(6)
        await device.mark("symptom")
        downloading = asyncio.create_task(download(device, tmp_path / "out"))
        await board.sleep(1.5)
        assert not downloading.done()
        board.inject("disconnect", 0.5)
        done = await downloading
        assert not done.damaged_bytes and (await log_state(device)).saved > len(template[1])
        listening.cancel()
    assert held(tmp_path / "out").startswith(template[1]) and len(done.files) == 3
    assert received.seconds == list(range(1, received.seconds[-1] + 1))
    assert len(received.of(Disconnected)) == (link == "ble") and received.status.dropped_records == 0
    (mark,) = daylog.read(done.files[-1]).records[-1:]
    assert mark in received.items and (mark.entry()["source"], mark.entry()["label"]) == ("client", "symptom")


@pytest.mark.parametrize("name", ["pico_w", "esp32_s3"])
@asynchronous
async def test_slow_erases_cost_a_pico_no_sound_and_an_esp32_only_marked_gaps(name, tmp_path):
    board, received = simulation(name), Received([])
    async with board, connect(board.transport(), history=True) as device:
        listening = asyncio.create_task(listen(device, received))
        board.inject("slow_flash", 99)
        await inject(board, [("button", 2, 0.06), ("button", 2.12, 0.04), ("button", 3, 1.5)])  # the second is bounce
        while (await board.probe()).flash_writes < 30:
            await log_state(device)
        await board.sleep(2)
        (path,) = (await download(device, tmp_path)).files
        listening.cancel()
    log = daylog.read(path)
    assert [round(record.time_s) for record in log.records if record.kind == events.MARK] == [2, 3]
    kept = Received(list(wire.decode(log.wire())))
    assert [r.fields for r in kept.readings] == [r.fields[:6] for r in received.readings[: log.duration_s]]
    gaps = kept.gaps("sound")
    assert gaps == received.gaps("sound")[: len(gaps)] and bool(gaps) == bool(received.status.lost_ms) == (
        name != "pico_w"
    )


@asynchronous
async def test_a_flat_battery_closes_the_log_before_the_power_goes(tmp_path):
    board = simulation()
    async with board, connect(board.transport()) as device:
        await inject(board, [("flat_battery", 2, 20), ("power_cut", 14, 10)])
        await board.sleep(12)
        (path,) = (await download(device, tmp_path)).files
    assert daylog.read(path).ended == "battery" and 6 < daylog.read(path).duration_s < 14


@asynchronous
async def test_with_the_setting_off_nothing_is_kept(tmp_path):
    board = simulation(settings={"log": False})
    async with board, connect(board.transport()) as device:
        await device.mark()
        with pytest.raises(PhonobeatError, match="`log` setting is off"):
            await download(device, tmp_path)
        assert not device.status.logging


def test_the_commands_on_a_board_that_keeps_its_flash(template, flash, tmp_path, capsys):
    def run(*words, status=0):
        assert main([*map(str, words), f"--device=sim:{flash}"]) == status
        return "".join(capsys.readouterr())

    out = tmp_path / "out"
    live = json.loads(run("simulate", "--duration=8", "--json", "--fault=button@3+0.1"))
    assert "not been downloaded" in run("erase", status=1)
    boards.install(flash, boards.real_release("2"))
    run("config", "log=false")
    assert "not recording" in run("mark", "kick")
    assert "adult, 8 s from" in run("download", out) and held(out).startswith(template[1])
    assert main(["analyze", str(sorted(out.iterdir())[2]), "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["rate"] == [rate | {"strength": None} for rate in live["rate"]]
    assert document["marks"][0].items() >= live["marks"][0].items()
    assert "nothing new" in run("download", out, "--erase")
    with simulated.opened(flash) as left:
        assert [entry.size for entry in left.scandir(store.FOLDER) if entry.name != "state"] == [0]
    run("config", "log=true")
    run("simulate", "--duration=6", "--json", "--mode=fetal")
    run("erase", "--force")
    assert "nothing new" in run("download", out) and simulated.stored_settings(flash)["mode"] == "fetal"
