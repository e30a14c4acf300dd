"""The firmware on stock MicroPython. The first test on each image installs it, which takes half a minute."""

import asyncio
import os
from pathlib import Path

import pytest

from phonobeat.client import Record
from phonobeat.client.device import Device
from phonobeat.pico import cases, image, installation
from phonobeat.pico.__main__ import main
from phonobeat.pico.board import Board, Hardware
from phonobeat.pico.links import BleLink
from phonobeat.pico.rig import Rig
from phonobeat.synthesis.heart import synthesize
from phonobeat_device import events

CASES = {case.name: case for case in cases.CASES}


def stock_path(board_name):
    folder = os.environ.get("PHONOBEAT_PICO_IMAGES")
    paths = sorted(Path(folder).glob("*.uf2")) if folder else []
    found = [path for path in paths if image.read(path).board_name == board_name]
    if not found:
        pytest.skip(f"needs a stock image for the {board_name}, in the folder that PHONOBEAT_PICO_IMAGES names")
    return found[0]


def heart(mode="adult"):
    return synthesize(10, 144 if mode == "fetal" else 72, mode=mode, split_ms=40, ecg=True).recording()


@pytest.mark.parametrize(
    ("board_name", "name"), [("pico", "write-usb"), ("pico_w", "adult-ble"), ("pico_w", "fetal-raw-ble")]
)
def test_a_case_keeps_its_limits_and_its_blocks_leave_the_allocator_alone(board_name, name):
    case = CASES[name]
    result = cases.measure(image.read(stock_path(board_name)), case, heart(case.mode), 3, Hardware())
    assert result.failures() == [] and result.load_percent > 10 and result.collections == 0
    assert (result.stall_ms > cases.SLOWEST_ERASE_MS) == (result.fullest_ms > cases.SLOWEST_ERASE_MS) == case.writes
    assert {name: rate for name, rate in result.calls.allocators().items() if rate >= 20} == {}


def test_a_stall_longer_than_the_buffer_fails_the_command_and_shows_in_the_page(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cases, "SLOWEST_ERASE_MS", 900)
    page = tmp_path / "page.md"
    page.write_text("<!-- pico: begin -->\n<!-- pico: end -->\n")
    assert (
        main([str(stock_path("pico")), "--case", "write-usb", "--seconds", "1", "--profile", "--page", str(page)]) == 1
    )
    printed = capsys.readouterr().out
    assert "samples lost" in printed and "analysis.frontend:step" in printed
    header, _, row = (line.split(" | ") for line in page.read_text().splitlines()[1:4])
    assert 400 < float(row[header.index("Lost sound, ms")]) < 700


def test_btstack_leaks_little_when_a_streaming_client_walks_out_of_range():
    stock = image.read(stock_path("pico_w"))
    installed = installation.installed(stock, ["mode=adult"])

    async def walk_away(rig):
        rig.radio.buffers = 3  # with 8 the whole window fits, and nothing is queued
        await rig.start()
        device = Device(BleLink(rig.radio, installed.key, 247), raw=True, history=True)
        await rig.finish(device.__aenter__())
        await rig.run_for(1)
        before_bytes = rig.interpreter().free_bytes()
        rig.radio.jammed = True
        await rig.run_for(3)
        rig.radio.disconnect()
        rig.radio.jammed = False
        await rig.run_for(2)
        leaked_bytes = before_bytes - rig.interpreter().free_bytes()
        await rig.finish(device.finish_at(7))

        async def readings():
            return [item.time_ms async for item in device if isinstance(item, Record) and item.kind == events.READING]

        return leaked_bytes, await rig.finish(readings()), rig.blocks()["status"]

    with Board(stock, installed.flash, Hardware(usb=False), cases.played_from(heart())) as board:
        leaked_bytes, times_ms, statuses = asyncio.run(walk_away(Rig(board)))
    assert 0 < leaked_bytes < 2048 and times_ms == list(range(1000, 8000, 1000)) and not statuses.any()


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), (b"text", "not a MicroPython image")])
def test_a_bad_image_is_one_line(content, cause, tmp_path, capsys):
    if content:
        (tmp_path / "a.uf2").write_bytes(content)
    assert main([str(tmp_path / "a.uf2")]) == 1
    assert cause in capsys.readouterr().err
