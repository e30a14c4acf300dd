"""Measuring how closely the firmware and the reference agree, which is what `verify`'s limits are set from.

    python -m phonobeat.verification.agreement FOLDER...

prints the table of docs/reference.md, from a spread of each folder's recordings and from seeded synthetic hearts.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from phonobeat.accuracy import datasets
from phonobeat.engines import analysis
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Recording
from phonobeat.recordings.model import Channel
from phonobeat.synthesis.heart import SOUND_RATE_HZ, synthesize
from phonobeat.verification import checks, comparison
from phonobeat.verification.checks import Check

# Of a longer recording only the start is used, so that it neither outweighs the rest nor takes minutes.
_LONGEST_S = 40
# As (mode, bpm, split in ms, noise in dB). Public recordings seldom have a steady wide split, or sound with an ECG.
_SYNTHETIC = (
    *(("adult", bpm, split_ms, -35) for bpm, split_ms in ((45, 40), (60, 0), (72, 50), (85, 70), (110, 45))),
    *(("adult", bpm, split_ms, -22) for bpm, split_ms in ((55, 60), (75, 0), (95, 40))),
    *(("fetal", bpm, 0, noise_db) for bpm, noise_db in ((115, -35), (140, -22), (170, -30))),
)
# Of full scale, 42 dB under the other synthetic hearts.
_FAINT_LEVEL = 0.002


def faint_heart_with_a_gap() -> Recording:
    """The case on which rounding and the filters' restart show most."""
    heart = synthesize(24, 60, level=_FAINT_LEVEL)
    heart.sound[10 * SOUND_RATE_HZ : 11 * SOUND_RATE_HZ] = np.nan
    return heart.recording()


def recordings(folders: Iterable[Path], most_each: int) -> Iterator[tuple[Recording, Job]]:
    """The synthetic hearts, then recordings evenly spaced through each folder."""
    for seed, (mode, bpm, split_ms, noise_db) in enumerate(_SYNTHETIC):
        heart = synthesize(20, bpm, mode=mode, split_ms=split_ms, ecg=True, noise_db=noise_db, seed=seed)
        yield heart.recording(), Job(mode)
    yield faint_heart_with_a_gap(), Job()
    for folder in folders:
        found = datasets.load(folder)
        for labelled in found[:: -(-len(found) // most_each)]:
            whole = analysis.open_for(labelled.path, Job(labelled.mode))
            yield replace(whole, sound=_start_of(whole.sound), ecg=_start_of(whole.ecg)), Job(labelled.mode)


def table(results: list[list[Check]]) -> list[str]:
    """Markdown: for each check, how its value is spread over the recordings on which it was judged."""
    judged = defaultdict(list)
    for check in (check for made in results for check in made if check.value is not None):
        judged[check.tolerance].append(check)
    lines = [
        "| Stage | Measure | Limit | Recordings | Median | Nine in ten | Worst | Misses |",
        "|---|---|" + "--:|" * 6,
    ]
    for tolerance in checks.TOLERANCES:
        values = [check.value for check in judged[tolerance]]
        spread = [f"{value:.1f}" for value in np.percentile(np.array(values), (50, 90, 100))] if values else ["-"] * 3
        misses = sum(check.verdict == "miss" for check in judged[tolerance])
        cells = (
            tolerance.stage,
            tolerance.measure,
            f"{tolerance.limit:g} {tolerance.unit}",
            len(values),
            *spread,
            misses,
        )
        lines.append(f"| {' | '.join(map(str, cells))} |")
    passed = sum(all(check.verdict != "miss" for check in made) for made in results)
    return [*lines, "", f"{passed} of {len(results)} recordings pass every check."]


def main(argv: list[str] | None = None) -> None:
    """Print the table, and name each miss on standard error."""
    parser = argparse.ArgumentParser(description="Measure the firmware's agreement with the reference.")
    parser.add_argument("folders", nargs="*", type=Path, metavar="FOLDER", help="as `phonobeat accuracy` takes them")
    parser.add_argument("--most", type=int, default=40, metavar="N", help="recordings from each folder (default: 40)")
    arguments = parser.parse_args(argv)
    if arguments.most < 1:
        parser.error("--most must be at least 1")
    results = []
    try:
        for recording, job in recordings(arguments.folders, arguments.most):
            results.append(comparison.compare(recording, job))
            for check in (check for check in results[-1] if check.verdict == "miss"):
                print(recording.path, check.tolerance.stage, check.tolerance.measure, check.value, file=sys.stderr)
    except PhonobeatError as error:
        sys.exit(f"phonobeat: {error}")
    print("\n".join(table(results)))


def _start_of(channel: Channel | None) -> Channel | None:
    if not channel:
        return None
    samples = channel.read()[: round(_LONGEST_S * channel.rate_hz)]
    return replace(channel, length=len(samples), chunks=lambda: iter([samples]))


if __name__ == "__main__":
    main()
