"""`phonobeat analyze`: put recordings through the firmware, several at once, and print each one's results."""

import argparse
import os
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from threading import Event, Lock

from phonobeat.commands import options
from phonobeat.document import pressure, results
from phonobeat.document.results import Document
from phonobeat.engines import analysis
from phonobeat.engines.job import ENGINES, SEGMENTERS, Job
from phonobeat.errors import PhonobeatError
from phonobeat.progress import ProgressBar
from phonobeat.reports import options as reports
from phonobeat.reports import summary_text
from phonobeat.wording import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="audio, WFDB (.hea), EDF, MATLAB, CSV or other text, or a CSV of fetal rates",
    )
    options.add_mode_arguments(parser)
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


def run(arguments: argparse.Namespace) -> int:
    """Analyse each file. Returns 1 if any failed."""
    if arguments.jobs < 1:
        raise PhonobeatError("--jobs must be at least 1")
    reports.check(arguments, arguments.files)
    failed = False
    with ProgressBar("Analysing", len(arguments.files)) as bar:
        for document, problem in _documents(arguments, bar):
            failed |= problem is not None
            with bar.hidden():
                if arguments.json:
                    results.write_json(document, sys.stdout)
                elif "error" not in document:
                    print("\n".join(summary_text.lines(document)), flush=True)
                if problem:
                    print(printable(f"phonobeat: {document['file']}: {problem}"), file=sys.stderr)
    return int(failed)


def _documents(arguments: argparse.Namespace, bar: ProgressBar) -> Iterator[tuple[Document, str | None]]:
    """Each file's document and what went wrong, in the order given."""
    job = Job(arguments.mode, arguments.ecg, arguments.engine, arguments.segmenter, arguments.pressure)
    abandoned, drawing = Event(), Lock()

    def advance(fraction: float) -> None:
        if abandoned.is_set():
            raise CancelledError
        bar.advance(fraction)

    def one(file: str) -> tuple[Document, str | None]:
        document = None
        try:
            recording, document = analysis.analyze_file(file, job, options.read_options(arguments), advance)
            with drawing:  # Matplotlib is not thread-safe
                for path in reports.write(arguments, recording, document):
                    with bar.hidden():
                        print(printable(f"Wrote {path}"), file=sys.stderr)
        except (PhonobeatError, OSError) as error:
            # A report that could not be written does not take the results with it.
            return document or results.failure(file, str(error)), str(error)
        return document, None

    # Threads are enough, as each engine works in a process of its own.
    pool = ThreadPoolExecutor(arguments.jobs)
    try:
        yield from pool.map(one, arguments.files)
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
