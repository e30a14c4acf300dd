"""`phonobeat train`: fit the segmenter's network and the rate's quality, and write them for the firmware."""

import argparse
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.outputs import check_writable, replacing
from phonobeat.progress import ProgressBar

_STEPS = 24000
# Scenes from which to learn the range of each of the network's signals.
_RANGE_SCENES = 96
# A longer run also fits the rate's quality on more scenes.
_STEPS_PER_QUALITY_SCENE = 10
_LEAST_QUALITY_SCENES = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER", help="CirCor or CinC 2016, as published")
    for name, holds in (
        ("--unlabelled", "heart sounds that have no labels"),
        ("--noise", "sounds with no heart in them"),
    ):
        parser.add_argument(
            name, action="append", default=[], type=Path, metavar="FOLDER", help=f"WAV or FLAC files of {holds}"
        )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("segmenter_weights.py"),
        metavar="FILE",
        help="default: segmenter_weights.py; the firmware reads the file of that name in dsp/generated",
    )
    parser.add_argument("--steps", type=int, default=_STEPS, help=f"default: {_STEPS}, about 16 minutes of one core")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--start", type=Path, metavar="FILE", help="weights to go on from (default: from nothing)")
    parser.add_argument("--checkpoint", type=Path, metavar="FILE", help="save progress here, and resume from it")
    parser.add_argument("--force", action="store_true", help="replace FILE if it is already there")


def run(arguments: argparse.Namespace) -> int:
    """Train, and return the exit status."""
    if arguments.steps < 1:
        raise PhonobeatError("--steps must be at least 1")
    if not 0 <= arguments.seed < 2**32:
        raise PhonobeatError(f"--seed must be from 0 to {2**32 - 1}")
    check_writable(arguments.out, arguments.force)
    if arguments.checkpoint:
        check_writable(arguments.checkpoint, True)
    if not find_spec("numba"):
        raise PhonobeatError("training needs Numba: install Phonobeat with its `train` extra")

    from phonobeat.training import export, fit, material, quality, scenes, start

    first = start.read_weights(arguments.start) if arguments.start else None
    seen, unseen = material.gather(arguments.folders, arguments.unlabelled, arguments.noise)
    with ProgressBar("Training", arguments.steps) as bar:
        weights = fit.fit(seen, arguments.steps, arguments.seed, first, arguments.checkpoint, bar.advance)
    samples, _ = scenes.make_examples(np.random.default_rng(arguments.seed), seen, _RANGE_SCENES)
    origin = (
        f"Recordings: {len(seen.takes)} labelled, {len(seen.unlabelled)} unlabelled and {len(seen.noises)} of noise.\n"
        f"Trained from {'earlier weights' if arguments.start else 'nothing'} "
        f"for {arguments.steps} steps with seed {arguments.seed}."
    )
    source = export.render(weights, samples, origin)
    count = max(_LEAST_QUALITY_SCENES, arguments.steps // _STEPS_PER_QUALITY_SCENE)
    seconds = quality.observe(source, (seen, unseen), count, arguments.seed)
    source += export.render_quality(*quality.fit(seconds, arguments.seed), seconds.signs)
    with replacing(arguments.out) as draft:
        draft.write_text(source, encoding="utf-8")
    print(origin, "Wrote", arguments.out)
    return 0
