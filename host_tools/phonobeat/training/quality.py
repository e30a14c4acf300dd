"""Fitting the model of the rate's quality, on hearts and noises that the segmenter's network has never heard.

Scenes are run through the firmware, and each second's two guesses are marked right or wrong. A small network then
learns the odds of each from the firmware's signs. Cross entropy makes those odds true of these scenes.
"""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from phonobeat.errors import PhonobeatError
from phonobeat.training.features import Floats
from phonobeat.training.material import Material
from phonobeat.training.scenes import Scene, make_scenes
from phonobeat_device.analysis.adult import sound_rate
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp.samples import FULL_SCALE

_SCENE_BLOCKS = 700
# A rate is right within the larger of these of the mean over the window.
_WINDOW_MS = 5000
_SLACK_BPM = 5
_SLACK_SHARE = 0.1
# A rate may outlast its heart by this long.
_GRACE_MS = 3000
_STEPS = 300
# The penalty on the squared weights, against the summed cross entropy. Chosen on a third of the scenes.
_PENALTY = 10.0


class Seconds(NamedTuple):
    """A row a second: the signs, both guesses in bpm (0 for none), and the true rate (0 for no heart)."""

    signs: Floats
    guesses_bpm: Floats
    true_bpm: Floats

    def right(self) -> Floats:
        """1 for each guess that is right, else 0."""
        true_bpm = self.true_bpm[:, None]
        near = np.abs(self.guesses_bpm - true_bpm) <= np.maximum(_SLACK_BPM, _SLACK_SHARE * true_bpm)
        return np.asarray(near & (true_bpm > 0), np.float32)


def observe(weights_source: str, materials: Sequence[Material], count: int, seed: int) -> Seconds:
    """The seconds of `count` scenes whose truth is known, as the firmware sees them with these weights."""
    random = np.random.default_rng(seed)
    share = count // len(materials)
    scenes = [scene for one in materials for scene in make_scenes(random, one, share, _SCENE_BLOCKS, uses=1)]
    with tempfile.TemporaryDirectory() as folder:
        weights, sounds, out = (Path(folder, name) for name in ("weights.py", "sounds.npy", "out.npy"))
        weights.write_text(weights_source, encoding="utf-8")
        np.save(sounds, [np.rint(scene.sound).clip(1 - FULL_SCALE, FULL_SCALE - 1).astype("i4") for scene in scenes])
        command = [sys.executable, "-m", "phonobeat.training.listener", str(weights), str(sounds), str(out)]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        if run.returncode:
            raise PhonobeatError(f"the firmware failed with the new weights: {run.stderr.strip().splitlines()[-1:]}")
        rows = np.load(out)
    truth = np.array([[true_bpm(scene, row[0]) for row in notes] for scene, notes in zip(scenes, rows, strict=True)])
    known = ~np.isnan(truth)
    return Seconds(rows[known][:, 3:].astype(np.float32), rows[known][:, 1:3] / 10, truth[known])


def true_bpm(scene: Scene, time_ms: int) -> float:
    """The mean rate of the window that ends then: 0 with no heart, and NaN where the labels cannot say."""
    end = time_ms // BLOCK_MS
    window = scene.answers[max(0, end - _WINDOW_MS // BLOCK_MS) : end]
    if np.isnan(window[:, 0]).mean() > 0.05:
        return np.nan
    if window[-1, 2] != 1:
        recent = window[-_GRACE_MS // BLOCK_MS :]
        return 0 if window[-1, 2] == 0 and not np.nansum(recent) else np.nan
    beats_ms = scene.s1_ms[(scene.s1_ms > max(0, time_ms - _WINDOW_MS)) & (scene.s1_ms <= time_ms)]
    return float(60_000 / np.diff(beats_ms).mean()) if len(beats_ms) > 1 else np.nan


def fit(seconds: Seconds, seed: int) -> tuple[Floats, Floats]:
    """The hidden layer, which reads the signs as bytes, and the layer that gives the two log odds.

    Each is (column, row), with the biases last.
    """
    units = sound_rate.ODDS_AT - sound_rate.HIDDEN_AT
    # No sign counts as steadier than this, or one that hardly varied here would be magnified.
    mean, spread = seconds.signs.mean(0), seconds.signs.std(0).clip(16)
    standard = ((seconds.signs - mean) / spread).astype(np.float32)
    right, offered = seconds.right(), seconds.guesses_bpm > 0

    def layers(flat: Floats) -> tuple[Floats, Floats]:
        hidden, odds = np.split(flat.astype(np.float32), [(sound_rate.SIGNS + 1) * units])
        return hidden.reshape(-1, units), odds.reshape(-1, 2)

    def loss(flat: Floats) -> tuple[float, Floats]:
        hidden, odds = layers(flat)
        found = np.maximum(0, standard @ hidden[:-1] + hidden[-1])
        log_odds = found @ odds[:-1] + odds[-1]
        entropy = (offered * (np.logaddexp(0, log_odds) - right * log_odds)).sum(dtype=float)
        of_odds = offered * (special.expit(log_odds) - right)
        of_found = of_odds @ odds[:-1].T * (found > 0)
        slopes = [standard.T @ of_found, of_found.sum(0), found.T @ of_odds, of_odds.sum(0)]
        return entropy + _PENALTY * flat @ flat, np.concatenate(slopes, axis=None) + 2 * _PENALTY * flat

    first = np.random.default_rng(seed).normal(0, 0.15, (sound_rate.SIGNS + 3) * units + 2)
    hidden, odds = layers(optimize.minimize(loss, first, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}).x)
    hidden[:-1] /= spread[:, None]
    hidden[-1] -= mean @ hidden[:-1]
    return hidden, odds
