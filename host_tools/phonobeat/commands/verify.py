"""`phonobeat verify`: compare the firmware with the desktop reference, or a board with the firmware run here."""

import argparse
import json
import sys
from pathlib import Path
from typing import NamedTuple

from phonobeat import outputs
from phonobeat.commands import options
from phonobeat.document import results
from phonobeat.document.results import Document
from phonobeat.engines import analysis
from phonobeat.engines.job import SEGMENTERS, Job
from phonobeat.errors import PhonobeatError
from phonobeat.progress import ProgressBar
from phonobeat.recordings import Recording
from phonobeat.verification import comparison, plot, taps
from phonobeat.verification.checks import Check
from phonobeat.wording import printable

_LONE_BOARD = ""


class _Outcome(NamedTuple):
    passed: bool
    lines: list[str]
    document: Document


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `verify`."""
    parser.add_argument("files", nargs="+", metavar="FILE", help="a recording, in any format that analyze reads")
    options.add_mode_arguments(parser)
    parser.add_argument("--engine", choices=taps.ENGINES, help="what runs the firmware here (default: the fastest)")
    parser.add_argument("--segmenter", choices=SEGMENTERS, default="learned", help="finds S1 and S2 in adult mode")
    parser.add_argument("--json", action="store_true", help="print one line of JSON a file")
    parser.add_argument("--plot", type=Path, metavar="OUT", help="draw each stage of one file: .png, .svg or .pdf")
    parser.add_argument("--force", action="store_true", help="let --plot replace a file")
    parser.add_argument(
        "--device",
        nargs="?",
        const=_LONE_BOARD,
        help="instead, compare a board with the firmware run here: usb:PORT, sim:DIR, or nothing for a lone board",
    )
    options.add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Judge each file. The exit status is 1 if any misses or cannot be read."""
    if arguments.plot:
        _check_plot(arguments)
    job = Job(arguments.mode, arguments.ecg, arguments.engine, arguments.segmenter)
    failed = False
    for file in arguments.files:
        try:
            recording = analysis.open_for(file, job, options.read_options(arguments))
            if arguments.device is None:
                with ProgressBar("Verifying", 1) as bar:
                    made = comparison.compare(recording, job, bar.advance)
                outcome = _against_reference(made)
            else:
                made, outcome = [], _on_board(arguments.device or None, recording, job)
        except PhonobeatError as error:
            failed = True
            if arguments.json:
                print(json.dumps(results.failure(file, str(error))), flush=True)
            print(printable(f"phonobeat: {file}: {error}"), file=sys.stderr)
            continue
        failed |= not outcome.passed
        title = f"{printable(file)}: {'pass' if outcome.passed else 'MISS'}"
        if arguments.json:
            head = {"format": results.FORMAT, "file": file, "mode": job.mode, "passed": outcome.passed}
            print(json.dumps(head | outcome.document | head), flush=True)
        else:
            print(title, *(f"  {line}" for line in outcome.lines), sep="\n", flush=True)
        if arguments.plot:
            plot.write(arguments.plot, title, made)
    return int(failed)


def _check_plot(arguments: argparse.Namespace) -> None:
    if len(arguments.files) > 1 or arguments.device is not None:
        raise PhonobeatError("--plot takes one file, and no --device")
    if arguments.plot.suffix.lower() not in plot.SUFFIXES:
        raise PhonobeatError(f"--plot must end in one of {', '.join(plot.SUFFIXES)}")
    outputs.check_writable(arguments.plot, arguments.force)


def _on_board(device: str | None, recording: Recording, job: Job) -> _Outcome:
    from phonobeat.flashing.board_replay import compare

    verdict = compare(device, recording, job)
    return _Outcome(verdict.passed, verdict.lines, verdict.document)


def _against_reference(made: list[Check]) -> _Outcome:
    lines = [f"{'Stage':17}{'Measure':29}{'Found':>9}{'Limit':>8}  {'Verdict':12}Over"]
    entries = []
    for check in made:
        tolerance = check.tolerance
        found = "-   " if check.value is None else f"{check.value:.1f} {tolerance.unit:2}"
        limit = f"{tolerance.limit:g} {tolerance.unit:2}"
        verdict = check.verdict.upper() if check.verdict == "miss" else check.verdict
        lines.append(f"{tolerance.stage:17}{tolerance.measure:29}{found:>9}{limit:>8}  {verdict:12}{check.basis}")
        value = None if check.value is None else round(check.value, 2)
        entries.append(vars(tolerance) | {"value": value, "verdict": check.verdict, "basis": check.basis})
    return _Outcome(all(check.verdict != "miss" for check in made), lines, {"checks": entries})
