"""Fit the rhythm or the murmur flag, and write its weights.

The threshold, and the figures that are printed, come from patients whom the networks had not seen.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch

from phonobeat.accuracy import datasets
from phonobeat.accuracy.datasets import Labelled
from phonobeat.accuracy.scoring import held_out_names
from phonobeat.errors import PhonobeatError
from phonobeat.outputs import check_writable, replacing
from phonobeat.recordings import open_recording
from phonobeat.training import noises
from phonobeat.training.flags import murmur, network, rhythm
from phonobeat.training.flags.listener import Notes, Signal, listen
from phonobeat.training.flags.network import Floats, fold_of
from phonobeat_device.analysis.flags.flag import MOST_POOR_ODDS, POOR_ODDS, RAISED_ODDS
from phonobeat_device.dsp.convolve import ONE

# A threshold raises its flag on this share of one kind of recording that should not raise it.
_FALSE_SHARES = {"no murmur": 0.035, "other": 0.11, "sound": 0.01}


def main(argv: list[str] | None = None) -> int:
    """Run the command. Returns its exit status."""
    parser = argparse.ArgumentParser(prog="python -m phonobeat.training.flags", description=__doc__)
    parser.add_argument("flag", choices=("rhythm", "murmur"))
    parser.add_argument("folders", nargs="+", type=Path, help="recordings whose truth files give `rhythm` or `murmur`")
    parser.add_argument(
        "--noise", nargs="+", type=Path, default=[], metavar="FILE", help="ECGs, or for the murmur sounds, of no heart"
    )
    parser.add_argument("--out", type=Path, required=True, help="the module to write")
    parser.add_argument(
        "--cache", type=Path, metavar="DIR", help="keep the beats found here; empty it if they or the recordings change"
    )
    parser.add_argument("--examples", type=int, default=14_000)
    parser.add_argument("--steps", type=int, default=1200)
    arguments = parser.parse_args(argv)
    if arguments.examples < 100 or arguments.steps < 1:
        parser.error("it takes at least 100 examples and 1 step")
    torch.set_num_threads(1)
    try:
        check_writable(arguments.out, force=True)
        if arguments.cache:
            arguments.cache.mkdir(parents=True, exist_ok=True)
        measured = {name.partition("_")[0] for name in held_out_names()}
        loaded = (each for folder in arguments.folders for each in datasets.load(folder))
        labelled = [each for each in loaded if each.path.stem.partition("_")[0] not in measured]
        source = (_fit_rhythm if arguments.flag == "rhythm" else _fit_murmur)(labelled, arguments)
    except (PhonobeatError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    with replacing(arguments.out) as draft:
        draft.write_text(source, encoding="utf-8")
    return 0


def _fit_rhythm(labelled: Sequence[Labelled], arguments: argparse.Namespace) -> str:
    random = np.random.default_rng(0)
    chosen = [each for each in labelled if each.rhythm]
    kinds, folds = [each.rhythm or "" for each in chosen], [fold_of(each.path.stem) for each in chosen]
    _require(kinds, folds, ("fibrillation", "other"))
    ecgs = [_read(each.path, is_ecg=True) for each in chosen]
    hearts = list(map(rhythm.heart_of, kinds, folds, _listen(ecgs, "ecgs", arguments)))
    if shakes := [_read(path, is_ecg=True) for path in arguments.noise]:
        normal = [index for index, kind in enumerate(kinds) if kind == "normal"]
        shaken = [rhythm.shaken(random, ecgs[index], shakes[index % len(shakes)]) for index in normal]
        heard = _listen(shaken, "shaken", arguments)
        hearts += [rhythm.heart_of("shaken", folds[index], each) for index, each in zip(normal, heard, strict=True)]
    hearts += [rhythm.heart_of("sound", fold, each) for _, fold, each in _sounds(labelled, arguments)]
    examples = rhythm.draw(np.random.default_rng(1), hearts, arguments.examples)
    fitted = partial(network.fit, examples, rhythm.SHAPE, arguments.steps)
    odds = _odds_of_strangers(fitted, hearts, [heart.kind for heart in hearts])
    threshold = _threshold(odds, "other")
    by_sound = max(threshold, _threshold(odds, "sound")) if "sound" in odds else threshold
    notes = _report(odds, dict.fromkeys(odds, threshold) | {"sound": by_sound})
    margin = f"SOUND_MARGIN = {round(ONE * (by_sound - threshold))}\n"
    return network.render(fitted(-1), threshold, "The rhythm flag's networks.", notes) + margin


def _fit_murmur(labelled: Sequence[Labelled], arguments: argparse.Namespace) -> str:
    hearts = [murmur.heart_of(*each) for each in _sounds(labelled, arguments)]
    kinds = ["murmur" if heart.has_murmur else "no murmur" for heart in hearts]
    judged = [(kind, heart.fold) for kind, heart in zip(kinds, hearts, strict=True) if len(heart.window())]
    _require([kind for kind, _ in judged], [fold for _, fold in judged], ("murmur", "no murmur"))
    sounds = (_read(path, is_ecg=False) for path in arguments.noise)
    recorded = [noises.at_speeds(sound.samples, round(sound.rate_hz)) for sound in sounds]
    examples = murmur.draw(np.random.default_rng(1), hearts, recorded, arguments.examples)
    fitted = partial(network.fit, examples, murmur.SHAPE, arguments.steps)
    odds = _odds_of_strangers(fitted, hearts, kinds)
    threshold = _threshold(odds, "no murmur")
    notes = _report(odds, dict.fromkeys(odds, threshold))
    return network.render(fitted(-1), threshold, "The murmur flag's networks.", notes)


def _odds_of_strangers(
    fitted: Callable[[int], network.Pair], hearts: Sequence[rhythm.Heart | murmur.Heart], kinds: list[str]
) -> dict[str, Floats]:
    """By kind, each whole recording's odds. Those with no verdict get the lowest."""
    windows = [heart.window() for heart in hearts]
    outputs = network.out_of_fold(fitted, windows, (heart.fold for heart in hearts))
    judged = (outputs[:, POOR_ODDS] < MOST_POOR_ODDS / ONE) & [len(window) > 0 for window in windows]
    odds = np.where(judged, outputs[:, RAISED_ODDS], outputs[:, RAISED_ODDS].min())
    return {kind: odds[np.array(kinds) == kind] for kind in sorted(set(kinds))}


def _threshold(odds: dict[str, Floats], kind: str) -> float:
    return float(np.quantile(odds[kind], 1 - _FALSE_SHARES[kind]))


def _report(odds: dict[str, Floats], thresholds: dict[str, float]) -> str:
    """Print the figures, and return them."""
    notes = "Recordings that raised it, when their patients were left out of the fit:"
    for kind, each in odds.items():
        notes += f"\n{kind}: {100 * np.mean(each > thresholds[kind]):.1f} % of {len(each)}"
    print(notes)
    return notes


def _sounds(labelled: Sequence[Labelled], arguments: argparse.Namespace) -> list[tuple[bool, int, Notes]]:
    """For each recording with a label for the murmur: that, its fold, and what the segmenter made of it."""
    chosen = [each for each in labelled if each.murmur is not None]
    notes = _listen([_read(each.path, is_ecg=False) for each in chosen], "sounds", arguments) if chosen else []
    return [(bool(each.murmur), fold_of(each.path.stem), heard) for each, heard in zip(chosen, notes, strict=True)]


def _require(kinds: list[str], folds: list[int], needed: tuple[str, ...]) -> None:
    for kind in needed:
        if len({fold for each, fold in zip(kinds, folds, strict=True) if each == kind}) < 2:
            raise PhonobeatError(f"too few patients are labelled `{kind}`, besides those held out for measuring")


def _listen(signals: Sequence[Signal], name: str, arguments: argparse.Namespace) -> list[Notes]:
    return listen(signals, arguments.cache and arguments.cache / f"{name}.npz")


def _read(path: Path, is_ecg: bool) -> Signal:
    try:
        recording = open_recording(path)
    except PhonobeatError as error:
        raise PhonobeatError(f"{path}: {error}") from error
    if not (channel := recording.ecg if is_ecg else recording.sound):
        raise PhonobeatError(f"{path}: holds no {'ECG' if is_ecg else 'sound'}")
    return Signal(np.nan_to_num(channel.read()), channel.rate_hz, is_ecg)


if __name__ == "__main__":
    sys.exit(main())
