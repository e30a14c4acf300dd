"""A partly trained network as a judge of labels: it drops wrong ones, and labels hearts that have none."""

from itertools import pairwise

import numpy as np
from scipy import signal, special

from phonobeat.training.features import Floats, features
from phonobeat.training.hearts import CYCLE, Take
from phonobeat.training.layers import LATE
from phonobeat.training.material import Material
from phonobeat.training.network import listen
from phonobeat.training.scenes import answers_for
from phonobeat_device.clock import BLOCK_MS
from phonobeat_device.dsp.sound_chain import LATE_BLOCKS

# A take's unit RMS, in the front end's counts.
_LEVEL = 1e4
_LEAST_BEATS = 8
# Half the usual lengths of S1 and S2 in CirCor's labels.
_HALF_S1_MS = 55
_HALF_S2_MS = 48


def revise(weights: Floats, material: Material) -> Material:
    """The same material, less the takes whose labels are contradicted, and with the clear unlabelled beats."""
    judged = zip(material.takes, _chances(weights, [take.sound for take in material.takes]), strict=True)
    takes = [take for take, chances in judged if not _mislabelled(take, chances)] or material.takes
    labelled = map(Take, material.unlabelled, map(_steady_states, _chances(weights, material.unlabelled)))
    return Material(takes + [take for take in labelled if len(take.beats) >= _LEAST_BEATS], [], material.noises)


def _chances(weights: Floats, sounds: list[Floats]) -> list[Floats]:
    """For each sound, (block, [S1, S2]): how likely each is to be centred there."""
    heard = listen(weights, [features(_LEVEL * sound) for sound in sounds], slice(LATE, LATE + 2))
    return [special.expit(late[LATE_BLOCKS:]) for late in heard]


def _mislabelled(take: Take, chances: Floats) -> bool:
    """Whether many sounds that the network is sure of have no label near them: swapped or shifted labels."""
    sure = chances > 0.62
    answers = answers_for(take)[: len(sure), :2]
    return bool((sure & (answers < 0.15)).sum() > 0.2 * (sure & (answers >= 0)).sum() + 3)


def _steady_states(chances: Floats) -> Floats:
    """The states of the beats that have one S1, one S2, and about the recording's usual systole and length."""
    first_ms, second_ms = (_centres_ms(column) for column in chances.T)
    beats = np.array(
        [
            (start, inside[0], end)
            for start, end in pairwise(first_ms)
            if len(inside := second_ms[(second_ms > start) & (second_ms < end)]) == 1
        ]
    )
    states: list[tuple[float, float, int]] = []
    if len(beats) >= _LEAST_BEATS:
        lengths_ms = beats[:, 1:] - beats[:, :1]
        usual = (np.abs(lengths_ms / np.median(lengths_ms, axis=0) - 1) < (0.15, 0.25)).all(axis=1)
        for start, second, end in beats[usual & (np.diff(beats).min(axis=1) > _HALF_S1_MS + _HALF_S2_MS)]:
            edges = (start - _HALF_S1_MS, start + _HALF_S1_MS, second - _HALF_S2_MS, second + _HALF_S2_MS)
            states += zip(edges, (*edges[1:], end - _HALF_S1_MS), CYCLE, strict=True)
    return np.array(states).reshape(-1, 3)


def _centres_ms(chances: Floats) -> Floats:
    peaks = signal.find_peaks(chances, height=0.4, distance=10)[0]
    before, top, after = chances[peaks - 1], chances[peaks], chances[peaks + 1]
    return np.asarray((peaks + 0.5 + (after - before) / (2 * (2 * top - before - after) + 1e-9)) * BLOCK_MS)
