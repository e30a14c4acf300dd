"""Which of a file's tracks are the sound and the ECG, and their one gain each."""

import math
import re
from collections.abc import Iterator

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.model import Channel, ReadOptions, Samples, Track

_SOUND_NAME = re.compile(r"pcg|sound|audio|phono|mic|steth", re.IGNORECASE)
_ECG_NAME = re.compile(r"e[ck]g|^(lead ?)?(ml)?(i{1,3}|av[rlf]|v[1-6]|mcl\d)$", re.IGNORECASE)
# More than this has been through an amplifier, whatever its unit says.
_LARGEST_ECG_MV = 32.0
_UNSCALED_ECG_PEAK_MV = 4.0


def choose(tracks: list[Track], options: ReadOptions) -> tuple[Track | None, Track | None]:
    """(sound, ECG)"""
    sound = _named(tracks, options.sound_channel, "--sound-channel")
    ecg = _named(tracks, options.ecg_channel, "--ecg-channel")
    if sound and sound is ecg:
        raise PhonobeatError("--sound-channel and --ecg-channel name the same channel")
    spare = [track for track in tracks if track is not sound and track is not ecg]
    if options.ecg_channel is None:
        ecg = next((track for track in spare if _ECG_NAME.search(track.name)), None)
    if options.sound_channel is None:
        spare = [track for track in spare if not _ECG_NAME.search(track.name)]
        sound = next((track for track in spare if _SOUND_NAME.search(track.name)), None)
        if sound is None and len(spare) == 1 and (ecg is None or options.ecg_channel):
            sound = spare[0]
    if sound is None and ecg is None:
        raise PhonobeatError(
            f"cannot tell which channel to use ({_listing(tracks)}); give --sound-channel or --ecg-channel"
        )
    return sound, ecg


def as_sound(track: Track, options: ReadOptions) -> Channel:
    return _scaled(track, options.full_scale or track.full_scale or _full_scale_from(track.peak))


def as_ecg(track: Track) -> Channel:
    scale = track.per_millivolt
    if track.full_scale is None and scale and track.peak > _LARGEST_ECG_MV * scale:
        scale = None
    return _scaled(track, scale or (track.peak or track.full_scale or 1.0) / _UNSCALED_ECG_PEAK_MV)


def _full_scale_from(peak: float) -> float:
    """The scale that the samples most likely had as audio, so that an export gives what its source gave."""
    for usual in (1.0, 2.0**15, 2.0**23, 2.0**31):
        if usual / 256 < peak <= usual:
            return usual
    return 2.0 ** min(math.ceil(math.log2(peak)) + 1, 1023) if peak else 1.0


def _scaled(track: Track, scale: float) -> Channel:
    def chunks() -> Iterator[Samples]:
        for chunk in track.chunks():
            with np.errstate(over="ignore"):
                scaled = (chunk - track.zero) / scale
            yield np.where(np.isfinite(scaled), scaled, np.nan)

    return Channel(track.name, track.rate_hz, track.length, chunks)


def _named(tracks: list[Track], wanted: str | None, option: str) -> Track | None:
    if wanted is None or wanted.casefold() == "none":
        return None
    if wanted.isdecimal() and 1 <= int(wanted) <= len(tracks):
        return tracks[int(wanted) - 1]
    for track in tracks:
        if track.name.casefold() == re.sub(r"\s*[(\[].*", "", wanted).casefold() or track.name == wanted:
            return track
    raise PhonobeatError(f"{option} {wanted} is not one of its channels ({_listing(tracks)})")


def _listing(tracks: list[Track]) -> str:
    return ", ".join(f"{number} {track.name!r}" for number, track in enumerate(tracks[:16], 1)) or "it has none"
