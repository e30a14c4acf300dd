"""The microphone on RP2040 and RP2350: a PIO program and a DMA ring. microphone.py describes the methods.

`machine.I2S` is not used. It copies every byte in an interrupt, which takes a sixth of the processor, and it overwrites
memory if a flash write masks that interrupt.
"""

from time import ticks_add, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import Pin
from rp2 import StateMachine

from phonobeat_device.boards.i2s_program import CYCLES_PER_FRAME, receive_left
from phonobeat_device.boards.microphone import BUFFER_MS, NOT_YET, SETTLE_MS
from phonobeat_device.boards.ring_rp2 import Ring
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp.dma_rings import spread_sound
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# The divider gives this exactly from any whole number of megahertz.
_RATE_HZ = const(16000)
# Sixteen samples of 20 bits.
_WORDS_PER_MS = const(10)
_RING_WORDS = _WORDS_PER_MS * BUFFER_MS
# State machine 0 of PIO 0, whose FIFO and request line are the same on both chips. The radio takes the last PIO.
_STATE_MACHINE = const(0)
_FIFO_ADDRESS = const(0x50200020)
_FIFO_REQUEST = const(4)


class Microphone:
    """Blocks of sound, which wait in the ring for up to BUFFER_MS."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._ring = Ring(_RING_WORDS, 4, _WORDS_PER_MS, spread_sound, _RING_WORDS)
        self._read_ring = self._ring.read
        self._pio = StateMachine(
            _STATE_MACHINE,
            receive_left,
            freq=_RATE_HZ * CYCLES_PER_FRAME,
            sideset_base=Pin(settings["pin_mic_sck"]),
            in_base=Pin(settings["pin_mic_sd"], Pin.IN),
        )

    def start(self, words: "Any") -> None:
        """Start the microphone's clock."""
        self._words = words
        self._ring.connect(_FIFO_ADDRESS, _FIFO_REQUEST)
        self._pio.active(1)
        self._ring.find_place()
        self.last_end_ms = ticks_ms()
        self.settling_blocks = SETTLE_MS // BLOCK_MS

    def read(self) -> int:
        """NOT_YET, or 0 with a block in `words`, or 1 for a lost block."""
        end_ms = ticks_add(self.last_end_ms, BLOCK_MS)
        if ticks_diff(ticks_ms(), end_ms) <= 0:  # the stream may be most of a millisecond behind the clock
            return NOT_YET
        self.last_end_ms = end_ms
        whole = self._read_ring(self._words, end_ms)
        if self.settling_blocks:
            self.settling_blocks -= 1
            return 1
        return 0 if whole else 1

    def wait_ms(self) -> int:
        """Until the next block is ready; 0 or less if it is, which `sleep_ms` takes as no time."""
        return BLOCK_MS + 1 - ticks_diff(ticks_ms(), self.last_end_ms)

    def backlog_ms(self) -> int:
        """How long ago the block just read ended."""
        return ticks_diff(ticks_ms(), self.last_end_ms)

    def after_flash_write(self) -> None:
        """The ring has kept filling."""

    def close(self) -> None:
        """Stop the clock and the DMA."""
        self._pio.active(0)
        self._ring.close()
