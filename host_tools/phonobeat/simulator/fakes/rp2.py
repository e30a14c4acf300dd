"""The `rp2` module."""

from .dma import DMA
from .pio import PIO, StateMachine, asm_pio

__all__ = ["DMA", "PIO", "StateMachine", "asm_pio"]
