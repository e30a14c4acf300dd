"""Reading recordings as stethoscopes, phones, watches, lab systems, serial loggers and PhysioNet give them.

`identify` picks a reader, which lists the file's tracks. `selection` chooses the sound and the ECG among them, `gain`
scales those, and `feed` turns them into the device's blocks.
"""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from phonobeat.errors import PhonobeatError
from phonobeat.recordings import gain, selection
from phonobeat.recordings.identify import identify
from phonobeat.recordings.model import (
    HIGHEST_RATE_HZ,
    LOWEST_ECG_RATE_HZ,
    LOWEST_SOUND_RATE_HZ,
    Channel,
    ReadOptions,
    Recording,
    Samples,
    Track,
)
from phonobeat.recordings.names import TIME_UNITS_S

__all__ = ["Channel", "ReadOptions", "Recording", "open_recording"]

_SHORTEST_S = 1
_LONGEST_HOURS = 72
# A logger that waits 10 ms between samples runs a little under 100 Hz.
_RATE_MARGIN = 0.9
# Channels whose lengths differ by this much cannot share a rate.
_UNEQUAL_RATIO = 1.9
_NO_RATE = "no time column and no sampling rate in the file; give the rate with --rate HZ"


def open_recording(
    path: str | os.PathLike[str], options: ReadOptions | None = None, *, needs_sound: bool = False
) -> Recording:
    """Read a file's header and choose its channels. Samples are decoded later, in pieces.

    With `needs_sound`, a lone channel that could be sound or ECG is taken for sound.
    """
    options = options or ReadOptions()
    _check(options)
    with _explained():
        path, reader = identify(Path(path))
        # Each reader's library takes a while to import.
        tracks = _at_rate(import_module(f"{__name__}.{reader}").tracks(path, options), options.rate_hz)
        sound, ecg = selection.choose(tracks, options, needs_sound)
        _check_rate(sound, LOWEST_SOUND_RATE_HZ, "sound")
        _check_rate(ecg, LOWEST_ECG_RATE_HZ, "an ECG")
        _check_lengths([track for track in (sound, ecg) if track])
        return Recording(path, sound and _guarded(gain.as_sound(sound, options)), ecg and _guarded(gain.as_ecg(ecg)))


def _check(options: ReadOptions) -> None:
    for option, value in ("--rate", options.rate_hz), ("--full-scale", options.full_scale):
        if value is not None and not 0 < value < math.inf:
            raise PhonobeatError(f"{option} must be a positive number")
    if options.separator is not None and (len(options.separator) != 1 or options.separator in "\"'\r\n"):
        raise PhonobeatError("--separator must be one character, and not a quote")
    if options.decimal not in (None, ".", ","):
        raise PhonobeatError("--decimal must be . or ,")
    if options.time_unit not in (None, *TIME_UNITS_S):
        raise PhonobeatError(f"--time-unit must be one of {', '.join(TIME_UNITS_S)}")


def _at_rate(tracks: list[Track], rate_hz: float | None) -> list[Track]:
    """The tracks, with --rate for the first one's and the others in proportion, unless one has that rate already."""
    if not tracks:
        raise PhonobeatError("it holds no signal, only times or annotations")
    if rate_hz and all(track.rate_hz != rate_hz for track in tracks):
        first_hz = tracks[0].rate_hz
        tracks = [replace(track, rate_hz=rate_hz * (track.rate_hz / first_hz if first_hz else 1)) for track in tracks]
    if not any(track.rate_hz for track in tracks):
        raise PhonobeatError(_NO_RATE)
    if all(track.rate_hz > HIGHEST_RATE_HZ for track in tracks):
        _check_rate(tracks[0], LOWEST_SOUND_RATE_HZ, "sound")
    if all(track.rate_hz < _RATE_MARGIN * LOWEST_ECG_RATE_HZ for track in tracks):
        _check_rate(max(tracks, key=lambda track: track.rate_hz), LOWEST_ECG_RATE_HZ, "an ECG")
    return tracks


def _check_rate(track: Track | None, lowest_hz: int, use: str) -> None:
    if track and not track.rate_hz:
        raise PhonobeatError(_NO_RATE)
    if track and not _RATE_MARGIN * lowest_hz <= track.rate_hz <= HIGHEST_RATE_HZ:
        raise PhonobeatError(
            f"its sampling rate, {track.rate_hz:g} Hz, is outside the {lowest_hz}-{HIGHEST_RATE_HZ} Hz that {use}"
            " needs; if that is not its rate, give --rate HZ"
        )


def _check_lengths(tracks: list[Track]) -> None:
    shortest_s, *_, longest_s = sorted(2 * [track.length / track.rate_hz for track in tracks])
    if shortest_s < _SHORTEST_S:
        raise PhonobeatError(f"too short: {shortest_s:.2f} s at {tracks[0].rate_hz:g} Hz; the least is {_SHORTEST_S} s")
    if shortest_s > _LONGEST_HOURS * 3600:
        raise PhonobeatError(f"too long: {shortest_s / 3600:.1f} hours, and the limit is {_LONGEST_HOURS}")
    if longest_s > _UNEQUAL_RATIO * shortest_s:
        raise PhonobeatError(
            f"its sound and ECG differ in length ({shortest_s:.1f} and {longest_s:.1f} s), so one's rate is not stated;"
            " save it as fs_ecg or fs_pcg, or give --ecg-channel none"
        )


def _guarded(channel: Channel) -> Channel:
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
    except MemoryError as error:
        raise PhonobeatError("too big for the memory; save it as WAV, EDF or MATLAB 7.3, which are streamed") from error
    except ImportError as error:
        raise PhonobeatError(f"this format needs the Python package {error.name}; install Phonobeat again") from error
    except Exception as error:  # the format libraries meet a damaged file with every kind of exception
        if isinstance(error, OSError) and error.strerror:
            raise PhonobeatError(error.strerror.lower()) from error
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise PhonobeatError(f"damaged or truncated ({detail})") from error
