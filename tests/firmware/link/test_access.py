"""Who may use the custom service, and what a careless client can do to the device."""

import random

import pytest
from bumble.att import ATT_Error
from bumble.core import ProtocolError

from phonobeat.client import Connected, Record, connect
from phonobeat.errors import PhonobeatError
from phonobeat_device.link import bonds, protocol
from support.wearable import PORTS, Central, asynchronous, measure, simulation


async def admitted(board):
    central = await Central.connect(board)
    if board.board == "esp32":
        await central.connection.pair()
    await central.write(await central.proof(board.settings["key"]))
    return central


@asynchronous
async def test_only_a_fresh_proof_of_the_right_key_opens_the_stream():
    async with simulation() as board:
        owner = await Central.connect(board)
        old_proof = await owner.proof(board.settings["key"])
        await owner.write(old_proof)
        await owner.subscribe()
        await board.sleep(1)
        assert owner.packets
        await owner.connection.disconnect()
        for attempt in ("nothing", "wrong key", "old proof"):
            stranger = await Central.connect(board)
            if attempt != "nothing":
                await stranger.write(old_proof if attempt == "old proof" else await stranger.proof("00" * 16))
            await stranger.subscribe()
            await stranger.command(protocol.MODE, 1)
            await board.sleep(1)
            assert not stranger.packets and not stranger.connected, attempt
        assert (await board.probe()).flash_writes == 0


@asynchronous
async def test_a_device_with_no_key_answers_nobody():
    async with simulation(settings={"key": ""}) as board:
        stranger = await Central.connect(board)
        await stranger.write(await stranger.proof(""))
        await stranger.subscribe()
        await board.sleep(1)
        assert not stranger.packets and not stranger.connected
        with pytest.raises(PhonobeatError, match="has no key"):
            async with connect(board.transport("ble")):
                pass


@pytest.mark.parametrize(("key", "message"), [("", "lacks the key"), ("00" * 16, "its key has changed")])
@asynchronous
async def test_the_client_says_when_its_key_is_missing_or_wrong(key, message):
    async with simulation() as board:
        with pytest.raises(PhonobeatError, match=message):
            async with connect(board.transport("ble", key=key)):
                pass


@asynchronous
async def test_a_pico_w_cannot_pair():
    async with simulation() as board:
        central = await Central.connect(board)
        with pytest.raises(ProtocolError):
            await central.connection.pair()


@asynchronous
async def test_an_esp32_wants_encryption_and_stores_no_strangers_bond():
    async with simulation("esp32") as board:
        stranger = await Central.connect(board)
        with pytest.raises((ATT_Error, ProtocolError), match="INSUFFICIENT_ENCRYPTION"):
            await stranger.write(await stranger.proof(board.settings["key"]))
        await stranger.connection.pair()
        await board.sleep(1)
        assert (await board.probe()).flash_writes == 0


@asynchronous
async def test_an_esp32_stores_a_bond_once_marks_the_gap_and_keeps_it_through_a_restart():
    async with simulation("esp32") as board:
        await board.sleep(2)
        async with connect(board.transport()) as device:
            await board.sleep(6)
            assert device.status.lost_ms > 0 and (await board.probe()).flash_writes == 2
            board.inject("overrun", 60)
            async for item in device:
                if isinstance(item, Connected) and item.restarted:
                    break
            await board.sleep(6)
            assert device.status.lost_ms == 0 and (await board.probe()).flash_writes == 0


def test_strangers_bonds_never_push_out_the_owners(tmp_path, monkeypatch):
    monkeypatch.setattr(bonds, "_FILE", str(tmp_path / "bonds.json"))
    (tmp_path / "bonds.json").write_text('{"format": 1, "secrets": [[1, "zz"')
    store = bonds.Bonds()
    store.set(10, b"irk", b"identity")
    store.set(2, b"owner", b"secret")
    store.trust_recent()
    for stranger in range(100):
        store.set(2, bytes([stranger]), b"other")
    assert store.get(2, 0, bytes([99])) == b"other" and store.get(2, 12, None) is None
    store.save()
    reloaded = bonds.Bonds()
    assert (reloaded.get(10, 0, b"irk"), reloaded.get(2, 0, None), reloaded.get(2, 1, None)) == (
        b"identity",
        b"secret",
        None,
    )
    assert reloaded.set(2, b"owner", None) and reloaded.get(2, 0, b"owner") is None


@pytest.mark.parametrize("name", PORTS)
@asynchronous
async def test_no_write_crashes_the_device(name):
    chance = random.Random(0)
    # MODE and FINISH with small values restart the board, as they are meant to.
    writes = [b"", bytes(200), b"\xff" * 20, *(bytes([code]) for code in range(12))]
    writes += [bytes([code]) + b"\xff" * size for code in range(12) for size in (1, 4, 8, 11, 19)]
    writes += [
        bytes([chance.choice([0, 1, 2, 3, 4, 6, 7, 9])]) + chance.randbytes(chance.randrange(24)) for _ in range(400)
    ]
    async with simulation(name, {"split": True}) as board:
        central = await admitted(board)
        await central.subscribe()
        for index, data in enumerate(writes):
            await central.write(data)
            if index % 5 == 0:
                await board.sleep(0.04)
        for data in writes[:50]:  # and far faster than it reads them
            await central.write(data)
        for uuid in (protocol.CHALLENGE_UUID, protocol.STREAM_UUID):
            await central.characteristic(uuid).write_value(b"\xff" * 30)
        await board.sleep(1)
        await central.connection.disconnect()
        async with connect(board.transport()) as device:
            await anext(item async for item in device if isinstance(item, Record))
        assert board.events == []


@asynchronous
async def test_a_client_that_never_acknowledges_gets_one_window():
    async with simulation() as board:
        central = await admitted(board)
        await central.subscribe(raw=3)
        await board.sleep(2)
        await central.command(protocol.ACK, 7, 200)  # never sent
        await central.command(protocol.ACK, 8, 4)  # another stream's
        await board.sleep(1)
        assert [packet.attribute_value[1] for packet in central.packets] == list(range(protocol.WINDOW))


@asynchronous
async def test_false_credit_on_a_congested_pico_w_queues_little_and_then_costs_the_connection():
    async with simulation(quantum_ms=100) as board:
        central = await admitted(board)
        for congested_s in 10, 600:
            board.inject("congestion", congested_s)
            start_s = board.time_s
            while central.connected and board.time_s < start_s + congested_s - 1:
                await central.subscribe(raw=3)  # each subscription brings a new window
                await board.sleep(0.1)
            if central.connected:
                await board.sleep(3)
                assert 0 < sum(len(packet.attribute_value) for packet in central.packets) < 6000
        assert board.time_s - start_s < 45 and not central.connected and board.events == []


@pytest.mark.parametrize("name", PORTS)
@asynchronous
async def test_congestion_delays_readings_but_loses_none(name):
    received = await measure(simulation(name), 12, ("congestion", 2, 4), raw=True)
    assert received.seconds == list(range(1, 13)) and len(received.of(Connected)) == 1
    assert received.status.dropped_records > 0
