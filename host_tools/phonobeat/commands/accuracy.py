"""`phonobeat accuracy`"""

import argparse
import json
import os
import sys
import warnings
from pathlib import Path

from phonobeat.accuracy import datasets, methods, scoring, tables
from phonobeat.document.results import FORMAT
from phonobeat.errors import PhonobeatError
from phonobeat.progress import ProgressBar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "folders",
        nargs="+",
        type=Path,
        metavar="FOLDER",
        help="CirCor, CinC 2016 or MIT-BIH as published, or recordings with NAME.truth.json",
    )
    parser.add_argument("--held-out", action="store_true", help="score only the recordings of the published tables")
    parser.add_argument("--alone", action="store_true", help="leave out STMHT, the reference and other tools")
    parser.add_argument("--json", action="store_true", help="print one line of JSON for each folder and method")
    parser.add_argument(
        "--update", type=Path, metavar="PAGE", help="write the rows into the tables of docs/accuracy.md"
    )
    parser.add_argument(
        "--jobs", type=int, default=os.cpu_count() or 1, metavar="N", help="files at once (default: one a core)"
    )


def run(arguments: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""
    if arguments.jobs < 1:
        raise PhonobeatError("--jobs must be at least 1")
    if arguments.update:
        tables.read_page(arguments.update)
    sets = [(folder.resolve().name, _load(folder, arguments.held_out)) for folder in arguments.folders]
    compared = _methods(arguments.alone)
    runs = [
        (name, suited, method)
        for name, recordings in sets
        for method in compared
        if (suited := list(filter(method.suits, recordings)))
    ]
    scores = []
    with ProgressBar("Scoring", sum(len(suited) for _, suited, _ in runs)) as bar, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the other tools have many
        for name, suited, method in runs:
            score = scoring.score(name, suited, method, arguments.jobs, bar.advance)
            scores.append(score)
            if arguments.json:
                line = {"format": FORMAT, "set": name, "method": score.method, "recordings": score.recordings}
                with bar.hidden():
                    print(json.dumps(line | {"crashes": score.crashes} | score.figures), flush=True)
    if not any(score.figures for score in scores):
        raise PhonobeatError("the labels hold nothing that can be scored")
    if not arguments.json:
        print(tables.render(scores))
    if arguments.update:
        tables.update_page(arguments.update, scores)
    return 0


def _load(folder: Path, held_out: bool) -> list[datasets.Labelled]:
    recordings = datasets.load(folder)
    if not held_out:
        return recordings
    names = scoring.held_out_names()
    if kept := [labels for labels in recordings if labels.path.stem in names]:
        return kept
    raise PhonobeatError(f"{folder}: none of its recordings is a held-out one")


def _methods(alone: bool) -> list[methods.Method]:
    if alone:
        return [methods.DEFAULT]
    installed, missing = methods.others()
    if missing:
        print(f"phonobeat: not installed, so not compared: {', '.join(missing)}", file=sys.stderr)
    return [methods.DEFAULT, methods.STMHT, methods.FETAL_MODE, methods.REFERENCE, *installed]
