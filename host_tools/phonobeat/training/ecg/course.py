"""The whole training, in order: the finder, the judge, and the trust."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import torch
from rich.progress import track

from phonobeat.training.convolutions import Stack
from phonobeat.training.ecg import export, finder, judges, library
from phonobeat.training.ecg.scenes import Maker, Scene


def _draw(maker: Maker, count: int) -> Iterator[Scene]:
    return (maker.scene() for _ in track(range(count), "scenes", transient=True))


def _fit_judges(maker: Maker, finding: Stack, steps: int) -> tuple[Stack, Stack]:
    """The judge, fitted first on the finder's verdicts and then on its own too, and the trust in what it leaves."""
    verdicts = judges.gather(_draw(maker, steps // 24), finding, None).verdicts
    verdicts += judges.gather(_draw(maker, steps // 4), finding, judges.fit(verdicts, steps // 10)).verdicts
    judging = judges.fit(verdicts, steps // 2)
    return judging, judges.fit(judges.gather(_draw(maker, steps // 8), finding, judging).rates, steps // 8)


def run(folders: Iterable[Path], steps: int) -> dict[str, str]:
    """The text of each module of weights. All the work grows with `steps`, the finder's."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    maker = Maker(library.collect(folders, random), random, steps // 8)
    finding = finder.fit(_draw(maker, steps), steps)
    return export.render(finding, *_fit_judges(maker, finding, steps))
