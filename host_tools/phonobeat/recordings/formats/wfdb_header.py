"""The text of a WFDB header, after WFDB's header(5) page.

Only the fields that place and scale the samples are read, so that an odd date, checksum or record name does no harm.
"""

import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.model import decoded

# The format's own defaults.
_DEFAULT_RATE_HZ = 250.0
_DEFAULT_GAIN = 200.0
_MOST_BYTES = 1 << 22
_REAL = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_RECORD_LINE = re.compile(
    rf"\S+?(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)(?:\s+(?P<rate>{_REAL})(?:/\S*)?(?:\s+(?P<frames>\d+)\b.*)?)?"
)
_SEGMENT_LINE = re.compile(r"(?P<name>\S+)\s+(?P<frames>\d+)")
_SIGNAL_LINE = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d+)(?:x(?P<per_frame>\d+))?(?::(?P<skew>\d+))?(?:\+(?P<offset>\d+))?"
    rf"(?:\s+(?P<gain>{_REAL})?(?:\((?P<baseline>{_REAL})\))?(?:/(?P<unit>\S*))?)?"
    rf"(?P<integers>(?:\s+{_REAL}){{0,5}})(?:\s+(?P<name>.*))?"
)


@dataclass(frozen=True)
class Signal:
    """One signal line. A value is `(code - baseline) / gain`, in `unit`; `bits` is 0 where it is not stated."""

    path: Path
    format: str
    per_frame: int
    skew_frames: int
    offset_bytes: int
    gain: float
    baseline: float
    unit: str
    bits: int
    first_code: int
    name: str


@dataclass(frozen=True)
class Header:
    """A record has signals, or segments: other records' headers (None for a gap) with their lengths in frames."""

    rate_hz: float
    frames: int | None
    signals: list[Signal]
    segments: list[tuple[Path | None, int]]


def read(path: Path) -> Header:
    """Parse a header file."""
    with path.open("rb") as file:
        lines = [line.strip("\ufeff\x1a\0 \t") for line in decoded(file.read(_MOST_BYTES)).splitlines()]
    first, *rest = [line for line in lines if line and not line.startswith("#")] or [""]
    record = _fields(_RECORD_LINE, first)
    count = int(record["segments"] or record["signals"])
    if len(rest) < count:
        raise PhonobeatError(f"truncated: its header promises {count} lines after the first, and has {len(rest)}")
    rate_hz, frames = _real(record["rate"]) or _DEFAULT_RATE_HZ, int(record["frames"] or 0) or None
    if not record["segments"]:
        return Header(rate_hz, frames, [_signal(path, line) for line in rest[:count]], [])
    segments = [
        (None if part["name"] == "~" else beside(path, part["name"] + ".hea"), int(part["frames"]))
        for part in (_fields(_SEGMENT_LINE, line) for line in rest[:count])
    ]
    return Header(rate_hz, frames, [], segments)


def beside(path: Path, name: str) -> Path:
    """The named file in the same folder. The name may keep a folder, or the case, of the computer that wrote it."""
    wanted = path.with_name(PureWindowsPath(name).name or "~")
    if wanted.exists() or name == "~":
        return wanted
    return next((other for other in path.parent.iterdir() if other.name.lower() == wanted.name.lower()), wanted)


def _signal(path: Path, line: str) -> Signal:
    fields = _fields(_SIGNAL_LINE, line)
    bits, zero, first_code = [*map(_real, fields["integers"].split()), 0, 0, 0][:3]
    return Signal(
        beside(path, fields["file"]),
        fields["format"],
        int(fields["per_frame"] or 0) or 1,
        int(fields["skew"] or 0),
        int(fields["offset"] or 0),
        _real(fields["gain"]) or _DEFAULT_GAIN,
        _real(fields["baseline"]) if fields["baseline"] else zero,
        fields["unit"] or "",
        int(bits),
        int(first_code),
        fields["name"] or "",
    )


def _fields(pattern: re.Pattern[str], line: str) -> re.Match[str]:
    if fields := pattern.fullmatch(line):
        return fields
    raise PhonobeatError(f"damaged: {line[:60]!r} is not a line of a WFDB header")


def _real(text: str | None) -> float:
    return float((text or "0").replace(",", "."))
