"""`phonobeat soak`"""

import argparse
import asyncio
import json
import logging
import signal
import threading
from dataclasses import asdict

from phonobeat.bench import soak
from phonobeat.engines.job import MODES
from phonobeat.errors import PhonobeatError
from phonobeat.progress import ProgressBar
from phonobeat.simulator.specs import SPECS

_LONGEST_HOURS = 1000
_INTERRUPTED = 130


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("--hours", type=float, default=24.0, help="of simulated time, from 0.1 (default: 24)")
    boards = [name for name, spec in SPECS.items() if spec.radio]
    parser.add_argument("--board", choices=boards, default="pico_w", help="default: pico_w")
    parser.add_argument("--mode", choices=MODES, default="adult", help="default: adult")
    parser.add_argument("--seed", type=int, default=0, help="chooses the order and lengths of the faults")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")


def run(arguments: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""
    if not soak.SHORTEST_S <= arguments.hours * 3600 <= _LONGEST_HOURS * 3600:
        raise PhonobeatError(f"--hours must be from 0.1, which is time for each fault once, to {_LONGEST_HOURS}")
    logging.getLogger("bumble").setLevel(logging.CRITICAL)
    duration_s = round(arguments.hours * 3600)
    interrupted = threading.Event()
    handler = signal.signal(signal.SIGINT, lambda *_: interrupted.set())  # so that hours of work are still judged
    try:
        with ProgressBar("Soaking", duration_s) as bar:
            work = soak.run(
                arguments.board, arguments.mode, duration_s, arguments.seed, bar.advance, interrupted.is_set
            )
            duration_s, checks = asyncio.run(work)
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
            print(f"{'pass' if check.passed else 'FAIL'}  {check.name:<27} {check.detail}")
    return _INTERRUPTED if interrupted.is_set() else int(not passed)
