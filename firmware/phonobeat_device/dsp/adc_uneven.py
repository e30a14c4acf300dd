"""Even ECG samples from readings taken whenever a soft timer got its turn.

The ring has a slot for each millisecond, holding millivolts plus one, or 0 where no reading was taken.
"""

from phonobeat_device.viper import const, micropython, ptr16

RING_SLOTS = const(256)
# A longer hole could hide much of a QRS complex.
_LONGEST_HOLE_MS = const(20)
# 1650 mV plus one, in sixteenths.
_MID_SUPPLY = const(1651 << 4)


@micropython.viper
def interpolate(ring: ptr16, out: ptr16, slot: int, scale: int) -> int:
    """Ten samples 2 ms apart, from `slot` on; 0 if one lies in too long a hole. Empties the slots left behind.

    Bound: 16 times 1700 mV, by a scale under 2^14, is under 2^29.
    """
    whole = 1
    index = 0
    while index < 10:
        back = 0
        while back < _LONGEST_HOLE_MS and ring[(slot - back) & (RING_SLOTS - 1)] == 0:
            back += 1
        ahead = 1
        while ahead < _LONGEST_HOLE_MS and ring[(slot + ahead) & (RING_SLOTS - 1)] == 0:
            ahead += 1
        level = ring[(slot - back) & (RING_SLOTS - 1)] << 4
        if back + ahead <= _LONGEST_HOLE_MS:
            level += ((ring[(slot + ahead) & (RING_SLOTS - 1)] << 4) - level) * back // (back + ahead)
        elif back > 2:  # else the next reading is merely not taken yet
            whole = 0
        out[index] = (((level - _MID_SUPPLY) * scale) >> 14) & 0xFFFF
        # Three for a step of two, in case the block clock slips by one.
        ring[(slot - _LONGEST_HOLE_MS - 3) & (RING_SLOTS - 1)] = 0
        ring[(slot - _LONGEST_HOLE_MS - 2) & (RING_SLOTS - 1)] = 0
        ring[(slot - _LONGEST_HOLE_MS - 1) & (RING_SLOTS - 1)] = 0
        slot += 2
        index += 1
    return whole
