"""A stock MicroPython image for a Pico or Pico W, as the emulator needs it."""

import hashlib
import struct
from dataclasses import dataclass
from pathlib import Path

from phonobeat.errors import PhonobeatError
from phonobeat.flashing import images

FLASH_START = 0x10000000
FLASH_BYTES = 2 << 20
# The address, size and payload of a UF2 block.
_UF2_BLOCK = struct.Struct("<12xII12x476s4x")
# Where the radio driver's functions are (cyw43_gpio_set, cyw43_bluetooth_hci_read...), by the image's SHA-256.
_RADIO_DRIVERS = {
    # RPI_PICO_W-20250911-v1.26.1.uf2
    "710eac1ba5dc10e2cbdf9e070d5b7c662962a57b0ebc4bb0202c87b40413ed85": {
        "gpio_set": 0x10054D40,
        "gpio_get": 0x10054D6C,
        "hci_init": 0x10054D98,
        "hci_read": 0x10054DA0,
        "hci_write": 0x10054DD4,
        "hci_process": 0x100474F0,
    },
}


@dataclass(frozen=True)
class Image:
    """`flash` is a chip that holds only the image. `radio` is None on a board without one."""

    name: str
    board_name: str
    flash: bytes
    radio: dict[str, int] | None


def read(path: Path) -> Image:
    """Raises PhonobeatError for any file that the emulator cannot run."""
    image = images.read(path)
    if image.board_name not in ("pico", "pico_w"):
        raise PhonobeatError(f"{path} is not MicroPython for a Pico or a Pico W, which is all that is emulated")
    radio = _RADIO_DRIVERS.get(hashlib.sha256(image.data).hexdigest())
    if image.board_name == "pico_w" and not radio:
        raise PhonobeatError(
            f"the emulator does not know where {path} keeps its radio driver; use RPI_PICO_W-20250911-v1.26.1.uf2"
        )
    flash = bytearray(b"\xff" * FLASH_BYTES)
    for address, size, payload in _UF2_BLOCK.iter_unpack(image.data):
        flash[address - FLASH_START : address - FLASH_START + size] = payload[:size]
    return Image(path.stem, image.board_name, bytes(flash), radio)
