import asyncio
import io
import json
import socket

import aiohttp
import pytest
from pypdf import PdfReader

from phonobeat.client import Disconnected
from phonobeat.client.decoding import Reply, StreamDecoder
from phonobeat.client.device import pack_command
from phonobeat.errors import PhonobeatError
from phonobeat.live import session as session_module
from phonobeat.live.server import serving
from phonobeat.live.session import Session
from phonobeat_device.link import protocol
from support import fetal_traces
from support.scripted_device import FETAL, INFO, ScriptedDevice, reading, samples, status, trace

FETAL_MODE = '{"do": "mode", "mode": "fetal"}'


def ask(session, method, path, body=None, **headers):
    """As the page would, but for `headers`. One that is None is left out."""

    async def exchange():
        async with serving(session, None) as address, aiohttp.ClientSession() as client:
            token = (await (await client.get(address + "state")).json())["token"]
            sent = {"Origin": address[:-1], "X-Phonobeat-Token": token}
            sent |= {name.replace("_", "-"): value for name, value in headers.items()}
            sent = {name: value for name, value in sent.items() if value is not None}
            response = await client.request(method, address + path, data=body, headers=sent)
            return response.status, await response.read(), response.headers

    return asyncio.run(exchange())


def test_a_command_from_the_page_reaches_the_device():
    session = Session(ScriptedDevice())
    assert ask(session, "POST", "command", FETAL_MODE)[0] == 204
    assert session.device.commands == [("mode", "fetal")]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": None},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "elsewhere.invalid", "Origin": "http://elsewhere.invalid"},
        {"X_Phonobeat_Token": None},
        {"X_Phonobeat_Token": "é"},
    ],
)
def test_a_command_from_anywhere_else_is_refused(headers):
    session = Session(ScriptedDevice())
    assert ask(session, "POST", "command", FETAL_MODE, **headers)[0] == 403
    assert session.device.commands == []


def test_another_site_can_neither_read_the_state_nor_frame_the_page():
    session = Session(ScriptedDevice())
    assert ask(session, "GET", "state", Host="localhost.elsewhere.invalid", Origin=None)[0] == 403
    assert ask(session, "GET", "state", Origin="http://elsewhere.invalid")[0] == 403
    assert "frame-ancestors 'none'" in ask(session, "GET", "")[2]["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("method", "path", "body", "code"),
    [
        ("POST", "command", b"\xff{", 400),
        ("POST", "command", "[" * 1000, 400),
        ("POST", "command", '{"do": "mode", "mode": ["fetal"]}', 400),
        ("POST", "command", " " * 5000, 413),
        ("POST", "command", '{"do": "breath_hold"}', 409),
        ("GET", "state?sound=soon", None, 400),
        ("GET", "stream?token=wrong", None, 403),
        ("GET", "service-worker.js", None, 404),
        ("GET", "strip.pdf?speed=2", None, 400),
        ("GET", "strip.pdf", None, 409),
        ("GET", "..%2Fserver.py", None, 404),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_refused(method, path, body, code):
    assert ask(Session(ScriptedDevice()), method, path, body)[0] == code


def test_the_json_that_release_1_gave_its_page_is_still_there_for_programs(monkeypatch):
    monkeypatch.setattr(session_module, "STALE_S", 1e9)
    session = Session(ScriptedDevice())
    session.take(reading(3))
    state = json.loads(ask(session, "GET", "state")[1])
    keys = "device mode has_ecg stale link bpm caption suspect quality mother_bpm strength split electrodes usb_power"
    keys += " battery_percent warnings recording hold hold_guide ctg run now_s pieces marks token"
    assert state.keys() >= set(keys.split()) and state["bpm"] == 72
    assert json.loads(ask(session, "GET", "strip")[1]) == {"trend": [[3, 72]]}


def test_the_stream_is_the_devices_own_protocol_from_the_second_asked_for(monkeypatch):
    monkeypatch.setattr(session_module, "STALE_S", 1e9)
    session, decoder, mark = Session(ScriptedDevice()), StreamDecoder(), pack_command(protocol.MARK, 1)
    sent = [*samples(range(-5, 5), range(5), 4000)]

    async def exchange():
        async with serving(session, None) as address, aiohttp.ClientSession() as client:
            for item in status(3, unix_ms=10**12), *map(reading, (1, 2, 3)):
                session.take(item)
            token = (await (await client.get(address + "news")).json())["token"]
            stream = await client.ws_connect(f"{address}stream?token={token}")
            await stream.send_bytes(pack_command(protocol.SUBSCRIBE, 1, 9, INFO.session, 3, 3))
            packets = [await stream.receive_bytes()]
            for item in sent:
                session.take(item)
            packets.append(await stream.receive_bytes())
            await stream.send_bytes(mark)
            packets.append(await stream.receive_bytes())
            session.take(Disconnected("gone"))
            assert (await stream.receive()).type == aiohttp.WSMsgType.CLOSE
            return packets

    packets = asyncio.run(exchange())
    assert [packet[:2] for packet in packets] == [bytes([9, number]) for number in range(3)]
    items = [item for packet in packets for item in decoder.feed(packet[2:])]
    assert items == [INFO, status(3, unix_ms=10**12), reading(3), *sent, Reply(protocol.MARK, protocol.DONE)]
    assert session.device.commands == [("relay", mark)]


def test_only_samples_that_a_reader_lacks_are_sent():
    session = Session(ScriptedDevice())
    for item in samples([5] * 300, [6] * 150):
        session.take(item)
    body = ask(session, "GET", "state?sound=100&ecg=200")[1].decode()
    assert body.count('"channel"') == 1 and '"channel": "sound", "ms": 200' in body


def test_a_live_strip_can_be_saved_as_a_pdf():
    session = Session(ScriptedDevice(info=FETAL))
    for item in status(0), *trace(fetal_traces.steady(1)):
        session.take(item)
    (page,) = PdfReader(io.BytesIO(ask(session, "GET", "strip.pdf?speed=3")[1])).pages
    assert "3 cm/min" in page.extract_text() and "Phonobeat-513D" in page.extract_text()


def test_it_listens_on_loopback_and_names_a_port_that_is_taken():
    async def serve(port):
        async with serving(Session(ScriptedDevice()), port) as address:
            return address

    assert asyncio.run(serve(None)).startswith("http://127.0.0.1:")
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(PhonobeatError, match="cannot listen on port"):
        asyncio.run(serve(taken.getsockname()[1]))
