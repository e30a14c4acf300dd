"""What phones and browsers record: M4A, AAC, 3GP, AMR, WebM and MP3, decoded by the FFmpeg libraries inside PyAV.

These formats state their length loosely or not at all, so a file is decoded once to count its samples.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.formats.audio_tracks import audio_tracks
from phonobeat.recordings.model import CHUNK_SAMPLES, ReadOptions, Samples, Track, gap

# FFmpeg also knows playlists, which would have it open other files and addresses.
_CONTAINERS = "mov,matroska,mp3,aac,amr,flac,ogg,wav,w64,caf,aiff,asf"


def tracks(path: Path, options: ReadOptions) -> list[Track]:
    """The channels of the file's first sound stream."""
    length, first = 0, None
    for lost, frame in _frames(path):
        length += lost + frame.samples
        first = first or frame
    if first is None:
        raise PhonobeatError("damaged audio: none of it can be decoded")
    return audio_tracks(len(first.layout.channels), first.sample_rate, length, partial(_chunks, path))


def _chunks(path: Path, index: int) -> Iterator[Samples]:
    pieces: list[Samples] = []
    for lost, frame in _frames(path):
        if lost or len(pieces) * frame.samples >= CHUNK_SAMPLES:
            yield np.concatenate([[], *pieces])
            yield from gap(lost)
            pieces = []
        pieces.append(np.frombuffer(frame.planes[index], np.float64, frame.samples).copy())
    yield np.concatenate(pieces)


def _frames(path: Path) -> Iterator[tuple[int, Any]]:
    """Each frame in the first one's rate and channels, after the count of samples that damage cost just before it."""
    with _open(path) as container:
        if not container.streams.audio:
            raise PhonobeatError("it has no sound track")
        converter = first = source = None
        lost = 0
        for packet in container.demux(container.streams.audio[0]):
            try:
                frames = packet.decode()
            except av.FFmpegError:
                # Before the first frame and after the last, this is a tag or a picture, and costs nothing.
                lost += first.samples if first else 0
                continue
            for frame in frames:
                first = first or frame
                if source != (source := (frame.format.name, frame.layout.name, frame.sample_rate)):
                    converter = av.AudioResampler("dblp", first.layout, first.sample_rate)
                for converted in converter.resample(frame) if converter else ():
                    yield lost, converted
                    lost = 0


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        is_mp4 = file.read(8)[4:] == b"ftyp"
        file.seek(0)
        try:
            with av.open(file, options={"format_whitelist": _CONTAINERS}, metadata_errors="replace") as container:
                yield container
        except av.FFmpegError as error:
            if is_mp4:
                raise PhonobeatError(
                    "truncated: its index is missing; finish the recording or copy it again"
                ) from error
            raise PhonobeatError(f"damaged, truncated or unsupported audio ({error.strerror})") from error
