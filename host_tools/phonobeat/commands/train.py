"""`phonobeat train`"""

import argparse
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.outputs import check_writable, replacing
from phonobeat.progress import ProgressBar
from phonobeat.training.hearts import read_take
from phonobeat.training.scenes import make_scenes
from phonobeat.training.selection import select

_STEPS = 12000
_CALIBRATION_SCENES = 96


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER", help="CirCor or CinC 2016, as published")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("segmenter_weights.py"),
        metavar="FILE",
        help="default: segmenter_weights.py; the firmware reads the file of that name in dsp/generated",
    )
    parser.add_argument(
        "--steps", type=int, default=_STEPS, help=f"of the first pass (default: {_STEPS}, about 15 minutes in all)"
    )
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--force", action="store_true", help="replace FILE if it is already there")


def run(arguments: argparse.Namespace) -> int:
    if arguments.steps < 1:
        raise PhonobeatError("--steps must be at least 1")
    if not 0 <= arguments.seed < 2**32:
        raise PhonobeatError(f"--seed must be from 0 to {2**32 - 1}")
    check_writable(arguments.out, arguments.force)
    if not find_spec("torch"):
        raise PhonobeatError("training needs PyTorch: install Phonobeat with its `train` extra")
    takes = [read_take(labelled) for labelled in select(arguments.folders)]

    from phonobeat.training import export, fit

    with ProgressBar("Training", fit.total_steps(arguments.steps)) as bar:
        network = fit.fit(takes, arguments.steps, arguments.seed, bar.advance)
    samples, _ = make_scenes(np.random.default_rng(arguments.seed), takes, _CALIBRATION_SCENES)
    origin = f"Trained on {len(takes)} recordings for {arguments.steps} steps with seed {arguments.seed}."
    with replacing(arguments.out) as draft:
        draft.write_text(export.render(network, samples, origin), encoding="utf-8")
    print(origin, "Wrote", arguments.out)
    return 0
