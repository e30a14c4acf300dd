"""Reading recordings as stethoscopes, phones, oscilloscopes and PhysioNet give them."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from phonobeat.errors import PhonobeatError
from phonobeat.recordings import selection
from phonobeat.recordings.model import Channel, ReadOptions, Recording, Samples, Track

__all__ = ["Channel", "ReadOptions", "Recording", "open_recording"]

_SHORTEST_S = 1
_LONGEST_HOURS = 72
_LOWEST_SOUND_RATE_HZ = 250
_LOWEST_ECG_RATE_HZ = 100
_HIGHEST_RATE_HZ = 192_000
_AUDIO_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"ID3", b"FORM", b"caff", b".snd")
_READER_BY_SUFFIX = {
    ".hea": "formats.wfdb_record",
    ".edf": "formats.edf",
    ".bdf": "formats.edf",
    ".mat": "formats.matlab",
    **dict.fromkeys((".wav", ".flac", ".mp3", ".ogg", ".opus", ".aif", ".aiff"), "formats.audio"),
}


def open_recording(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Read a file's header and choose its channels. Samples are decoded later, in pieces."""
    options = options or ReadOptions()
    _check(options)
    with _explained():
        path, reader = _identify(Path(path))
        # Each reader's library takes a while to import.
        tracks: list[Track] = import_module(f"{__name__}.{reader}").tracks(path, options)
    if options.rate_hz:
        tracks = [replace(track, rate_hz=options.rate_hz * track.rate_hz / tracks[0].rate_hz) for track in tracks]
    sound, ecg = selection.choose(tracks, options)
    recording = Recording(
        path,
        sound and _checked(selection.as_sound(sound, options), _LOWEST_SOUND_RATE_HZ),
        ecg and _checked(selection.as_ecg(ecg), _LOWEST_ECG_RATE_HZ),
    )
    if recording.duration_s < _SHORTEST_S:
        raise PhonobeatError(f"too short: {recording.duration_s:.2f} s, and the least is {_SHORTEST_S} s")
    if recording.duration_s > _LONGEST_HOURS * 3600:
        raise PhonobeatError(f"too long: {recording.duration_s / 3600:.1f} hours, and the limit is {_LONGEST_HOURS}")
    return recording


def _check(options: ReadOptions) -> None:
    for option, value in ("--rate", options.rate_hz), ("--full-scale", options.full_scale):
        if value is not None and not 0 < value < math.inf:
            raise PhonobeatError(f"{option} must be a positive number")
    if options.separator is not None and (len(options.separator) != 1 or options.separator in "\"'\r\n"):
        raise PhonobeatError("--separator must be one character, and not a quote")
    if options.decimal not in (None, ".", ","):
        raise PhonobeatError("--decimal must be . or ,")


def _identify(path: Path) -> tuple[Path, str]:
    """The file to open and the module that reads it. Content counts for more than the name."""
    suffix = path.suffix.lower()
    header = path.with_suffix(".hea") if suffix == ".dat" else Path(f"{path}.hea")
    if (suffix == ".dat" or not path.exists()) and header.is_file():
        return header, "formats.wfdb_record"
    # PhysioNet's .mat files keep their rate, names and gains in a header beside them.
    header = path.with_suffix(".hea") if suffix == ".mat" else header
    if suffix == ".mat" and header.is_file() and os.fsencode(path.name) in header.read_bytes().split():
        return header, "formats.wfdb_record"
    if path.exists() and not path.is_file():
        raise PhonobeatError("a folder, not a recording" if path.is_dir() else "not a regular file")
    with path.open("rb") as file:
        head = file.read(16)
    if not head:
        raise PhonobeatError("the file is empty")
    if head[4:8] == b"ftyp" or head.startswith((b"\x1aE\xdf\xa3", b"#!AMR")) or suffix in (".m4a", ".aac"):
        raise PhonobeatError("M4A, AAC, AMR and WebM are not supported; convert it with: ffmpeg -i FILE out.wav")
    if head.startswith(b"PK\3\4"):
        raise PhonobeatError("a zip archive or a spreadsheet; unpack it, or save it as CSV")
    if head.startswith(_AUDIO_MAGIC) and suffix not in (".csv", ".txt", ".tsv"):
        return path, "formats.audio"
    return path, "formats.matlab" if head.startswith(b"MATLAB ") else _READER_BY_SUFFIX.get(suffix, "text")


def _checked(channel: Channel, lowest_hz: int) -> Channel:
    if not lowest_hz <= channel.rate_hz <= _HIGHEST_RATE_HZ:
        raise PhonobeatError(f"its sampling rate, {channel.rate_hz:g} Hz, is outside {lowest_hz}-{_HIGHEST_RATE_HZ} Hz")

    def chunks() -> Iterator[Samples]:
        with _explained():
            yield from channel.chunks()

    return replace(channel, chunks=chunks)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except PhonobeatError:
        raise
    except Exception as error:  # the format libraries meet a damaged file with every kind of exception
        if isinstance(error, OSError) and error.strerror:
            raise PhonobeatError(error.strerror.lower()) from error
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise PhonobeatError(f"damaged or truncated ({detail})") from error
