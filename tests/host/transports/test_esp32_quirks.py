"""What an ESP32 board does to a client that a Pico does not."""

import os
from types import SimpleNamespace

import pytest
import serial

from phonobeat.client import Connected, connect
from phonobeat.errors import PhonobeatError
from phonobeat.simulator import bleak_backend
from phonobeat.transports import addresses
from phonobeat.transports.usb import UsbTransport
from support.wearable import asynchronous, simulation


class WindowsPort(serial.Serial):
    """A development board's adapter, whose transistors reset the chip while RTS is up and DTR is down."""

    was_reset = False

    def _update_rts_state(self):
        WindowsPort.was_reset |= self.rts and not self.dtr

    _update_dtr_state = _update_rts_state

    def close(self):
        if self.is_open:
            self.dtr = False
            self.rts = False
        super().close()


@asynchronous
async def test_closing_the_port_on_windows_does_not_reset_the_board(monkeypatch):
    monkeypatch.setattr(serial, "Serial", WindowsPort)
    ends = os.openpty()
    transport = UsbTransport(os.ttyname(ends[1]))
    await transport.open()
    await transport.close()
    assert not WindowsPort.was_reset
    WindowsPort(os.ttyname(ends[1])).close()
    assert WindowsPort.was_reset
    for end in ends:
        os.close(end)


def test_the_common_adapters_are_found(monkeypatch):
    numbers = {"ch343": (0x1A86, 0x55D3), "ftdi": (0x0403, 0x6001), "modem": (0x12D1, 0x1001)}
    ports = [SimpleNamespace(device=name, vid=vid, pid=pid) for name, (vid, pid) in numbers.items()]
    monkeypatch.setattr(addresses.list_ports, "comports", lambda: ports)
    assert addresses.usb_ports() == ["ch343", "ftdi"]


@asynchronous
async def test_a_board_that_has_lost_its_bond_is_paired_again_or_the_remedy_is_given(monkeypatch):
    async with simulation("esp32") as board:
        async with connect(board.transport()):
            await board.sleep(1)
        (board.folder / "bonds.json").unlink()
        board.inject("overrun", 9)  # the watchdog restarts it
        await board.sleep(10)
        with monkeypatch.context() as macos, pytest.raises(PhonobeatError, match="forget it in this computer's"):
            macos.setattr(bleak_backend.Client, "unpair", bleak_backend.Client.stop_notify)
            async with connect(board.transport()):
                pass
        async with connect(board.transport()) as device:
            assert isinstance(await anext(aiter(device)), Connected)
            await board.sleep(1)
        assert (board.folder / "bonds.json").exists()
