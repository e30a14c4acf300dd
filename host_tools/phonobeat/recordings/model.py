"""What a reader finds in a file, and the recording that is made of it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]
Kind = Literal["sound", "ecg"]
CHUNK_SAMPLES = 1 << 17
LOWEST_SOUND_RATE_HZ = 250
LOWEST_ECG_RATE_HZ = 100
HIGHEST_RATE_HZ = 192_000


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
        """The whole signal."""
        return np.concatenate(list(self.chunks()))


@dataclass(frozen=True)
class Track(Channel):
    """A channel as its file stores it: a value's meaning is `(value - zero) / scale`, where the file gives a scale.

    The name is empty where the file gives none, and the rate 0.
    """

    zero: float = 0.0
    full_scale: float | None = None
    per_millivolt: float | None = None
    # What the file's format or title suggests that it holds.
    hint: Kind | None = None
    # Known to be no waveform: a second clock, a packet counter, a level in dB.
    auxiliary: bool = False


@dataclass(frozen=True)
class Recording:
    """Sound as a fraction of full scale and ECG in millivolts. At least one is there."""

    path: Path
    sound: Channel | None
    ecg: Channel | None

    @property
    def duration_s(self) -> float:
        """The time that every channel lasts."""
        return min(channel.length / channel.rate_hz for channel in (self.sound, self.ecg) if channel)

    @property
    def sound_rate_hz(self) -> float | None:
        """The sound's sampling rate, if there is sound."""
        return self.sound.rate_hz if self.sound else None

    @property
    def ecg_rate_hz(self) -> float | None:
        """The ECG's sampling rate, if there is one."""
        return self.ecg.rate_hz if self.ecg else None

    def read(self) -> tuple[Samples | None, Samples | None]:
        """(sound, ECG), whole. Long recordings are better read by each channel's `chunks()`."""
        return self.sound.read() if self.sound else None, self.ecg.read() if self.ecg else None


def finite_peak(samples: Samples) -> float:
    """The largest magnitude, gaps aside."""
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


def in_runs(chunks: Iterable[Samples], length: int) -> Iterator[Samples]:
    """The same samples in pieces of one length, and then whatever is left."""
    pending = np.empty(0)
    for chunk in chunks:
        pending = np.concatenate([pending, chunk]) if len(pending) else chunk
        while len(pending) >= length:
            yield pending[:length]
            pending = pending[length:]
    if len(pending):
        yield pending


def in_turn(pieces: list[Callable[[], Iterator[Samples]]]) -> Iterator[Samples]:
    """Several stretches of samples, one after another."""
    for piece in pieces:
        yield from piece()
