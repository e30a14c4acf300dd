"""What an audio file's channels are taken to be, whichever library decodes them."""

from collections.abc import Callable, Iterator
from functools import partial

from phonobeat.recordings.model import Samples, Track

_ECG_FULL_SCALE_MV = 5.0


def audio_tracks(count: int, rate_hz: float, length: int, chunks: Callable[[int], Iterator[Samples]]) -> list[Track]:
    """A track for each channel of an audio file. `chunks` takes the channel's index."""
    return [
        Track(
            "",
            rate_hz,
            length,
            partial(chunks, index),
            full_scale=1.0,
            per_millivolt=1 / _ECG_FULL_SCALE_MV,
            hint="sound",
        )
        for index in range(count)
    ]
