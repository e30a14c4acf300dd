"""ECG samples from a ring of 12-bit codes in which every other one is the ECG's, at 1 kHz."""

from phonobeat_device.viper import const, micropython, ptr16

RING_SLOTS = const(256)


@micropython.viper
def average_pairs(ring: ptr16, out: ptr16, slot: int, scale: int):  # type: ignore[no-untyped-def]
    """Ten samples about mid-supply, from `slot` on. Bound: a scale under 2^15 keeps the product under 2^27."""
    index = 0
    while index < 10:
        total = ring[slot & (RING_SLOTS - 1)] + ring[(slot + 2) & (RING_SLOTS - 1)]
        out[index] = (((total - 4096) * scale) >> 12) & 0xFFFF
        slot += 4
        index += 1
