"""The key check alone, step by step, on a mock of the Bluetooth stack. test_access.py tries it over the radio."""

import hmac
import runpy
import sys
from unittest.mock import MagicMock, patch

import pytest

from phonobeat.sources import PACKAGE
from phonobeat_device import boards, settings
from phonobeat_device.link import protocol

KEY = "000102030405060708090a0b0c0d0e0f"
CHALLENGE, CONTROL, STREAM = 10, 12, 14
CONNECTED, DISCONNECTED, WRITTEN = 1, 2, 3
COMMAND = bytes([protocol.MODE, 1])


class Device:
    """The firmware's BLE link, with a client that has just connected."""

    def __init__(self, secure=False, **changes):
        bluetooth, micropython, bonds = MagicMock(), MagicMock(), MagicMock()
        bluetooth.UUID = lambda _: bytes(16)
        micropython.RingIO().any.return_value = 0
        self.stack, self.bonds, self.values = bluetooth.BLE(), bonds.Bonds(), {}
        self.stack.gatts_register_services.return_value = [(1, 2, 3, 4), (CHALLENGE, CONTROL, STREAM), (20, 22)]
        self.stack.gatts_write = lambda handle, value, *_: self.values.update({handle: bytes(value)})
        self.stack.gatts_read = self.values.get
        values = settings.defaults(boards.load("pico_w")) | {"key": KEY, "pin_battery": None} | changes
        mocks = {"bluetooth": bluetooth, "micropython": micropython, "phonobeat_device.link.bonds": bonds}
        link = sys.modules["phonobeat_device.link"]
        with patch.dict(sys.modules, mocks), patch.dict(vars(link)):  # so that no other test meets the mocks
            self.link = runpy.run_path(PACKAGE / "link" / "ble.py")["Ble"](values, "name", "title", "serial", secure)
        self.event = self.stack.irq.call_args[0][0]
        self.event(CONNECTED, (7, 0, b""))

    def proof(self, key=KEY):
        return bytes([protocol.PROVE]) + hmac.digest(bytes.fromhex(key), self.values[CHALLENGE][2:], "sha256")[:16]

    def write(self, data, handle=CONTROL):
        self.values[handle] = data
        self.event(WRITTEN, (7, handle))

    def passed(self, *writes):
        """Those of the writes that reach the server."""
        for data in writes:
            self.write(data)
        return list(filter(None, [self.link.command() for _ in range(20)]))

    def reconnect(self):
        self.event(DISCONNECTED, (7, 0, b""))
        assert self.link.command() is None
        self.event(CONNECTED, (7, 0, b""))

    @property
    def thrown_out(self):
        return self.stack.gap_disconnect.called


def test_commands_pass_in_order_after_the_proof():
    device = Device()
    assert device.values[CHALLENGE][:2] == bytes([protocol.VERSION, protocol.CHALLENGE_HAS_KEY])
    assert len(device.values[CHALLENGE]) == 18
    assert device.passed(device.proof(), COMMAND, b"\6") == [COMMAND, b"\6"] and not device.thrown_out


@pytest.mark.parametrize(
    "spoil",
    [
        lambda proof: proof[:-1],
        lambda proof: proof + b"\0",
        lambda proof: proof[:-1] + bytes([proof[-1] ^ 1]),
        lambda proof: b"\xff" + proof[1:],
        lambda proof: b"",
    ],
)
def test_after_one_wrong_proof_not_even_the_right_one_helps(spoil):
    device = Device()
    assert device.passed(spoil(device.proof()), device.proof(), COMMAND, b"", COMMAND) == []
    device.stack.gap_disconnect.assert_called_with(7)


def test_with_no_key_nothing_is_a_proof():
    for attempt in Device.proof, lambda *_: b"":
        device = Device(key="")
        assert device.values[CHALLENGE][1] == 0
        assert device.passed(attempt(device, ""), COMMAND) == [] and device.thrown_out


def test_the_next_client_inherits_nothing():
    device = Device()
    old_proof = device.proof()
    device.passed(old_proof)
    device.link.session.open = True
    device.write(COMMAND)
    device.values[STREAM + 1] = b"\1\0"  # its subscription
    device.reconnect()
    assert (device.link.session.open, device.values[STREAM + 1], device.thrown_out) == (False, b"\0\0", False)
    assert device.passed(device.proof(), b"\6") == [b"\6"]
    device.reconnect()
    assert device.passed(COMMAND) == []
    device.reconnect()
    assert device.passed(old_proof, COMMAND) == []


def test_a_client_that_is_thrown_out_loses_its_rights_before_the_link_drops():
    device = Device()
    device.passed(device.proof())
    device.link.session.open = True
    device.link._disconnect()
    assert device.passed(COMMAND) == [] and not device.link.session.open


def test_advertising_is_tried_again_until_the_owner_can_connect():
    device = Device()
    device.stack.gap_advertise = MagicMock(side_effect=[OSError, None])
    device.event(DISCONNECTED, (7, 0, b""))
    device.passed()
    assert device.stack.gap_advertise.call_count == 2


def test_a_bond_is_trusted_only_after_the_proof_and_a_strangers_is_forgotten():
    device = Device(secure=True)
    assert device.values[CHALLENGE][1] == protocol.CHALLENGE_HAS_KEY | protocol.CHALLENGE_PAIR
    device.passed(device.proof("ff" * 16))
    device.bonds.forget_recent.reset_mock()
    device.reconnect()
    assert device.bonds.forget_recent.called and not device.bonds.trust_recent.called
    device.passed(device.proof())
    assert device.bonds.trust_recent.called


@pytest.mark.parametrize(("proves", "open_service"), [(False, False), (True, False), (False, True)])
def test_a_client_with_no_business_may_stay_40_seconds(proves, open_service):
    device = Device(heart_rate_service=open_service)
    for _ in range(30):  # the one before it
        device.link.each_second(0)
    device.reconnect()
    if proves:
        device.passed(device.proof())
    for _ in range(40):
        device.link.each_second(0)
    assert not device.thrown_out
    device.link.each_second(0)
    assert device.thrown_out == (not proves and not open_service)


@pytest.mark.parametrize(
    ("before", "after", "restarts"), [(30_000, 29_000, False), (9000, 8000, True), (5000, 5000, False)]
)
def test_a_leak_asks_for_a_restart_only_once_it_leaves_too_little(before, after, restarts):
    device = Device()
    heap = device.link.heap = MagicMock(settled_bytes=before, free_bytes=after)
    device.reconnect()
    assert not heap.settle.called  # nothing was sent, so nothing can have leaked
    device.link.send_heart_rate(b"\6\110")
    device.reconnect()
    assert device.link.has_leaked_heap == restarts
