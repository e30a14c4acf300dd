"""The `time` module. Its ticks first wrap ten seconds after a start, so that every run meets the wrap."""

from .world import world

_MASK = (1 << 30) - 1
_HALF = 1 << 29


def ticks_ms() -> int:
    """The clock, once the work done so far has been paid for."""
    if world.debt_ms:
        world.pay_debt()
    return (world.now_ms - world.started_ms - 10_000) & _MASK


def ticks_add(ticks: int, delta: int) -> int:
    """A later or earlier tick."""
    return (ticks + delta) & _MASK


def ticks_diff(later: int, earlier: int) -> int:
    """Signed, for ticks less than six days apart."""
    return ((later - earlier + _HALF) & _MASK) - _HALF


def sleep_ms(duration_ms: int) -> None:
    """Let simulated time pass."""
    world.pay_debt()
    world.sleep_ms(duration_ms)


def sleep(duration_s: float) -> None:
    """The same, in seconds."""
    world.sleep_ms(int(duration_s * 1000))


def time() -> int:
    """Whole seconds since the power came on."""
    return world.now_ms // 1000
