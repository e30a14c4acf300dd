import hashlib
import struct
from functools import reduce
from operator import xor
from types import SimpleNamespace

import pytest

from phonobeat import cli
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import bootloaders, connection, images, simulated
from phonobeat.flashing.release import Release
from phonobeat.transports import addresses
from support import boards
from support.esp_rom import EspRom

RP2040, RP2350, RISC_V, ABSOLUTE = 0xE48BFF56, 0xE48BFF59, 0xE48BFF5A, 0xE48BFF57


def uf2(family=RP2040, text=b"MicroPython v1.28.0; Raspberry Pi Pico W with RP2040"):
    program = (bytes(250) + text).ljust(1024, b"\0")  # the text straddles two blocks
    return b"".join(
        struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, 0x10000000 + 256 * index, 256, index, 4, family)
        + struct.pack("<476sI", program[256 * index :][:256], 0x0AB16F30)
        for index in range(4)
    )


def esp_program(chip_number, text):
    text = text.ljust(64, b"\0")
    header = struct.pack("<BBBBI", 0xE9, 1, 2, 0x20, 0x40080000) + struct.pack("<4xH9xB", chip_number, 1)
    body = (header + struct.pack("<II", 0x3FFB0000, len(text)) + text).ljust(111, b"\0")
    body += bytes([reduce(xor, text, 0xEF)])
    return body + hashlib.sha256(body).digest()


def esp_bin(chip_number=0):
    start = 0x1000 if chip_number == 0 else 0
    table = b"\xaaP\1\2" + struct.pack("<I24x", 0x9000) + b"\xaaP\0\0" + struct.pack("<I24x", 0x10000)
    head = esp_program(chip_number, b"bootloader").ljust(0x8000 - start, b"\xff") + table.ljust(0x8000, b"\xff")
    return head + esp_program(chip_number, b"MicroPython v1.28.0")


@pytest.fixture
def save(tmp_path):
    def save(data):
        (tmp_path / "image").write_bytes(data)
        return tmp_path / "image"

    return save


@pytest.fixture
def drive(tmp_path, monkeypatch):
    folder = tmp_path / "RPI-RP2"
    folder.mkdir()
    (folder / "INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n")
    partition = SimpleNamespace(mountpoint=str(folder), fstype="vfat")
    monkeypatch.setattr(bootloaders.psutil, "disk_partitions", lambda: [partition])
    return folder


@pytest.fixture(autouse=True)
def quick(compiled_once, monkeypatch):
    release = boards.small_release("2")
    monkeypatch.setattr(Release, "build", lambda architecture, compact=False: release)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (uf2(), ("RP2040", None, "pico_w")),
        (uf2(ABSOLUTE)[:512] + uf2(RP2350, b"MicroPython"), ("RP2350", None, None)),
        (esp_bin(), ("ESP32", 0x1000, None)),
        (b"\xff" * 0x1000 + esp_bin(), ("ESP32", 0x1000, None)),
        (esp_bin(9), ("ESP32-S3", 0, None)),
    ],
    ids=["pico-w", "rp2350", "esp32", "merged", "s3"],
)
def test_images_are_recognised(save, data, expected):
    image = images.read(save(data))
    assert (image.chip, image.address, image.board_name) == expected


BAD_IMAGES = [
    (b"", "not a MicroPython image"),
    (b"<!DOCTYPE html>", "not a MicroPython image"),
    (uf2()[:1024], "cut short"),
    (uf2()[:1000], "cut short"),
    (uf2(RISC_V), "RISC-V"),
    (uf2(0x68ED2B88), "another chip"),
    (uf2(text=b"blink"), "not MicroPython"),
    (esp_bin(5), "another chip"),
    (esp_program(0, b"MicroPython"), "not the .app-bin"),
    (esp_bin()[:-100], "cut short"),
    (esp_bin()[:-40], "cut short"),
    (esp_bin()[:0x9000], "cut short"),
    (esp_bin().replace(b"v1.28", b"v1.82"), "damaged"),
]


@pytest.mark.parametrize(("data", "message"), BAD_IMAGES, ids=range(len(BAD_IMAGES)))
def test_bad_images_are_refused(save, data, message):
    with pytest.raises(PhonobeatError, match=message):
        images.read(save(data))


def test_a_blank_pico_is_told_what_to_download(drive, capsys):
    assert cli.main(["flash"]) == 1
    message = capsys.readouterr().err
    assert "download/RPI_PICO_W/" in message and "ESP32" not in message


@pytest.mark.parametrize("data", [uf2(RP2350), esp_bin()], ids=["rp2350", "esp32"])
def test_an_image_for_another_chip_never_reaches_the_drive(drive, save, capsys, data):
    assert cli.main(["flash", "--micropython", str(save(data))]) == 1
    assert "this board has an RP2040" in capsys.readouterr().err
    assert [path.name for path in drive.iterdir()] == ["INFO_UF2.TXT"]


def test_a_blank_pico_gets_micropython_and_then_the_firmware(drive, save, blank, monkeypatch):
    with simulated.SimulatedBoard(blank) as board:
        monkeypatch.setattr(addresses, "usb_ports", lambda: [board.port()] * (drive / "micropython.uf2").exists())
        assert cli.main(["flash", "--micropython", str(save(uf2()))]) == 0
    assert (drive / "micropython.uf2").read_bytes() == uf2()
    assert boards.versions(blank) == ("2", None)


def test_a_running_pico_keeps_its_settings_though_the_new_build_has_another_filesystem(
    drive, save, small, blank, monkeypatch
):
    settings = boards.stored_settings(small)
    with simulated.SimulatedBoard(small) as old, simulated.SimulatedBoard(blank) as new:
        monkeypatch.setattr(addresses, "usb_ports", lambda: [new.port()] * (drive / "micropython.uf2").exists())
        assert cli.main(["flash", "--device", f"usb:{old.port()}", "--micropython", str(save(uf2()))]) == 0
        with pytest.raises(PhonobeatError, match="lost power"):  # it left for its bootloader
            old.port()
    assert boards.stored_settings(blank) == settings


@pytest.mark.parametrize(
    ("data", "message"),
    [(esp_bin(), "for the ESP32, but"), (uf2(text=b"MicroPython Raspberry Pi Pico with RP2040"), "without a radio")],
    ids=["esp32", "pico"],
)
def test_a_running_pico_w_refuses_a_wrong_image_and_carries_on(small, save, capsys, data, message):
    with simulated.SimulatedBoard(small) as board:
        assert cli.main(["flash", "--device", f"usb:{board.port()}", "--micropython", str(save(data))]) == 1
        assert board.port()
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("held", "erase"), [(b"anything", False), (b"littlefs", False), (b"littlefs", True)])
def test_a_silent_esp32_gets_micropython_and_keeps_only_a_filesystem(save, tmp_path, monkeypatch, held, erase):
    simulated.create(tmp_path / "esp32", "esp32")
    stop_program = connection.Connection.stop_program

    def impatient_with_the_rom(self):
        monkeypatch.setattr(connection, "ANSWER_S", 3.0 if rom.written else 0.02)
        self.open()
        stop_program(self)

    monkeypatch.setattr(connection.Connection, "stop_program", impatient_with_the_rom)
    with EspRom() as rom, simulated.SimulatedBoard(tmp_path / "esp32") as board:
        rom.flash[0x200008:0x200010] = held
        monkeypatch.setattr(addresses, "usb_ports", lambda: [board.port() if rom.starts else rom.port])
        assert cli.main(["flash", "--micropython", str(save(esp_bin())), *["--erase"] * erase]) == 0
    assert rom.flash[0x1000:].startswith(esp_bin())
    assert rom.flash[0x200000] == (0 if held == b"littlefs" and not erase else 0xFF)
    assert boards.versions(tmp_path / "esp32") == ("2", None)


def test_an_s3_image_never_reaches_an_esp32(save):
    with EspRom() as rom, pytest.raises(PhonobeatError, match="for the ESP32-S3, but this board has an ESP32;"):
        bootloaders.write_esp(images.read(save(esp_bin(9))), rom.port, erase=True)
    assert not any(rom.flash)
