"""Recognising a MicroPython image, so that a wrong or partial one never reaches a board."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

from phonobeat.errors import PhonobeatError
from phonobeat_device import boards

# A UF2 is twice the size of its contents, and the largest flash here is 16 MiB.
_LARGEST_BYTES = 40 << 20
# Two magic words, flags, address, payload size, block number, block count, chip family; the payload; a magic word.
_UF2_BLOCK = struct.Struct("<8I476sI")
_UF2_MAGICS = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_UF2_HAS_FAMILY = 0x2000
_UF2_CHIPS = {0xE48BFF56: "RP2040", 0xE48BFF59: "RP2350", 0xE48BFF5A: "RP2350 in RISC-V mode"}
# An RP2350 image may begin with a block of the "absolute" or "data" family.
_UF2_FOR_ANY_CHIP = (0xE48BFF57, 0xE48BFF58)
_ESP_MAGIC = b"\xe9"
# By the chip number in the image's header: the name, and where the bootloader goes.
_ESP_CHIPS = {0: ("ESP32", 0x1000), 9: ("ESP32-S3", 0)}
_ESP_PARTITION_TABLE = 0x8000
# An entry of the partition table: magic, type, subtype, offset.
_ESP_PARTITION = struct.Struct("<2sBBI24x")
_ESP_APPLICATION = (b"\xaaP", 0)
_ESP_PARTITIONS_BYTES = 16 * _ESP_PARTITION.size
_ESP_HEADER_BYTES = 24
_ESP_CHIP_NUMBER = slice(12, 14)


@dataclass(frozen=True)
class Image:
    """A whole MicroPython image, and what it is for."""

    path: Path
    data: bytes
    chip: str
    # Where esptool writes it. None for a UF2, whose blocks carry their own addresses.
    address: int | None
    # The Pico that a UF2 was built for, where it says so.
    board_name: str | None = None

    def require_chip(self, chip: str) -> None:
        """Raise unless the image is for this chip."""
        if chip != self.chip:
            raise PhonobeatError(
                f"{self.path} is for the {self.chip}, but this board has an {chip}; nothing was written"
            )


def read(path: Path) -> Image:
    """Check a .uf2 or .bin file from end to end, and say what it is for."""
    with path.open("rb") as file:
        data = file.read(_LARGEST_BYTES)
    if data.startswith(b"UF2\n"):
        return _uf2(path, data)
    if data.startswith(b"\xff" * 0x1000 + _ESP_MAGIC):  # merged to start at address 0
        data = data[0x1000:]
    if data.startswith(_ESP_MAGIC) and len(data) > _ESP_HEADER_BYTES:
        return _esp(path, data)
    raise PhonobeatError(f"{path} is not a MicroPython image; a Pico takes a .uf2 file and an ESP32 a .bin")


def _uf2(path: Path, data: bytes) -> Image:
    if len(data) % _UF2_BLOCK.size:
        raise _damaged(path)
    payloads, numbers, totals, families = [], set(), set(), set()
    for first, second, flags, _, size, number, total, family, payload, last in _UF2_BLOCK.iter_unpack(data):
        if (first, second, last) != _UF2_MAGICS:
            raise _damaged(path)
        if family not in _UF2_FOR_ANY_CHIP:
            payloads.append(payload[:size])
            numbers.add(number)
            totals.add(total)
            families.add(family if flags & _UF2_HAS_FAMILY else 0)
    chip = _UF2_CHIPS.get(families.pop()) if len(families) == 1 else None
    if chip not in ("RP2040", "RP2350"):
        kind = f"the {chip}" if chip else "another chip"
        raise PhonobeatError(f"{path} is for {kind}; a .uf2 must be an Arm build for the RP2040 or RP2350")
    if totals != {len(numbers)}:
        raise _damaged(path)
    program = b"".join(payloads)
    _require_micropython(path, program)
    machine = re.search(rb"Raspberry Pi Pico[ 2W]* with RP2\d+", program)
    return Image(path, data, chip, None, boards.identify(machine[0].decode()) if machine else None)


def _esp(path: Path, data: bytes) -> Image:
    from esptool import FatalError, bin_image  # slow to import

    number = int.from_bytes(data[_ESP_CHIP_NUMBER], "little")
    if number not in _ESP_CHIPS:
        raise PhonobeatError(f"{path} is for another chip; a .bin must be for the ESP32 or ESP32-S3")
    chip, address = _ESP_CHIPS[number]
    table = data[_ESP_PARTITION_TABLE - address :][:_ESP_PARTITIONS_BYTES].ljust(_ESP_PARTITIONS_BYTES)
    applications = [
        start for magic, kind, _, start in _ESP_PARTITION.iter_unpack(table) if (magic, kind) == _ESP_APPLICATION
    ]
    if not applications:
        raise PhonobeatError(f"{path} has no partition table; download the whole .bin, not the .app-bin")
    try:
        application = bin_image.LoadFirmwareImage(chip, data[min(applications) - address :])
    except (FatalError, struct.error, TypeError, IndexError, RuntimeError):
        raise _damaged(path) from None
    if application.checksum != application.calculate_checksum() or (
        application.append_digest and application.stored_digest != application.calc_digest
    ):
        raise _damaged(path)
    _require_micropython(path, data)
    return Image(path, data, chip, address)


def _require_micropython(path: Path, program: bytes) -> None:
    if b"MicroPython" not in program or b"Adafruit CircuitPython" in program:
        raise PhonobeatError(f"{path} holds some other program, not MicroPython")


def _damaged(path: Path) -> PhonobeatError:
    return PhonobeatError(f"{path} is damaged or cut short; download it again")
