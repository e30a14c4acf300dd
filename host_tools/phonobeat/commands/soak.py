"""`phonobeat soak`"""

import argparse
import asyncio
import json
import logging
import signal
import threading
from dataclasses import asdict
from pathlib import Path

from phonobeat.bench import day, soak
from phonobeat.commands import options
from phonobeat.engines.job import MODES
from phonobeat.errors import PhonobeatError
from phonobeat.progress import ProgressBar
from phonobeat.simulator.specs import SPECS

_LONGEST_HOURS = 1000
_LEAST_CUT_EVERY_S = 30
_INTERRUPTED = 130


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("--hours", type=float, default=24.0, help="of simulated time, from 0.1 (default: 24)")
    boards = [name for name, spec in SPECS.items() if spec.radio]
    parser.add_argument("--board", choices=boards, default="pico_w", help="default: pico_w")
    parser.add_argument("--mode", choices=MODES, default="adult", help="default: adult")
    parser.add_argument("--seed", type=int, default=0, help="chooses the order and lengths of the faults")
    parser.add_argument("--cuts", type=int, metavar="N", help="of the power, in the second half (default: 200 a day)")
    options.add_set_argument(parser)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the downloaded log in this new folder")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")


def run(arguments: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""
    if not soak.SHORTEST_S <= arguments.hours * 3600 <= _LONGEST_HOURS * 3600:
        raise PhonobeatError(f"--hours must be from 0.1, which is time for each fault once, to {_LONGEST_HOURS}")
    logging.getLogger("bumble").setLevel(logging.CRITICAL)
    duration_s = round(arguments.hours * 3600)
    settings = {"mode": arguments.mode} | dict(arguments.set)
    plan = day.Plan(arguments.board, settings, duration_s, arguments.seed, arguments.cuts)
    if not 0 <= (plan.cuts or 0) <= (duration_s - plan.unbroken_s) // _LEAST_CUT_EVERY_S:
        raise PhonobeatError(
            f"--cuts must leave {_LEAST_CUT_EVERY_S} s for each, in what follows the first 0.1 hours and the first half"
        )
    if arguments.keep and arguments.keep.exists():
        raise PhonobeatError(f"{arguments.keep} is already there")
    interrupted = threading.Event()
    handler = signal.signal(signal.SIGINT, lambda *_: interrupted.set())  # so that hours of work are still judged
    try:
        with ProgressBar("Soaking", duration_s) as bar:
            duration_s, checks = asyncio.run(day.run(plan, arguments.keep, bar.advance, interrupted.is_set))
    finally:
        signal.signal(signal.SIGINT, handler)
    passed = all(check.passed for check in checks)
    if arguments.json:
        print(
            json.dumps(
                {"format": 1, "duration_s": duration_s, "passed": passed, "checks": [asdict(check) for check in checks]}
            )
        )
    else:
        print(f"{duration_s / 3600:.3g} simulated hours on {arguments.board}, {arguments.mode} mode")
        for check in checks:
            print(f"{'pass' if check.passed else 'FAIL'}  {check.name:<29} {check.detail}")
    return _INTERRUPTED if interrupted.is_set() else int(not passed)
