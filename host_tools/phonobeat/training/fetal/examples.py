"""Scenes as the network meets them. The features come from the firmware's own kernels, compiled by Numba."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from phonobeat.cpython_port import kernels
from phonobeat.training.features import Floats
from phonobeat.training.fetal.library import Library
from phonobeat.training.fetal.scenes import LENGTH_MS, make_scene
from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.fetal import schedule
from phonobeat_device.analysis.fetal.hearing import Hearing
from phonobeat_device.analysis.fetal.mother import R_PEAK_AGE_MS, SOUND_AGE_MS, Mother
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp import bands, correlation
from phonobeat_device.dsp.fetal import beat_path, candidates, weights
from phonobeat_device.dsp.fetal.candidates import BATCH, CANDIDATES, FEATURES, LAGS
from phonobeat_device.dsp.fetal.weights import BANDS
from phonobeat_device.viper import micropython, ptr8, ptr16, ptr32

_STEP_MS = schedule.STEP_BLOCKS * BLOCK_MS
STEPS = LENGTH_MS // _STEP_MS
# When the curves of each step are taken.
_TIMES_MS = _STEP_MS * np.arange(STEPS) + BLOCK_MS * (schedule.CURVES_BLOCK + 1)
_INTERVALS_MS = 5.0 * np.frombuffer(candidates.HALF_FRAMES, np.uint8)
# Right is within this part of any interval in this span, counted back from the step.
_TOLERANCE = 0.045
_SPAN_MS = (1900, 300)
# How long the tracker may take to find a heart, and to let one go.
_FINDING_MS = 3000
_LOSING_MS = 3200
# An interval this many times the one before, or after, is a jump.
_LEAST_JUMP = 1.3
# A heart whose beats correlate less than this, in every channel, may be missed without blame.
_AUDIBLE_PERCENT = 13
_AT_INTERVAL = [0, candidates.WHOLE_TAPS]  # the features that hold that correlation


class Examples(NamedTuple):
    """Arrays whose first two axes are the scene and the step."""

    features: np.ndarray  # then candidate, band and feature
    right: np.ndarray  # then the tracker's states: those that are a right answer


def draw(random: Generator, library: Library, count: int, advance: Callable[[int], object] = int) -> Examples:
    """Make up this many scenes. `advance` is told of each."""
    features = np.empty((count, STEPS, CANDIDATES, BANDS, FEATURES), np.uint8)
    right = np.zeros((count, STEPS, CANDIDATES + 1), bool)
    for index in range(count):
        scene = make_scene(random, library)
        # The detector needs a few beats before it trusts any, and sometimes doubts them again.
        doubt_ms = random.uniform(0, 4 * LENGTH_MS)
        trusted = (scene.r_ms > random.uniform(500, 4000)) & (np.abs(scene.r_ms - doubt_ms) > 2000)
        features[index] = features_of(scene.sound, scene.r_ms[trusted])
        start_ms, end_ms = scene.alive_ms
        alive = (start_ms <= _TIMES_MS) & (end_ms + _LOSING_MS > _TIMES_MS) & bool(len(scene.beats_ms))
        absent = ~alive | (start_ms + _FINDING_MS > _TIMES_MS) | (end_ms < _TIMES_MS)
        absent |= _jumped(scene.beats_ms)
        absent |= _correlation(features[index], scene.beats_ms, ~absent) < _AUDIBLE_PERCENT
        right[index, :, :-1] = alive[:, None] & _near(scene.beats_ms) | absent[:, None] & _near(scene.pulse_ms)
        right[index, :, -1] = absent
        advance(1)
    return Examples(features, right)


def _jumped(beats_ms: Floats) -> np.ndarray:
    """The steps so soon after a jump in the rate that the heart has yet to be found again."""
    jumps_ms = beats_ms[1:-1][np.abs(np.diff(np.log(np.diff(beats_ms)))) > np.log(_LEAST_JUMP)]
    since_ms = _TIMES_MS[:, None] - jumps_ms
    return np.asarray(((since_ms > 0) & (since_ms < _FINDING_MS + _STEP_MS)).any(axis=1))


def _correlation(features: np.ndarray, beats_ms: Floats, steps: np.ndarray) -> float:
    """The best channel's mean correlation at the true interval, in %."""
    if not steps.any():
        return 0
    interval_ms = np.interp(_TIMES_MS[steps] - np.mean(_SPAN_MS), beats_ms, np.gradient(beats_ms))
    nearest = np.abs(interval_ms[:, None] - _INTERVALS_MS).argmin(axis=1)
    return float(features[np.flatnonzero(steps), nearest][..., _AT_INTERVAL].mean(axis=0).max() - bands.NEUTRAL)


def _near(beats_ms: Floats) -> np.ndarray:
    """For each step, which candidates are about the interval of these beats."""
    if not len(beats_ms):
        return np.zeros((STEPS, CANDIDATES), bool)
    times_ms = _TIMES_MS[:, None] - np.linspace(*_SPAN_MS, 5)
    recent_ms = np.interp(times_ms, beats_ms, np.gradient(beats_ms)).clip(_INTERVALS_MS[0], _INTERVALS_MS[-1])
    least_ms, most_ms = recent_ms.min(axis=1, keepdims=True), recent_ms.max(axis=1, keepdims=True)
    near: np.ndarray = ((1 - _TOLERANCE) * least_ms <= _INTERVALS_MS) & ((1 + _TOLERANCE) * most_ms >= _INTERVALS_MS)
    return near


def features_of(sound: np.ndarray, r_ms: Floats) -> np.ndarray:
    """What the firmware would give its network, for a sound in counts and R peaks that each arrive 0.4 s late."""
    steps = len(sound) // _STEP_MS
    # For each block: the phase and the interval that the ECG gives, or no interval.
    by_ecg = np.zeros((steps * schedule.STEP_BLOCKS, 2), np.int32)
    if len(r_ms) > 1:
        now_ms, r_ms = BLOCK_MS * np.arange(1, len(by_ecg) + 1), r_ms.astype(int)
        begun, known = (np.searchsorted(r_ms, now_ms - age_ms, "right") - 1 for age_ms in (R_PEAK_AGE_MS, 400))
        by_ecg[:, 0] = np.where(begun < 0, -1, now_ms - R_PEAK_AGE_MS - r_ms[begun])
        count = known.clip(1, 4)
        lag = (r_ms[known] - r_ms[known - count]) // (bands.FRAME_MS * count)
        by_ecg[:, 1] = np.where((known > 0) & (now_ms - r_ms[known] < 2500), lag.clip(0, LAGS - 1), 0)
    hearing = Hearing(Signals())
    mother = Mother(Signals(), hearing, BeatLog(1))
    features = np.zeros((steps, CANDIDATES, BANDS, FEATURES), np.uint8)
    buffers = (
        *(np.ascontiguousarray(sound, np.int32), by_ecg, np.zeros(BLOCK_MS, np.int32)),
        *(np.array([band.sections for band in hearing.bands], np.int32), hearing.state, hearing.memory),
        *(hearing.weights, hearing.sums, np.full(candidates.CURVES << 8, bands.NEUTRAL, np.uint8)),
        *(mother.votes, mother.path, mother.beats, features),
    )
    _compiled()(len(by_ecg), *(np.frombuffer(buffer, np.uint8).ctypes.data for buffer in buffers))
    return features


@cache
def _compiled() -> Any:
    return kernels.viper(_listen, micropython.viper)


def _listen(
    blocks: int, sound: int, by_ecg: int, filtered: int, sections: int, state: int, memory: int, rings: int,
    sums: int, curves: int, votes: int, path: int, beats: int, features: int,
) -> None:  # fmt: skip
    """`Hearing`, `Mother` and the tracker's schedule as one kernel on addresses. A test holds the two alike."""
    lag = ecg = 0
    for block in range(blocks):
        for band in range(BANDS):
            filter_at = sections + 12 * bands.SECTION_WORDS * band
            bands.band_pass(
                ptr32(sound + 4 * BLOCK_MS * block), ptr32(filtered), ptr32(filter_at), 3 * bands.SECTION_WORDS
            )
            bands.measure(ptr32(filtered), ptr32(state + 4 * bands.STATE_WORDS * band))
        phase_ms = -1
        if ecg:
            phase_ms = ptr32(by_ecg)[2 * block]
        elif lag:
            beat_path.extend(ptr16(path), ptr8(rings), ptr32(state)[weights.NEWEST])
            if beat_path.list_beats(ptr16(path), ptr16(beats), 2) == 2:
                age_ms = ptr16(beats)[0 if ptr16(beats)[0] >= SOUND_AGE_MS else 2]
                phase_ms = age_ms - SOUND_AGE_MS
        weights.remove_mother(ptr32(state), ptr16(memory), phase_ms, 0)
        weights.weigh(ptr32(state), ptr8(rings))
        for channel in range(weights.CHANNELS):
            newest, plan = ptr32(state)[weights.NEWEST], LAGS << 8 | candidates.MEMORY_BITS
            correlation.correlate(ptr8(rings + 256 * channel), ptr32(sums + 4 * LAGS * channel), newest, plan)
        if block % schedule.STEP_BLOCKS == schedule.CURVES_BLOCK:
            candidates.normalise(ptr32(sums), ptr32(state), ptr8(curves))
        elif block % schedule.STEP_BLOCKS == schedule.MOTHER_BLOCK:
            lag = candidates.slow_rhythm(ptr8(curves), ptr16(votes))
            ecg = ptr32(by_ecg)[2 * block + 1]
            lag = ecg if ecg else lag
            if lag:
                ptr16(path)[beat_path.LAG] = lag
                beat_path.share(ptr16(path), ptr8(curves), 0, BANDS)
            for first in range(0, CANDIDATES, BATCH):
                candidates.describe(ptr8(curves), ptr8(features), first, lag << 1 | (1 if ecg else 0))
                features += BATCH * BANDS * FEATURES
