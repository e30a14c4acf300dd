"""WAV, FLAC, OGG, AIFF and whatever else libsndfile reads. What it cannot read is passed on to FFmpeg's decoders."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import soundfile

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.formats.audio_tracks import audio_tracks
from phonobeat.recordings.model import CHUNK_SAMPLES, ReadOptions, Samples, Track

# Recorders that cannot know the length yet write a size near 2^31 or 2^32.
_PLACEHOLDER_BYTES = 0x7FFF0000
# libsndfile's length for a stream that states none, such as FLAC written to a pipe, is the largest that it can count.
_UNKNOWN_FRAMES = 1 << 62
# Recorders pad a file to a whole sector.
_PADDING_BYTES = 512


def tracks(path: Path, options: ReadOptions) -> list[Track]:
    """The file's channels, as fractions of full scale."""
    try:
        with _MendedWav(path) as raw, soundfile.SoundFile(raw) as file:
            # Of an MP3 without an index, libsndfile only guesses the length, and stops there.
            if 0 < file.frames < _UNKNOWN_FRAMES and file.format != "MP3":
                return audio_tracks(file.channels, file.samplerate, file.frames, partial(_chunks, path))
            if not file.frames and file.format != "FLAC":
                raise PhonobeatError("it holds a header and no sound")
    except soundfile.LibsndfileError:
        pass
    found: list[Track] = import_module("phonobeat.recordings.formats.compressed").tracks(path, options)
    return found


def _chunks(path: Path, index: int) -> Iterator[Samples]:
    with _open(path) as file:
        missing = file.frames
        while len(frames := file.read(max(1, CHUNK_SAMPLES // file.channels), always_2d=True)):
            missing -= len(frames)
            yield frames[:, index]
        if missing > 0:
            raise PhonobeatError(f"truncated: the last {missing / file.samplerate:.1f} s are missing")


@contextmanager
def _open(path: Path) -> Iterator[soundfile.SoundFile]:
    try:
        with _MendedWav(path) as raw, soundfile.SoundFile(raw) as file:
            yield file
    except soundfile.LibsndfileError as error:
        raise PhonobeatError(f"damaged or truncated audio ({error.error_string.strip()})") from error


class _MendedWav(io.FileIO):
    """A file that, if it is a WAV whose recorder never finished the header, reads as if it had."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            self._mended = self._find_mend(path.stat().st_size)
        except BaseException:
            self.close()
            raise
        self.seek(0)

    def _find_mend(self, file_bytes: int) -> dict[int, int]:
        """Replacement bytes by position."""
        head = self.read(36)
        if head[:4] == b"RF64" and head[12:16] == b"ds64" and len(head) == 36:
            return self._mend_data_size(file_bytes, "<Q", 28)
        if head[:4] == b"RIFF" and head[8:12] == b"WAVE":
            return self._mend_data_size(file_bytes, "<I", None)
        return {}

    def _mend_data_size(self, file_bytes: int, layout: str, position: int | None) -> dict[int, int]:
        start = self._data_start()
        position = position or start - 4
        width = struct.calcsize(layout)
        self.seek(position)
        (declared,) = struct.unpack(layout, self.read(width))
        present = file_bytes - start
        placeholder = declared >= (_PLACEHOLDER_BYTES if width == 4 else 1 << 62)
        if declared > present and not placeholder:
            raise PhonobeatError(f"truncated: its header promises {declared} bytes of sound, and {present} are there")
        if declared <= present and self._ends_at(start + declared + declared % 2, file_bytes):
            return {}
        return dict(enumerate(struct.pack(layout, min(present, 256**width - 1)), position))

    def _data_start(self) -> int:
        self.seek(12)
        while len(header := self.read(8)) == 8:
            if header[:4] == b"data":
                return self.tell()
            size = int.from_bytes(header[4:], "little")
            self.seek(size + size % 2, io.SEEK_CUR)
        raise PhonobeatError("truncated: the WAV header has no sound after it")

    def _ends_at(self, position: int, file_bytes: int) -> bool:
        """Whether what follows is a chunk, a tag or next to nothing, rather than more sound."""
        if file_bytes - position <= _PADDING_BYTES:
            return True
        self.seek(position)
        header = self.read(8)
        named = all(32 <= byte < 127 for byte in header[:4])
        return header[:3] == b"ID3" or (named and int.from_bytes(header[4:], "little") <= file_bytes - position)

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        count = super().readinto(buffer) or 0
        for position, byte in self._mended.items():
            if start <= position < start + count:
                memoryview(buffer)[position - start] = byte
        return count
