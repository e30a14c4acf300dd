"""The bench procedure: what is played, and how each answer is scored.

Sound and ECG are played apart, because a sound card and a DAC cannot be kept in step to the milliseconds that the
firmware would rely on. That also shows which of the two is at fault.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from phonobeat.bench import scoring
from phonobeat.bench.scoring import Heard, Score
from phonobeat.recordings.model import Samples
from phonobeat.synthesis import heart as synthesis

GROUPS = ("sweep", "steps", "splits", "faults")
_SWEEPS_BPM = {"adult": (35, 60, 90, 140, 200), "fetal": (60, 110, 140, 180, 230)}
_STEPS_BPM = {"adult": ((80, 120), (80, 40)), "fetal": ((140, 90), (140, 180))}
_SPLITS_MS = (0, 30, 45, 60)
_RESTING_BPM = 72
_STEADY_S = scoring.SETTLE_S + 5
_CHANGE_S = 12
_LEAD_OFF_S = 4
_WATCH_S = scoring.STEP_RESPONSE_S + 3

Rate = float | Callable[[float], float]


@dataclass(frozen=True)
class Stimulus:
    """At synthesis's rates. Sound is a fraction of full scale; the ECG is in mV, and NaN takes a lead off."""

    sound: Samples
    ecg: Samples


@dataclass(frozen=True)
class Trial:
    """One stimulus, made only when its turn comes, and how to score the answer."""

    group: str
    name: str
    duration_s: int
    make: Callable[[], Stimulus]
    score: Callable[[Heard], Score]


def plan(mode: str, sound: bool, ecg: bool) -> list[Trial]:
    """Every trial that this mode, and a rig with these halves, allows."""
    trials = []
    if sound:
        trials += [*_rate_trials("sound", "bpm", mode, partial(_sound, mode=mode))]
        trials += [Trial("faults", "silence", _STEADY_S, _silence, scoring.silence)]
    if sound and mode == "adult":
        for split_ms in _SPLITS_MS:
            name = f"S2 split by {split_ms} ms" if split_ms else "single S2"
            make = partial(_sound, _STEADY_S + 5, _RESTING_BPM, split_ms=split_ms)
            trials += [Trial("splits", name, _STEADY_S + 5, make, partial(scoring.split, true_ms=split_ms))]
    if ecg:  # in fetal mode it is the mother's
        trials += [*_rate_trials("ECG", "ecg_bpm", "adult", _ecg)]
        on_s = _CHANGE_S + _LEAD_OFF_S
        score = partial(scoring.lead_off, off_s=_CHANGE_S, on_s=on_s, true_bpm=_RESTING_BPM)
        trials += [Trial("faults", "lead off and on", on_s + _WATCH_S, partial(_lead_off, on_s + _WATCH_S), score)]
    return trials


def _rate_trials(channel: str, key: str, mode: str, make: Callable[[int, Rate], Stimulus]) -> Iterator[Trial]:
    for bpm in _SWEEPS_BPM[mode]:
        score = partial(scoring.steady_rate, key=key, true_bpm=bpm)
        yield Trial("sweep", f"{channel} at {bpm} bpm", _STEADY_S, partial(make, _STEADY_S, bpm), score)
    for before, after in _STEPS_BPM[mode]:
        stimulus = partial(make, _CHANGE_S + _WATCH_S, partial(_step, before, after))
        score = partial(scoring.rate_step, key=key, step_s=_CHANGE_S, before_bpm=before, after_bpm=after)
        yield Trial("steps", f"{channel} from {before} to {after} bpm", _CHANGE_S + _WATCH_S, stimulus, score)


def _step(before_bpm: float, after_bpm: float, time_s: float) -> float:
    return before_bpm if time_s < _CHANGE_S else after_bpm


def _sound(duration_s: int, bpm: Rate, mode: str = "adult", split_ms: float = 0.0) -> Stimulus:
    # A second more than is scored, so that the last reading still hears it.
    heart = synthesis.synthesize(duration_s + 1, bpm, mode=mode, split_ms=split_ms)
    return Stimulus(heart.sound, np.full((duration_s + 1) * synthesis.ECG_RATE_HZ, np.nan))


def _ecg(duration_s: int, bpm: Rate) -> Stimulus:
    heart = synthesis.synthesize(duration_s + 1, bpm, ecg=True)
    assert heart.ecg is not None
    return Stimulus(_room_noise(len(heart.sound)), heart.ecg)


def _lead_off(duration_s: int) -> Stimulus:
    stimulus = _ecg(duration_s, _RESTING_BPM)
    stimulus.ecg[_CHANGE_S * synthesis.ECG_RATE_HZ : (_CHANGE_S + _LEAD_OFF_S) * synthesis.ECG_RATE_HZ] = np.nan
    return stimulus


def _silence() -> Stimulus:
    stimulus = _sound(_STEADY_S, _RESTING_BPM)
    return Stimulus(_room_noise(len(stimulus.sound)), stimulus.ecg)


def _room_noise(length: int) -> Samples:
    """Digital silence would make a simulated microphone look dead."""
    return 1e-4 * np.random.default_rng(0).standard_normal(length)
