"""The standard Heart Rate Measurement, with the intervals between beats."""

from phonobeat_device import clock, events
from phonobeat_device.viper import const

# Bits of the measurement's first byte.
_CONTACT_SUPPORTED = const(0x04)
_CONTACT = const(0x02)
_INTERVALS = const(0x10)
_LONGEST_MS = const(3000)
# The flags and the rate, and then as many two-byte intervals as the smallest MTU has room for.
_RATE_BYTES = const(2)
_MOST_BYTES = const(20)
# An interval in ms times the rate in tenths of a bpm, when it is half as long again as the mean.
_MISSED_BEAT = const(900_000)


class HeartRate:
    """Gathers intervals from the events, and gives them out with each second's rate."""

    def __init__(self, fetal: bool) -> None:
        self._fetal = fetal
        self._value = memoryview(bytearray(_MOST_BYTES))
        # One for each length, as making a view every second would leave garbage.
        self._views = [self._value[:size] for size in range(_RATE_BYTES, _MOST_BYTES + 1, 2)]
        self._size = _RATE_BYTES
        self._bpm_x10 = 0
        self._by_ecg = False
        self._beat_ms = -1

    def on_event(self, kind: int, time_ms: int, field: int) -> None:
        """Call with every event but the readings. `field` is its first."""
        if kind == events.STATUS:  # beats may have gone unseen
            self._beat_ms = -1
        elif self._fetal:
            if kind == events.BEAT:
                self._add(field)
        elif self._by_ecg:
            if kind == events.R_PEAK:  # the detector gives an interval only between trusted beats
                self._add(field)
        elif kind == events.SOUND and field == events.SOUND_S1:
            interval_ms = clock.elapsed_ms(time_ms, self._beat_ms)
            # Sounds get missed; half as long again as the mean is taken for that.
            if self._beat_ms >= 0 and interval_ms * self._bpm_x10 < _MISSED_BEAT:
                self._add(interval_ms)
            self._beat_ms = time_ms

    def measurement(self, bpm_x10: int, flags: int, ecg_bpm_x10: int) -> memoryview:
        """Call with each reading. The standard cannot say "maybe the mother's", so such a rate is withheld."""
        by_ecg = ecg_bpm_x10 > 0 and not self._fetal
        if flags & events.FLAG_MATERNAL_SUSPECT:
            bpm_x10 = 0
        if by_ecg != self._by_ecg or not bpm_x10:
            self._beat_ms = -1
        self._by_ecg = by_ecg
        self._bpm_x10 = bpm_x10
        size, self._size = self._size if bpm_x10 else _RATE_BYTES, _RATE_BYTES
        self._value[0] = _CONTACT_SUPPORTED | (_CONTACT if bpm_x10 else 0) | (_INTERVALS if size > _RATE_BYTES else 0)
        self._value[1] = min((bpm_x10 + 5) // 10, 255)
        return self._views[(size - _RATE_BYTES) // 2]

    def _add(self, interval_ms: int) -> None:
        if 0 < interval_ms < _LONGEST_MS and self._size < _MOST_BYTES:
            units = (interval_ms * 1024 + 500) // 1000  # the standard counts 1024ths of a second
            self._value[self._size] = units & 0xFF
            self._value[self._size + 1] = units >> 8
            self._size += 2
