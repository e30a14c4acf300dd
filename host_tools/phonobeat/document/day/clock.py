"""The day's time axis, and its words.

A place on the axis is Unix time in seconds where the time of day is known. Logs with no time of day lie end to end from
`UNDATED_S`, far beyond any date, so one number sorts both and the two can never be mistaken for each other.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from phonobeat.errors import PhonobeatError

HOUR_S = 3600
UNDATED_S = 10**8 * HOUR_S
# A clock outside these years was set wrongly.
_BELIEVED_S = tuple(datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (2020, 2200))


def is_dated(axis_s: float) -> bool:
    """Whether this place has a time of day."""
    return bool(axis_s < UNDATED_S / 2)  # a picture may begin a little before the first undated log


def is_believable(unix_s: float) -> bool:
    """Whether a device could have been worn then."""
    return _BELIEVED_S[0] <= unix_s < _BELIEVED_S[1]


def named_zone(name: str) -> tzinfo:
    """The zone of `--time-zone`: a name such as Europe/Paris, or an offset such as UTC+05:30."""
    if found := re.fullmatch(r"(?:UTC)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        return offset_zone(int(found[1] + "1") * (60 * int(found[2]) + int(found[3] or 0)))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise PhonobeatError(f"--time-zone {name!r} is not known; give one like Europe/Paris or UTC-05:00") from error


def offset_zone(offset_min: int) -> tzinfo:
    """The zone that is always this far ahead of UTC."""
    return timezone(timedelta(minutes=offset_min))


def given_start(text: str) -> datetime:
    """The time of `--start`. It has a zone only if the text gives one."""
    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        start = None
    if not start or ":" not in text or not is_believable(start.replace(tzinfo=UTC).timestamp()):
        raise PhonobeatError(f"--start {text!r} is not a date and time such as '2026-03-14 08:30'")
    return start


@dataclass(frozen=True)
class Clock:
    """Words for places on the axis. One with no time of day is given as +H:MM, the time for which it had been on."""

    zone: tzinfo
    origin: str  # why this zone, as the end of a sentence
    first_s: int  # where the hours are lined up with the zone's

    def local(self, axis_s: float) -> datetime:
        """A place that has a time of day."""
        return datetime.fromtimestamp(float(axis_s), self.zone)

    def iso(self, axis_s: float) -> str | None:
        """As the JSON gives it, with its offset from UTC; None where there is no time of day."""
        return self.local(axis_s).isoformat(timespec="seconds") if is_dated(axis_s) else None

    def time(self, axis_s: float, seconds: bool = False) -> str:
        """14:05, or +6:05."""
        if is_dated(axis_s):
            return self.local(axis_s).strftime("%H:%M:%S" if seconds else "%H:%M")
        minutes, second = divmod(int(axis_s - UNDATED_S), 60)
        return f"+{minutes // 60}:{minutes % 60:02}" + (f":{second:02}" if seconds else "")

    def date(self, axis_s: float) -> str:
        """Sat 14 Mar."""
        local = self.local(axis_s)
        return f"{local:%a} {local.day} {local:%b}"

    def moment(self, axis_s: float, seconds: bool = False) -> str:
        """Sat 14 Mar 14:05, or +6:05."""
        return (f"{self.date(axis_s)} " if is_dated(axis_s) else "") + self.time(axis_s, seconds)

    def floor(self, axis_s: int, step_s: int = HOUR_S) -> int:
        """The start of the hour, or of a part of one, on the zone's clock. Some zones are half an hour out."""
        ahead = self.local(self.first_s).utcoffset() if is_dated(axis_s) else None
        return axis_s - (axis_s + (int(ahead.total_seconds()) if ahead else 0)) % step_s

    def zone_words(self, *places_s: int) -> str:
        """UTC+01:00, or for a named zone its name and each offset that it has at these places."""
        offsets = dict.fromkeys(f"UTC{self.local(axis_s).isoformat(timespec='seconds')[-6:]}" for axis_s in places_s)
        words = ", then ".join(offsets)
        return f"{self.zone.key} ({words})" if isinstance(self.zone, ZoneInfo) else words
