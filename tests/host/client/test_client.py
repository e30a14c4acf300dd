"""The client alone. Its work against the firmware is tested in tests/firmware/link."""

import asyncio
import os
import struct
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonobeat.client import Disconnected, Record, connect, discovery, parse_device
from phonobeat.client.decoding import StreamDecoder
from phonobeat.errors import PhonobeatError
from phonobeat.simulator import bleak_backend
from phonobeat.transports import addresses, ble, keys
from phonobeat.transports.transport import LinkLost
from phonobeat.transports.usb import UsbTransport
from phonobeat_device import events
from phonobeat_device.link import protocol
from phonobeat_device.link.frames import frame
from support.wearable import asynchronous, simulation


def record(kind, second, body=b""):
    return struct.pack("<BIH", kind, second, (7 + len(body)) << 10) + body


def test_device_names_are_parsed():
    assert parse_device("ble:AA:BB") == ("ble", "AA:BB")
    for text in ("", "usb", "usb:", "/dev/ttyACM0", "tcp:host"):
        with pytest.raises(PhonobeatError, match="usb:PORT, ble:NAME or sim:DIR"):
            parse_device(text)


@pytest.mark.parametrize(
    ("usb", "radio", "outcome"),
    [
        ([("A", 0x2E8A, 5), ("mouse", 1, 2)], ["P"], "usb:A"),
        ([], ["P"], "ble:P"),
        ([], [], "no device is on USB or in Bluetooth range"),
        ([], LinkLost("Bluetooth failed: off"), "no board is on USB, and Bluetooth failed"),
        ([("A", 0x2E8A, 5), ("B", 0x303A, 0x4001)], [], "choose a device with --device: usb:A, usb:B"),
    ],
)
@asynchronous
async def test_a_lone_device_is_found(monkeypatch, usb, radio, outcome):
    async def scan():
        if isinstance(radio, Exception):
            raise radio
        return radio

    ports = [SimpleNamespace(device=name, vid=vid, pid=pid) for name, vid, pid in usb]
    monkeypatch.setattr(addresses.list_ports, "comports", lambda: ports)
    monkeypatch.setattr(ble, "scan", scan)
    try:
        assert await discovery.find_lone_device() == outcome
    except PhonobeatError as error:
        assert str(error).startswith(outcome)


@asynchronous
async def test_a_device_is_found_by_name_and_opened_with_the_remembered_key(monkeypatch, tmp_path):
    monkeypatch.setenv("PHONOBEAT_KEYS", str(tmp_path / "new" / "keys.json"))
    async with simulation(settings={"name": "Ward 3"}) as board:
        simulated = board.transport("ble")
        await board.sleep(0.1)
        assert await ble.scan(0.05, backend=bleak_backend.Scanner, radio=board.radio) == ["Ward 3"]
        keys.remember("e66141040300513d", board.settings["key"])
        transport = ble.BleTransport("Ward 3")
        transport.scanner_backend, transport.client_backend = simulated.scanner_backend, simulated.client_backend
        async with connect(transport) as device:
            assert device.info.name == "Ward 3"


def test_keys_are_private_and_a_damaged_file_is_left_alone(monkeypatch, tmp_path):
    path = tmp_path / "keys.json"
    monkeypatch.setenv("PHONOBEAT_KEYS", str(path))
    assert keys.find("a") is None
    keys.remember("a", "00" * 16)
    keys.remember("b", key := keys.new_key())
    assert (keys.find("a"), keys.find("b"), path.stat().st_mode & 0o077) == ("00" * 16, key, 0)
    path.write_text('{"format": 1, "keys": {"a": 5}}')
    with pytest.raises(PhonobeatError, match="damaged"):
        keys.remember("c", key)
    assert "5" in path.read_text() and os.listdir(tmp_path) == ["keys.json"]


@asynchronous
async def test_a_port_that_cannot_be_used_is_explained(tmp_path):
    (tmp_path / "file").touch()
    board_end, host_end = os.openpty()
    silent, holder = UsbTransport(os.ttyname(host_end)), UsbTransport(os.ttyname(host_end))
    silent.silence_s = 0.05
    for where, message in [
        (f"usb:{tmp_path}/none", "there is no port"),
        (f"usb:{tmp_path}/file", "cannot be used as a serial port"),
        (silent, "not answering"),
        (holder, "is busy"),
    ]:
        if where is holder:
            await silent.open()
        with pytest.raises(PhonobeatError, match=message):
            async with connect(where):
                pass
    await silent.close()
    os.close(board_end)
    os.close(host_end)


@asynchronous
async def test_usb_asks_again_until_a_starting_board_answers():
    board_end, host_end = os.openpty()
    transport, subscribe = UsbTransport(os.ttyname(host_end)), bytes([protocol.SUBSCRIBE, 1, 9])
    await transport.open()
    transport.silence_s = 0.06
    await transport.send(subscribe)
    transport.silence_s = None
    heard = b""
    while heard.count(b"\n") < 3:
        heard += await asyncio.to_thread(os.read, board_end, 99)
    assert heard.startswith(frame(subscribe) * 3)
    os.write(board_end, b">>> " + frame(subscribe) + frame(b"\x09\0"))
    assert await transport.receive() == b"\x09\0"
    await transport.close()
    os.close(board_end)
    os.close(host_end)


@asynchronous
async def test_a_usb_link_that_falls_silent_is_reopened():
    async with simulation("pico") as board, connect(board.transport(), history=True) as device:
        await device.finish_at(12)
        board.inject("usb_stall", 8)
        items = [item async for item in device]
    assert sum(isinstance(item, Disconnected) for item in items) == 1
    readings = [item for item in items if isinstance(item, Record) and item.kind == events.READING]
    assert [reading.time_ms for reading in readings] == list(range(1000, 13000, 1000))


@given(st.lists(st.integers(1, 30), min_size=40, max_size=40))
def test_records_may_be_cut_anywhere_and_newer_ones_are_passed_over(cuts):
    stream = (
        record(events.SOUND, 1, b"\1") + record(200, 1, b"new") + record(events.SOUND, 2, b"\2more") + record(99, 3)
    )
    decoder, items = StreamDecoder(), []
    for cut in cuts:
        items += decoder.feed(stream[:cut])
        stream = stream[cut:]
    assert [(item.kind, item.time_ms, item.fields) for item in items] == [
        (2, 1000, (1,)),
        (2, 2000, (2,)),
        (99, 3000, ()),
    ]


@given(st.integers(0, 140), st.binary(max_size=56), st.binary(max_size=9))
def test_nonsense_from_a_device_is_refused_cleanly(kind, body, tail):
    try:
        items = list(StreamDecoder().feed(record(kind, 1, body) + tail))
    except (ValueError, PhonobeatError):
        items = []
    assert len(items) <= 28


def test_another_protocol_version_is_named():
    with pytest.raises(PhonobeatError, match="speaks protocol 2"):
        list(StreamDecoder().feed(record(protocol.HELLO, 0, b"\2" + bytes(6))))


def test_version_1_is_frozen():
    """Bytes as released devices send them."""
    stream = bytes.fromhex(
        "80 00000000 0038 01 2a000000 01 01"
        "81 00000000 0060 616220657370333220302e312041204243"
        "82 05000000 c874 45 09 28000000 02000000 00100000 0010a5d4e8000000"
        "83 07000000 0038 03 78d5 4e 0500 00"
        "85 01000000 142c 0100 ffff"
    )
    info, status, first, second, ecg = StreamDecoder().feed(stream)
    assert (info.serial, info.board, info.name, info.mode, info.session) == ("ab", "esp32", "A BC", "fetal", 42)
    assert (status.battery_percent, status.lead_off, status.lost_ms, status.unix_ms) == (69, True, 40, 10**12 + 5200)
    assert (first.time_ms, first.fields) == (7000, (1400, 0, 72, 0, 1, 780, 0))
    assert (second.time_ms, second.fields) == (8000, (0, 0, 0, 5, 0, 0, 0))
    assert (ecg.time_ms, ecg.rate_hz, ecg.values) == (1020, 500, (1, -1))
