"""Which of a file's tracks are the sound and the ECG: by the user's flags, then by name, then by the signal itself."""

import re
from dataclasses import replace
from functools import cache

from phonobeat.errors import PhonobeatError
from phonobeat.recordings import names
from phonobeat.recordings.model import LOWEST_ECG_RATE_HZ, LOWEST_SOUND_RATE_HZ, Kind, ReadOptions, Track
from phonobeat.recordings.survey import Survey, is_plainly_ecg, may_be_ecg, survey

# Few record sound slower than this, and many an ECG.
_USUAL_SOUND_HZ = 1000
# To overrule a format made for sound, the signal must pass these too. A few knocks can look like a few beats.
_AUDIO_ECG_WINDOWS, _AUDIO_ECG_SHARE, _AUDIO_ECG_SKEW = 4, 0.8, 0.9
# Without a hint: from this slow share a slowly sampled signal is an ECG.
_SLOW_ECG_SHARE = 0.9
# And a fast one is in doubt if it has almost nothing but the ECG's band, or most of it and some skew.
_DOUBTFUL_SHARE, _DOUBTFUL_SKEWED_SHARE, _DOUBTFUL_SKEW = 0.95, 0.7, 0.4
# An audio channel this many times quieter than another has nothing plugged into it.
_SILENT_RATIO = 30
_LISTED = 16


def choose(tracks: list[Track], options: ReadOptions, needs_sound: bool) -> tuple[Track | None, Track | None]:
    """(sound, ECG). `needs_sound` settles a lone channel that could be either."""
    tracks = [replace(track, name=track.name or f"channel {number}") for number, track in enumerate(tracks, 1)]
    sound = _flagged(tracks, options.sound_channel, "--sound-channel")
    ecg = _flagged(tracks, options.ecg_channel, "--ecg-channel")
    if sound and sound is ecg:
        raise PhonobeatError("--sound-channel and --ecg-channel name the same channel")
    spare = _Candidates([track for track in tracks if track is not sound and track is not ecg])
    if options.ecg_channel is None:
        ecg = spare.ecg(only_choice=options.sound_channel is not None and not sound)
    if options.sound_channel is None:
        sound = spare.sound(ecg, only_choice=options.ecg_channel is not None or (needs_sound and not ecg))
        # Of two channels found by name, one that is too slow to use need not spoil the other.
        if sound and ecg and sound.rate_hz < LOWEST_SOUND_RATE_HZ:
            sound = None
    if sound and ecg and options.ecg_channel is None and ecg.rate_hz < LOWEST_ECG_RATE_HZ * 0.9:
        ecg = None
    if sound or ecg:
        return sound, ecg
    if len(tracks) == 1:
        raise PhonobeatError(
            f"cannot tell that {tracks[0].name!r} is a heart sound or an ECG; give --sound-channel 1 or --ecg-channel 1"
        )
    raise PhonobeatError(
        f"cannot tell which channel to use ({_listing(tracks)}); give --sound-channel or --ecg-channel"
    )


class _Candidates:
    """The tracks that no flag names. Each is surveyed at most once, and only if the names leave a doubt."""

    def __init__(self, tracks: list[Track]) -> None:
        self._survey = cache(survey)
        self._tracks = [track for track in tracks if not track.auxiliary]
        self._unnamed = self._named(None)
        if len(self._tracks) == 1:  # it must be the signal, even if called `level`
            self._unnamed += self._named("status")

    def ecg(self, only_choice: bool) -> Track | None:
        """With `only_choice`, the user has said that there is no sound."""
        named = sorted(
            self._named("ecg"),
            key=lambda track: (track.rate_hz < LOWEST_ECG_RATE_HZ, names.names_another_signal(track.name)),
        )
        if track := next(filter(self._is_live, named), None):
            return track
        live = list(filter(self._is_live, self._unnamed))
        if track := next((track for track in live if _is_surely_ecg(track, self._survey(track))), None):
            return track
        if len(live) == 1 and not self._named("sound") and (only_choice or self._kind(live[0]) == "ecg"):
            return live[0]
        return named[0] if named else None

    def sound(self, ecg: Track | None, only_choice: bool) -> Track | None:
        """With `only_choice`, a lone channel is the sound whatever it looks like."""
        if named := sorted(self._named("sound"), key=lambda track: track.rate_hz < LOWEST_SOUND_RATE_HZ):
            return self._heard(named)
        if ecg and not only_choice and ecg not in self._unnamed:
            return None  # a file that names its ECG would name its sound
        rest = [track for track in self._unnamed if track is not ecg]
        live = list(filter(self._is_live, rest)) or ([] if ecg else rest)
        if not only_choice:
            live = [track for track in live if not _is_surely_ecg(track, self._survey(track))]
        if live and live[0].hint == "sound":
            return self._heard(live)
        if len(live) != 1:
            return None
        is_sound = self._kind(live[0]) == "sound" and (not ecg or live[0].rate_hz >= _USUAL_SOUND_HZ)
        return live[0] if only_choice or is_sound else None

    def _named(self, kind: str | None) -> list[Track]:
        return [track for track in self._tracks if names.kind_of(track.name) == kind]

    def _is_live(self, track: Track) -> bool:
        return track.rate_hz >= LOWEST_ECG_RATE_HZ / 10 and self._survey(track).is_waveform

    def _heard(self, tracks: list[Track]) -> Track:
        """The first that is not silent beside the others in its scale."""
        if len(tracks) == 1:
            return tracks[0]
        alike = [track for track in tracks if track.rate_hz == tracks[0].rate_hz]
        swings = [self._survey(track).swing / (track.full_scale or 1) for track in alike]
        return next(track for track, swing in zip(alike, swings, strict=True) if _SILENT_RATIO * swing >= max(swings))

    def _kind(self, track: Track) -> Kind | None:
        """What a lone channel holds that is not surely an ECG. None if that is unclear."""
        found = self._survey(track)
        if track.rate_hz < LOWEST_SOUND_RATE_HZ:
            return "ecg"
        if track.hint == "sound":
            return "sound"
        if not may_be_ecg(found):
            return None if track.hint == "ecg" else "sound"
        if track.hint == "ecg":
            return "ecg"
        if track.rate_hz < _USUAL_SOUND_HZ:
            return "ecg" if found.slow_share > _SLOW_ECG_SHARE else None
        skewed = found.slow_share > _DOUBTFUL_SKEWED_SHARE and found.skew > _DOUBTFUL_SKEW
        if not skewed and found.slow_share < _DOUBTFUL_SHARE:
            return "sound"
        return "ecg" if (track.per_millivolt or 0) >= 1 and found.slow_share > _SLOW_ECG_SHARE else None


def _is_surely_ecg(track: Track, found: Survey) -> bool:
    ample = found.windows >= _AUDIO_ECG_WINDOWS and found.slow_share > _AUDIO_ECG_SHARE and found.skew > _AUDIO_ECG_SKEW
    return is_plainly_ecg(found) and (ample or track.hint != "sound" or track.rate_hz < _USUAL_SOUND_HZ)


def _flagged(tracks: list[Track], wanted: str | None, option: str) -> Track | None:
    if wanted is None or wanted.casefold() == "none":
        return None
    if wanted.isdecimal() and 1 <= int(wanted) <= len(tracks):
        return tracks[int(wanted) - 1]
    whole, bare = wanted.casefold(), re.sub(r"\s*[(\[].*", "", wanted).casefold()
    for matches in (
        lambda track: track.name == wanted,
        lambda track: track.name.casefold() in (whole, bare),
        # A layout may join two names, as in `A2 ECGBIT`.
        lambda track: f" {bare} " in f" {track.name.casefold()} " and not bare.isdecimal(),
        # An audio file's first channel also answers to this.
        lambda track: whole == track.hint == "sound",
    ):
        if track := next(filter(matches, tracks), None):
            return track
    raise PhonobeatError(f"{option} {wanted} is not one of its channels ({_listing(tracks)})")


def _listing(tracks: list[Track]) -> str:
    return ", ".join(f"{number} {track.name!r}" for number, track in enumerate(tracks[:_LISTED], 1)) or "it has none"
