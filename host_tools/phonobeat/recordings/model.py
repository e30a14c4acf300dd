"""What a reader finds in a file, and the recording that is made of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]
CHUNK_SAMPLES = 1 << 17


@dataclass(frozen=True)
class ReadOptions:
    """What a file cannot say for itself. A channel is given by its name, or its number from 1."""

    sound_channel: str | None = None
    ecg_channel: str | None = None
    rate_hz: float | None = None
    full_scale: float | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    time_unit: str | None = None


@dataclass(frozen=True)
class Channel:
    """One signal, read in pieces. Missing samples are NaN."""

    name: str
    rate_hz: float
    length: int
    chunks: Callable[[], Iterator[Samples]]

    def read(self) -> Samples:
        return np.concatenate(list(self.chunks()))


@dataclass(frozen=True)
class Track(Channel):
    """A channel as its file stores it: a value's meaning is `(value - zero) / scale`, where the file gives one."""

    zero: float = 0.0
    full_scale: float | None = None
    per_millivolt: float | None = None
    # The largest magnitude, for formats with no full scale.
    peak: float = 0.0


@dataclass(frozen=True)
class Recording:
    """Sound as a fraction of full scale and ECG in millivolts. At least one is there."""

    path: Path
    sound: Channel | None
    ecg: Channel | None

    @property
    def duration_s(self) -> float:
        return min(channel.length / channel.rate_hz for channel in (self.sound, self.ecg) if channel)

    @property
    def sound_rate_hz(self) -> float | None:
        return self.sound.rate_hz if self.sound else None

    @property
    def ecg_rate_hz(self) -> float | None:
        return self.ecg.rate_hz if self.ecg else None

    def read(self) -> tuple[Samples | None, Samples | None]:
        """(sound, ECG), whole. Long recordings are better read by each channel's `chunks()`."""
        return self.sound.read() if self.sound else None, self.ecg.read() if self.ecg else None


def units_per_millivolt(unit: str) -> float | None:
    return {"v": 1e-3, "volt": 1e-3, "volts": 1e-3, "mv": 1.0, "uv": 1e3, "\u03bcv": 1e3}.get(unit.strip().casefold())


def finite_peak(samples: Samples) -> float:
    return float(np.max(np.abs(samples), initial=0.0, where=np.isfinite(samples)))


def decoded(text: bytes) -> str:
    """A header's text, in a format that states no encoding."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def gap(length: int) -> Iterator[Samples]:
    """That many missing samples."""
    for done in range(0, length, CHUNK_SAMPLES):
        yield np.full(min(CHUNK_SAMPLES, length - done), np.nan)


def with_gaps(chunks: Callable[[], Iterator[Samples]], missing: dict[int, int]) -> Iterator[Samples]:
    """The same samples, with `missing[place]` NaNs put in before each place. The places are in order."""
    places = iter(missing)
    place = next(places, None)
    row = 0
    for chunk in chunks():
        while place is not None and place < row + len(chunk):
            yield chunk[: place - row]
            yield from gap(missing[place])
            chunk, row = chunk[place - row :], place
            place = next(places, None)
        yield chunk
        row += len(chunk)
