"""The analysis clock: milliseconds of signal, wrapping long before they outgrow a small integer."""

from phonobeat_device.viper import const

BLOCK_MS = const(20)
MASK_MS = const(0xFFFFFF)
# The first wrap comes seconds after the start, so that every recording tests it.
START_MS = const(0x1000000 - 7000)
_HALF_MS = const(0x800000)


def add_ms(time_ms: int, delta_ms: int) -> int:
    """A later time, or with a negative `delta_ms` an earlier one."""
    return (time_ms + delta_ms) & MASK_MS


def elapsed_ms(later_ms: int, earlier_ms: int) -> int:
    """Signed difference of two times less than 2.3 hours apart."""
    return ((later_ms - earlier_ms + _HALF_MS) & MASK_MS) - _HALF_MS
