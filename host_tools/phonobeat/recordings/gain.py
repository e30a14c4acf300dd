"""One gain for each chosen track, to give sound as a fraction of full scale and ECG in millivolts.

What the file states is used wherever it is believable. Otherwise the gain comes from the signal's own size.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phonobeat.recordings.model import Channel, ReadOptions, Samples, Track, in_runs
from phonobeat.recordings.survey import Survey, is_plainly_ecg, may_be_ecg, survey

# A float WAV may overshoot a little. Far more, or less than a 16-bit count, is a mistake of scale.
_BELIEVABLE_SOUND = (2.0**-15, 4.0)
_AUDIO_SCALES = (1.0, 2.0**15, 2.0**23, 2.0**31)
_AUDIO_RANGE = 256  # of peaks below one of those scales that are taken to have had it
# From a beat's lowest point to its highest. A unit is wrong by 1000, and an amplifier by 100 or more.
_BELIEVABLE_ECG_MV = (0.02, 12.0)
_USUAL_ECG_MV = 1.5
# The device's samples hold this much either way, and its analysis has room for the second figure.
_ECG_LIMIT_MV = 32.768
_ECG_ROOM_MV = 5.0


def as_sound(track: Track, options: ReadOptions) -> Channel:
    """The track as a fraction of the microphone's full scale."""
    if options.full_scale:
        return _scaled(track, options.full_scale)
    if track.full_scale and _is_believable_sound(survey(track), track.full_scale):
        return _scaled(track, track.full_scale)
    found = survey(track, whole=True)
    if track.full_scale and _is_believable_sound(found, track.full_scale):
        return _scaled(track, track.full_scale)
    # A converter's counts, or an oscilloscope's volts, may lie well to one side of zero.
    centre = found.centre if abs(found.centre) > found.highest - found.lowest else 0.0
    peak = max(found.highest - centre, centre - found.lowest)
    return _scaled(replace(track, zero=track.zero + centre), _full_scale_from(peak))


def as_ecg(track: Track) -> Channel:
    """The track in millivolts, without an electrode's offset."""
    stated = track.per_millivolt
    found = survey(track)
    if not stated or not _is_believable_ecg(found, stated):
        found = survey(track, whole=True)
    believed = stated and _is_believable_ecg(found, stated)
    scale = stated if stated and believed else math.copysign(found.swing / _USUAL_ECG_MV or 1, stated or 1)
    has_offset = not believed or abs(found.centre) > max(_ECG_ROOM_MV * abs(scale), found.swing)
    channel = _scaled(replace(track, zero=track.zero + found.centre * has_offset), scale)
    may_drift = has_offset or not track.full_scale or track.full_scale / abs(scale) > _ECG_LIMIT_MV * 1.001
    return replace(channel, chunks=lambda: _kept_in_range(channel)) if may_drift else channel


def _is_believable_sound(found: Survey, full_scale: float) -> bool:
    least, most = _BELIEVABLE_SOUND
    peak = max(found.highest, -found.lowest)
    return not found.swing or (peak >= least * full_scale * 0.999 and found.swing <= 2 * most * full_scale)


def _is_believable_ecg(found: Survey, per_millivolt: float) -> bool:
    """A loose lead is also too big, and an idle input too small, so only what looks like an ECG is doubted."""
    least_mv, most_mv = _BELIEVABLE_ECG_MV
    swing_mv = found.swing / abs(per_millivolt)
    if swing_mv < least_mv:
        return not may_be_ecg(found)
    return swing_mv <= (most_mv if is_plainly_ecg(found) else 2 * _ECG_LIMIT_MV)


def _full_scale_from(peak: float) -> float:
    """The scale that the samples most likely had as audio, so that an export gives what its source gave."""
    for usual in _AUDIO_SCALES:
        if usual / _AUDIO_RANGE < peak <= usual:
            return usual
    return 2.0 ** (math.ceil(math.log2(peak)) + 1) if peak else 1.0


def _scaled(track: Track, scale: float) -> Channel:
    def chunks() -> Iterator[Samples]:
        for chunk in track.chunks():
            with np.errstate(over="ignore"):
                scaled = (chunk - track.zero) / scale
            yield np.where(np.abs(scaled) < 1e100, scaled, np.nan)

    return Channel(track.name, track.rate_hz, track.length, chunks)


def _kept_in_range(ecg: Channel) -> Iterator[Samples]:
    """Follow a drifting offset, as the wearable's amplifier does: a second out of range is undone over the next."""
    offset_mv = target_mv = 0.0
    for second in in_runs(ecg.chunks(), max(1, round(ecg.rate_hz))):
        yield second - np.linspace(offset_mv, target_mv, len(second)) if target_mv or offset_mv else second
        offset_mv = target_mv
        if (np.abs(second - offset_mv) > _ECG_ROOM_MV).mean() > 0.5:
            target_mv = float(np.nanmedian(second))
