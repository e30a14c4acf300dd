import os
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonobeat import emulator
from phonobeat.client import Connected, Disconnected, Missed, Record, connect
from phonobeat.client.decoding import StreamDecoder
from phonobeat.errors import PhonobeatError
from phonobeat_device import events
from phonobeat_device.link import protocol
from phonobeat_device.link.frames import frame, unframe
from phonobeat_device.link.history import History
from support.chip import needs_chip
from support.firmware import run_micropython
from support.wearable import PORTS, asynchronous, measure, simulation


@asynchronous
async def test_the_same_records_arrive_at_mtu_23_at_247_and_over_usb():
    small, large, usb = [
        (await measure(simulation(), 8, link=link, mtu=mtu)).of(Record)
        for link, mtu in (("ble", 23), ("ble", 247), ("usb", 247))
    ]
    assert small == large == usb and len(small) > 15


@pytest.mark.parametrize(("name", "mtu"), [("pico_w", 23), ("esp32", 247)])
@asynchronous
async def test_readings_are_back_filled_after_a_disconnection(name, mtu):
    whole = await measure(simulation(name), 20)
    broken = await measure(simulation(name), 20, ("disconnect", 2.5, 12), mtu=mtu)
    assert [type(item) for item in broken.of(Connected | Disconnected)] == [Connected, Disconnected, Connected]
    assert broken.seconds == list(range(1, 21))
    assert [reading.time_ms // 1000 for reading in broken.readings if reading.backfilled] == list(range(3, 15))
    for live, kept in zip(whole.document["rate"], broken.document["rate"], strict=True):
        assert (kept["bpm"], kept["reason"]) == (live["bpm"], live["reason"])
        assert not live["bpm"] or 0 <= live["quality"] - kept["quality"] < 0.15


@asynchronous
async def test_seconds_older_than_the_history_are_reported_missing():
    received = await measure(simulation(settings={"history_s": 60}, quantum_ms=200), 75, ("disconnect", 2.3, 70))
    assert received.of(Missed) == [Missed(3, 12)]
    assert received.seconds == [1, 2, *range(13, 76)]


@pytest.mark.parametrize("width", [1, 2, 3])
def test_the_default_history_holds_an_hour(width):
    source = f"""
from phonobeat_device import boards, clock, settings
from phonobeat_device.link.server import Server
from phonobeat_device.link.session import Session
packet = bytearray(20)
class Link:
    session = Session(lambda size: not print(packet[2:size].hex()), packet, 20, 1)
    commands = []
    def command(self):
        return self.commands and self.commands.pop()
values = settings.defaults(boards.load("pico"))
server = Server(values, b"a b c d", Link(), None, None)
server.history.width = server.history._wide = {width}
server.history.allocate(100_000)
for second in range(1, 5001):
    bpm_x10 = second % 7 and 300 + second % 2000
    server.emit(1, clock.add_ms(clock.START_MS, 1000 * second), bpm_x10, 1, 100, 3, second & 1, 780)
Link.commands.append(bytes.fromhex({struct.pack("<BBBIIB", protocol.SUBSCRIBE, 1, 0, 0, 1, 0).hex()!r}))
for _ in range(1000):
    server.poll(True)
    Link.session.acknowledge(0, Link.session._sent)
"""
    items = StreamDecoder().feed(bytes.fromhex(run_micropython(source)))
    readings = [(item.time_ms // 1000, item.fields) for item in items if isinstance(item, Record)]
    assert [second for second, _ in readings] == list(range(1401, 5001))
    for second, (bpm_x10, _, quality, reason, flags, ecg_bpm_x10, _) in readings:
        assert bpm_x10 == pytest.approx(second % 7 and 300 + second % 2000, abs=5 if width == 1 else 0)
        assert reason == (0 if second % 7 else 3) and ecg_bpm_x10 == (780 if width == 3 else 0)
        if width > 1:
            assert (quality, flags) == (100 if second % 7 else 0, second & events.FLAG_MATERNAL_SUSPECT)


@pytest.mark.parametrize("name", PORTS)
@asynchronous
async def test_a_stalled_client_costs_no_signal_and_no_reading(name):
    received = await measure(simulation(name), 15, ("stalled_client", 1, 10), raw=True)
    assert received.seconds == list(range(1, 16)) and received.status.lost_ms == 0


@pytest.mark.parametrize("name", ["pico", "esp32"])
@asynchronous
async def test_an_unread_usb_port_never_holds_up_capture(name):
    """A Pico's port stops taking bytes, and an ESP32's UART loses them."""
    received = await measure(simulation(name), 14, ("usb_stall", 1, 2), link="usb", raw=True)
    assert received.seconds == list(range(1, 15)) and received.gaps("sound") == []


@asynchronous
async def test_usb_shrugs_off_what_else_is_typed_at_it():
    async with simulation("pico") as board, connect(board.transport()) as device:
        port = os.open(board.usb_port, os.O_WRONLY | os.O_NOCTTY)
        mode = frame(bytes([protocol.MODE, 1]))
        os.write(port, b"print(1)\r\n~\n~=\n~AA\n" + bytes(range(4, 256)) + b"\n" + mode[:3] + b"A" + mode[4:] + b"~AB")
        os.close(port)
        await board.sleep(2)
        await device.set_clock(10**12)
        assert device.status.unix_ms == pytest.approx(10**12, abs=100) and board.events == []


@asynchronous
async def test_usb_and_ble_serve_two_clients_at_once():
    async with simulation() as board, connect(board.transport("ble")) as one, connect(board.transport("usb")) as two:
        await two.finish_at(4)
        first, second = [[item async for item in device if isinstance(item, Record)] for device in (one, two)]
        assert first == second and len(first) >= 4


@asynchronous
async def test_refused_commands_say_why():
    async with simulation() as board, connect(board.transport()) as device:
        await board.sleep(2)
        for command, message in [
            (device.finish_at(1), "has passed"),
            (device.finish_at(-1), "out of range"),
            (device.set_clock(0), "no time of day"),
            (device.set_mode("child"), "not one of"),
            (device.start_breath_hold(), "split setting"),
        ]:
            with pytest.raises(PhonobeatError, match=message):
                await command


@asynchronous
async def test_a_breath_hold_is_reported():
    board = simulation(settings={"split": True, "segmenter": "learned"})
    async with board, connect(board.transport()) as device:
        await device.finish_at(22)
        await device.start_breath_hold()
        assert events.BREATH_HOLD in [item.kind async for item in device if isinstance(item, Record)]


LINES = """
from phonobeat_device.link.lines import put_crc, read_line, write_line
for size in (1, 2, 3, 4, 143, 144):
    packet, line, back = bytearray(151 * index % 256 for index in range(150)), bytearray(202), bytearray(150)
    put_crc(packet, size)
    length = write_line(packet, line, size + 4)
    whole = read_line(line, back, length) == size + 4 and back[:size] == packet[:size] and not put_crc(back, size)
    back[size // 2] ^= 8
    print(line[: length - 1].decode(), whole and put_crc(back, size) != 0)
"""


@pytest.mark.parametrize(
    "run", [run_micropython, pytest.param(lambda source: emulator.run(source).text, marks=needs_chip)]
)
def test_a_board_writes_and_reads_the_same_lines_as_the_host(run):
    packet = bytes(151 * index % 256 for index in range(150))
    expected = [f"{frame(packet[:size]).decode().strip()} True" for size in (1, 2, 3, 4, 143, 144)]
    assert run(LINES).splitlines() == expected


@pytest.mark.parametrize(("spare_kib", "width", "seconds"), [(40, 2, 3600), (20, 1, 3600), (6, 1, 1664), (1, 1, 60)])
def test_the_history_gives_up_detail_and_then_length_to_fit(spare_kib, width, seconds, capsys):
    history = History(3600, 1, 2)
    history.allocate(spare_kib * 1024)
    assert (history.width, history.seconds, sum(map(len, history.pages))) == (width, seconds, width * seconds)
    assert (f"shortened to {seconds} s" in capsys.readouterr().out) == (seconds < 3600)


@given(st.binary(min_size=1, max_size=144), st.integers(0, 10**6))
def test_a_frame_is_printable_and_a_changed_bit_is_caught(packet, position):
    line = frame(packet)
    assert all(32 < byte < 127 for byte in line[:-1]) and unframe(b">>> " + line) == packet
    damaged = bytearray(line)
    damaged[position // 8 % len(line)] ^= 1 << position % 8
    assert unframe(bytes(damaged)) in (None, packet)
