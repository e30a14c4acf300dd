import errno
import os
from dataclasses import replace
from types import SimpleNamespace

import pytest
import serial
from serial.tools import list_ports

from phonobeat import cli
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import connection, simulated, target
from phonobeat.flashing.identity import Identity
from support import boards

PICO_W = Identity("micropython", (1, 28, 0), "Raspberry Pi Pico W with RP2040", 4870, "e661", None, False)


def usb_port(name, serial_number="e661", location="1-2"):
    return SimpleNamespace(device=name, vid=0x2E8A, pid=5, serial_number=serial_number, location=location)


@pytest.fixture
def silent_port():
    board_end, host_end = os.openpty()
    yield os.ttyname(host_end)
    os.close(board_end)
    os.close(host_end)


def refusal(capsys, *arguments):
    assert cli.main(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    return line


def test_the_mpremote_command_works_on_a_running_monitor(monitor, tmp_path):
    (tmp_path / "note").write_bytes(bytes(range(256)) * 3)
    with simulated.SimulatedBoard(monitor) as board:
        copy = ("cp", str(tmp_path / "note"), ":note", "+", "cp", ":note", str(tmp_path / "back"))
        output = boards.mpremote(board.port(), *copy, "+", "ls", "+", "eval", "__import__('phonobeat_device').VERSION")
    assert "slot_a/" in output and output.split()[-1] == "1"
    assert (tmp_path / "back").read_bytes() == (tmp_path / "note").read_bytes()


def test_the_simulated_flash_punishes_a_write_during_capture(blank):
    """Which is what lets every other test here show that there is none."""
    start = "from machine import I2S, Pin\nI2S(1, sck=Pin(16), ws=Pin(17), sd=Pin(18), mode=I2S.RX, bits=32, "
    start += "format=I2S.MONO, rate=16000, ibuf=4096)\n"
    with boards.attached(blank) as board, pytest.raises(PhonobeatError, match="lost the board"):
        board.connection.run(start)
        board.files.write("/file", b"data")


def test_a_busy_port(silent_port, capsys):
    with serial.Serial(silent_port, exclusive=True):
        assert "is busy; close the monitor" in refusal(capsys, "flash", "--device", f"usb:{silent_port}")


def test_a_port_that_we_may_not_open(silent_port, capsys, monkeypatch):
    def deny(port):
        raise serial.SerialException(errno.EACCES, "could not open port")  # root cannot be denied for real

    monkeypatch.setattr(serial.Serial, "open", deny)
    assert "usermod -aG dialout" in refusal(capsys, "info", "--device", f"usb:{silent_port}")


def test_a_port_with_no_micropython(silent_port, capsys, monkeypatch):
    monkeypatch.setattr(connection, "ANSWER_S", 0.05)
    assert "download/ESP32_GENERIC/" in refusal(capsys, "flash", "--device", f"usb:{silent_port}")


def test_patience_lengthens_mpremotes_time_outs_too(silent_port, monkeypatch):
    limits_s = []
    monkeypatch.setattr(connection.SerialTransport, "read_until", lambda *given: limits_s.append(given[3::2]) or b"")
    monkeypatch.setenv("PHONOBEAT_PATIENCE", "30")
    with pytest.raises(connection.NoAnswerError), target.attach(f"usb:{silent_port}"):
        pass
    assert set(limits_s) == {(300, 90)}


@pytest.mark.parametrize("text", ["slow", "0", "nan", "inf"])
def test_a_senseless_patience_is_refused(silent_port, capsys, monkeypatch, text):
    monkeypatch.setenv("PHONOBEAT_PATIENCE", text)
    assert "must be a number from 1 to" in refusal(capsys, "info", "--device", f"usb:{silent_port}")


def test_places_that_hold_no_board(tmp_path, capsys):
    (tmp_path / "thesis.txt").write_text("mine")
    assert "there is no port" in refusal(capsys, "info", "--device", f"usb:{tmp_path}/absent")
    assert "cannot be used as a serial port" in refusal(capsys, "info", "--device", f"usb:{tmp_path}/thesis.txt")
    assert "over USB only" in refusal(capsys, "flash", "--device", "ble:Phonobeat")
    assert "holds no simulated board" in refusal(capsys, "config", "--device", f"sim:{tmp_path}")
    assert "holds other files" in refusal(capsys, "flash", "--device", f"sim:{tmp_path}")
    assert "download/RPI_PICO_W/" in refusal(capsys, "flash")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_simulated_board_serves_one_command_at_a_time(blank, capsys):
    with simulated.claim(blank):
        assert "is busy" in refusal(capsys, "info", "--device", f"sim:{blank}")


def test_several_boards_are_listed(capsys, monkeypatch):
    monkeypatch.setattr(list_ports, "comports", lambda: [usb_port("first"), usb_port("second")])
    assert "--device usb:first or --device usb:second" in refusal(capsys, "flash")


def test_a_board_is_followed_when_a_reset_renames_its_port(monkeypatch):
    ports = [usb_port("old"), usb_port("twin", location="1-3")]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    locate = target.follow("old")
    del ports[0]
    assert locate() is None
    ports.append(usb_port("new"))
    assert locate() == "new"


@pytest.mark.parametrize(
    ("machine", "mpy", "chip", "architecture"),
    [
        ("Raspberry Pi Pico W with RP2040", 4870, "RP2040", "armv6m"),
        ("Raspberry Pi Pico 2 W with RP2350", 7942, "RP2350", "armv7emsp"),
        ("Generic ESP32 module with ESP32", 11014, "ESP32", "xtensawin"),
        ("Generic ESP32S3 module with ESP32S3", 11014, "ESP32-S3", "xtensawin"),
    ],
)
def test_each_chip_is_recognised(machine, mpy, chip, architecture):
    identity = replace(PICO_W, machine=machine, mpy=mpy)
    identity.require_supported()
    assert (identity.chip, identity.architecture, identity.mpy_format) == (chip, architecture, "6.3")


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"version": (1, 22, 2)}, "1.22.2 is too old.*RPI_PICO_W"),
        ({"mpy": 4871}, r"\.mpy version 7\.3.*--micropython"),
        ({"mpy": 11 << 10 | 0x306}, "neither ARM nor Xtensa"),
        ({"interpreter": "circuitpython"}, "runs circuitpython.*--micropython"),
        ({"machine": "PYBv1.1 with STM32F405RG"}, "not supported.*Pico W"),
        ({"fat": True}, "FAT"),
    ],
)
def test_an_unsupported_board_is_told_the_remedy(facts, message):
    with pytest.raises(PhonobeatError, match=message):
        replace(PICO_W, **facts).require_supported()
