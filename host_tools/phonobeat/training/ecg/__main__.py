"""Fit the ECG detector's networks on folders of ECGs and noise, and write their weights."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from rich.progress import track

from phonobeat.errors import PhonobeatError
from phonobeat.outputs import replacing
from phonobeat.training.convolutions import Stack
from phonobeat.training.ecg import export, finder, judges, library
from phonobeat.training.ecg.scenes import Maker, Scene

_STEPS = 17_000
_FEWEST_STEPS = 200


def _draw(maker: Maker, count: int) -> Iterator[Scene]:
    return (maker.scene() for _ in track(range(count), "scenes", transient=True))


def fit_judges(maker: Maker, finding: Stack, steps: int) -> tuple[Stack, Stack]:
    """The judge, fitted first on the finder's verdicts and then on its own too, and the trust in what it leaves."""
    verdicts = judges.gather(_draw(maker, steps // 24), finding, None).verdicts
    verdicts += judges.gather(_draw(maker, steps // 4), finding, judges.fit(verdicts, steps // 10)).verdicts
    judging = judges.fit(verdicts, steps // 2)
    return judging, judges.fit(judges.gather(_draw(maker, steps // 8), finding, judging).rates, steps // 8)


def train(recordings: library.Library, random: np.random.Generator, steps: int) -> tuple[Stack, Stack, Stack]:
    """The finder, the judge and the trust. All the work grows with `steps`, the finder's."""
    torch.manual_seed(0)
    maker = Maker(recordings, random, steps // 8)
    finding = finder.fit(_draw(maker, steps), steps)
    return finding, *fit_judges(maker, finding, steps)


def main(argv: list[str] | None = None) -> int:
    """Run the command. Returns its exit status."""
    parser = argparse.ArgumentParser(prog="python -m phonobeat.training.ecg", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="ECGs, with or without labelled beats, and noise")
    parser.add_argument("--out", type=Path, required=True, help="the folder to write the two modules in")
    parser.add_argument("--steps", type=int, default=_STEPS, help=f"default: {_STEPS}")
    arguments = parser.parse_args(argv)
    if arguments.steps < _FEWEST_STEPS:
        parser.error(f"it takes at least {_FEWEST_STEPS} steps")
    if not arguments.out.is_dir():
        parser.error(f"{arguments.out} is not a folder")
    torch.set_num_threads(1)
    random = np.random.default_rng(0)
    try:
        recordings = library.collect(arguments.folders, random)
    except PhonobeatError as error:
        print(error, file=sys.stderr)
        return 1
    for name, text in export.render(*train(recordings, random, arguments.steps)).items():
        with replacing(arguments.out / name) as draft:
            draft.write_text(text, encoding="utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main())
