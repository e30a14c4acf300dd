"""The PIO program that clocks an I2S microphone, and keeps the top 20 bits of its left channel.

A frame is 64 clocks of SCK, at two instructions each. WS is low for the first 32, and the sample's highest bit comes
one clock after WS falls. Bits are read as SCK rises, and pushed whenever there are 32, so samples lie end to end.
The analysis uses no more than 20 bits, and leaving out the rest saves 11 KB of ring.
"""
# ruff: noqa: F821
# mypy: ignore-errors

import rp2

CYCLES_PER_FRAME = 128


# In `side`, bit 0 is SCK and bit 1 is WS. A loop runs once more than x is set to.
@rp2.asm_pio(sideset_init=(rp2.PIO.OUT_LOW, rp2.PIO.OUT_LOW), autopush=True, fifo_join=rp2.PIO.JOIN_RX)
def receive_left() -> None:
    """Not a function, once assembled, but what `rp2.StateMachine` runs."""
    set(x, 19).side(0b00)  # clock 0
    nop().side(0b01)
    nop().side(0b00)
    label("keep")  # clocks 1 to 20
    in_(pins, 1).side(0b01)
    jmp(x_dec, "keep").side(0b00)
    set(x, 9).side(0b01)  # clock 21
    label("skip")  # clocks 22 to 31
    nop().side(0b00)
    jmp(x_dec, "skip").side(0b01)
    set(x, 30).side(0b10)  # clock 32
    nop().side(0b11)
    label("right")  # clocks 33 to 63
    nop().side(0b10)
    jmp(x_dec, "right").side(0b11)
