"""Fit the network and the tracker of fetal mode on made-up scenes, and write their weights."""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.outputs import check_writable, replacing
from phonobeat.progress import ProgressBar

_LEAST_STEPS = 20


def main(argv: list[str] | None = None) -> int:
    """Returns the exit status."""
    parser = argparse.ArgumentParser(prog="python -m phonobeat.training.fetal", description=__doc__)
    parser.add_argument("hearts", nargs="+", type=Path, metavar="FOLDER", help="CinC 2016 and CirCor, with labels")
    parser.add_argument("--abdomens", type=Path, required=True, help="a folder of recordings from pregnant women")
    parser.add_argument("--noises", type=Path, required=True, help="a folder of recordings with no heart")
    parser.add_argument("--out", type=Path, required=True, help="the firmware reads dsp/generated/fetal_weights.py")
    parser.add_argument("--scenes", type=int, default=5500, help="of 20 s and 380 KB each (default: %(default)s)")
    parser.add_argument("--steps", type=int, default=2200, help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    parser.add_argument("--force", action="store_true", help="replace the output if it is already there")
    arguments = parser.parse_args(argv)
    if arguments.scenes < 1 or arguments.steps < _LEAST_STEPS or arguments.seed < 0:
        parser.error(f"it takes at least 1 scene and {_LEAST_STEPS} steps, and a seed of 0 or more")
    try:
        print(_train(arguments), "Wrote", arguments.out)
    except PhonobeatError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


def _train(arguments: argparse.Namespace) -> str:
    check_writable(arguments.out, arguments.force)
    if not find_spec("torch") or not find_spec("numba"):
        raise PhonobeatError("training needs PyTorch and Numba: install Phonobeat with its `train` extra")
    from phonobeat.training.fetal import examples, library, network

    sounds = library.collect(arguments.hearts, arguments.abdomens, arguments.noises)
    with ProgressBar("Training", arguments.scenes + arguments.steps) as bar:
        drawn = examples.draw(np.random.default_rng(arguments.seed), sounds, arguments.scenes, bar.advance)
        model = network.fit(drawn, arguments.steps, arguments.seed, lambda _: bar.advance(1))
    origin = f"Fitted on {arguments.scenes} scenes for {arguments.steps} steps with seed {arguments.seed}."
    with replacing(arguments.out) as draft:
        draft.write_text(network.render(model, origin), encoding="utf-8")
    return origin


if __name__ == "__main__":
    sys.exit(main())
