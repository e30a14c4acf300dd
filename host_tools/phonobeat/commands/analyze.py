"""`phonobeat analyze`: put recordings through the firmware, several at once, and print each one's results.

A downloaded log has been through the firmware already, and is only read.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from threading import Event, Lock

from phonobeat.commands import options
from phonobeat.document import pressure, results
from phonobeat.document.day import DayOptions, clock, log_files, open_day
from phonobeat.document.results import Document
from phonobeat.engines import analysis
from phonobeat.engines.job import ENGINES, SEGMENTERS, Job
from phonobeat.errors import PhonobeatError
from phonobeat.progress import ProgressBar
from phonobeat.reports import options as reports
from phonobeat.reports import summary_text
from phonobeat.reports.day import words
from phonobeat.wording import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="audio, WFDB (.hea), EDF, MATLAB, CSV or other text, a CSV of fetal rates, a log, or a folder of logs",
    )
    options.add_mode_arguments(parser)
    parser.set_defaults(mode=None)  # a log has a mode of its own
    parser.add_argument("--engine", choices=ENGINES, help="what runs the analysis (default: micropython)")
    parser.add_argument("--segmenter", choices=SEGMENTERS, default="learned", help="finds S1 and S2 in adult mode")
    parser.add_argument(
        "--pressure",
        action="store_true",
        help=f"give the research estimate of pulmonary pressure from the first 15 s. To record them: {pressure.GUIDE}",
    )
    parser.add_argument("--json", action="store_true", help="print one line of JSON a file")
    parser.add_argument(
        "--jobs", type=int, default=os.cpu_count() or 1, metavar="N", help="files at once (default: one a core)"
    )
    reports.add_arguments(parser)
    options.add_read_arguments(parser)
    group = parser.add_argument_group("downloaded logs")
    group.add_argument(
        "--time-zone", metavar="ZONE", help="such as Europe/Paris or UTC-05:00 (default: where it was downloaded)"
    )
    group.add_argument("--start", metavar="TIME", help="when a log with no time of day began: '2026-03-14 08:30'")


@dataclass
class _Result:
    document: Document
    lines: Callable[[], list[str]] = list
    problems: tuple[str, ...] = ()


def run(arguments: argparse.Namespace) -> int:
    """Analyse each file. Returns 1 if any failed."""
    if arguments.jobs < 1:
        raise PhonobeatError("--jobs must be at least 1")
    files = arguments.files
    logs = {file: found for file in files if (found := log_files(file))}
    all_logs = logs.keys() == set(files)
    as_one = all_logs and len(files) > 1 and reports.wanted(arguments, each=False)
    day_options = _day_options(arguments, 1 if as_one else len(logs))
    arguments.mode = arguments.mode or "adult"
    reports.check(arguments, files, all_logs)
    if as_one and not (arguments.json or reports.wanted(arguments, each=True)):
        files = []
    failed = False
    with ProgressBar("Analysing", len(files) + as_one) as bar:
        work = _Work(arguments, bar)
        alone = replace(day_options, start=None) if as_one else day_options
        tasks = [
            partial(work.logs, file, logs[file], alone, as_one or None)
            if file in logs
            else partial(work.recording, file)
            for file in files
        ]
        if as_one:
            together = [log for found in logs.values() for log in found]
            folder = os.path.commonpath([Path(log).absolute().parent for log in together])
            tasks.append(partial(work.logs, folder, together, day_options, False))
        for number, result in enumerate(work.in_order(tasks)):
            failed |= bool(result.problems)
            with bar.hidden():
                if not arguments.json:
                    print("".join(f"{line}\n" for line in result.lines()), end="", flush=True)
                elif number < len(files):  # one line a file, and none for them together
                    results.write_json(result.document, sys.stdout)
                for problem in result.problems:
                    print(printable(f"phonobeat: {problem}"), file=sys.stderr)
    return int(failed)


def _day_options(arguments: argparse.Namespace, days: int) -> DayOptions:
    """`days` is how many logs, or sets of them, are to be read."""
    if (arguments.start or arguments.time_zone) and not days:
        raise PhonobeatError("--start and --time-zone are for downloaded logs")
    if arguments.start and days > 1:
        raise PhonobeatError("--start is for one log, a folder of them, or several that make one report")
    zone = clock.named_zone(arguments.time_zone) if arguments.time_zone else None
    start = clock.given_start(arguments.start) if arguments.start else None
    return DayOptions(arguments.mode, zone, start, arguments.pressure)


class _Work:
    """Each file's results and outputs. An output that cannot be written does not take the results with it."""

    def __init__(self, arguments: argparse.Namespace, bar: ProgressBar) -> None:
        self._arguments, self._bar = arguments, bar
        self._job = Job(arguments.mode, arguments.ecg, arguments.engine, arguments.segmenter, arguments.pressure)
        self._abandoned, self._drawing = Event(), Lock()

    def in_order(self, tasks: Sequence[Callable[[], _Result]]) -> Iterator[_Result]:
        # Threads are enough, as each engine works in a process of its own.
        pool = ThreadPoolExecutor(self._arguments.jobs)
        try:
            yield from pool.map(lambda task: task(), tasks)
        finally:
            self._abandoned.set()
            pool.shutdown(cancel_futures=True)

    def recording(self, file: str) -> _Result:
        arguments = self._arguments
        try:
            recording, document = analysis.analyze_file(file, self._job, options.read_options(arguments), self._advance)
        except (PhonobeatError, OSError) as error:
            return _failure(file, error)
        problems = self._write(file, partial(reports.write, arguments, recording, document))
        return _Result(document, partial(summary_text.lines, document), problems)

    def logs(self, name: str, files: list[str], day_options: DayOptions, each: bool | None) -> _Result:
        try:
            day = open_day(name, files, day_options)
        except (PhonobeatError, OSError) as error:
            return _failure(name, error)
        problems = self._write(name, partial(reports.write_day, self._arguments, day, each))
        self._advance(1)
        unread = (f"{entry['file']}: {entry['why']}" for entry in day.document["log"]["unread"])
        return _Result(day.document, partial(words.lines, day), (*unread, *problems))

    def _advance(self, fraction: float) -> None:
        if self._abandoned.is_set():
            raise CancelledError
        self._bar.advance(fraction)

    def _write(self, file: str, write: Callable[[], list[Path]]) -> tuple[str, ...]:
        """Returns what went wrong."""
        try:
            with self._drawing:  # Matplotlib is not thread-safe
                paths = write()
        except (PhonobeatError, OSError) as error:
            return (f"{file}: {error}",)
        with self._bar.hidden():
            for path in paths:
                print(printable(f"Wrote {path}"), file=sys.stderr)
        return ()


def _failure(file: str, error: Exception) -> _Result:
    return _Result(results.failure(file, str(error)), problems=(f"{file}: {error}",))
