"""The report and export options of `analyze`. Matplotlib and wfdb are imported only if they are asked for."""

import argparse
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from phonobeat.document.results import Document
from phonobeat.errors import PhonobeatError
from phonobeat.listening import export as audio
from phonobeat.outputs import check_writable, replacing
from phonobeat.recordings import Recording

_NAME = "{name}"
# A WFDB annotation file may end in anything, and must not be taken for part of a recording.
_ANNOTATOR = r"\.(?!(hea|dat|wav|mat|edf|csv|flac)$)[a-z]+"
_OUTPUTS = {
    "--report": (r"\.(html?|pdf|png)", ".html, .pdf or .png"),
    "--export-beats": (r"\.csv", ".csv"),
    "--export-rates": (r"\.csv", ".csv"),
    "--export-trace": (r"\.csv", ".csv"),
    "--export-wfdb": (_ANNOTATOR, "an annotator's name, such as .pcg"),
    "--export-edf": (r"\.edf", ".edf"),
    "--export-audio": (r"\.wav", ".wav"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Give a command the options that `check` and `write` read."""
    group = parser.add_argument_group("reports and exports", f"In OUT, {_NAME} stands for each recording's name.")

    def add_output(option: str, summary: str) -> None:
        group.add_argument(option, action="append", default=[], metavar="OUT", help=summary)

    add_output("--report", "draw a report: .html, .pdf or .png (may be repeated)")
    group.add_argument(
        "--report-from", type=float, metavar="S", help="draw the signals from here (default: where they are clearest)"
    )
    group.add_argument(
        "--paper-speed", type=int, choices=(1, 3), default=1, help="of the fetal strip, in cm a minute (default: 1)"
    )
    add_output("--export-beats", "CSV of every sound, R peak and split")
    add_output("--export-rates", "CSV of each second's rate")
    add_output("--export-trace", "CSV of the fetal trace, four rows a second")
    add_output("--export-wfdb", "beats and rates as WFDB annotations, such as a.pcg")
    add_output("--export-edf", "signals, rates and beats as EDF+")
    add_output("--export-audio", "the sound as a WAV file, filtered and levelled for listening")
    audio.add_arguments(group)
    group.add_argument("--force", action="store_true", help="replace files that are already there")


def check(arguments: argparse.Namespace, files: Sequence[str]) -> None:
    """Refuse bad or clashing outputs before any work is done."""
    if arguments.report_from is not None:
        if not arguments.report:
            raise PhonobeatError("--report-from needs --report")
        if not 0 <= arguments.report_from < math.inf:
            raise PhonobeatError("--report-from must be 0 or more seconds")
    audio.check(arguments)
    if arguments.export_trace and arguments.mode != "fetal":
        raise PhonobeatError("--export-trace is for fetal mode")
    inputs = {_identity(Path(file)) for file in files}
    taken = set()
    for file in files:
        for option, pattern, path in _outputs(arguments, Path(file)):
            suffixes, wanted = _OUTPUTS[option]
            if not re.fullmatch(suffixes, path.suffix.lower()):
                raise PhonobeatError(f"{option} {pattern}: the name must end in {wanted}")
            if len(files) > 1 and _NAME not in pattern:
                example = path.with_name(_NAME + path.suffix)
                raise PhonobeatError(f"with several recordings, {option} needs {_NAME} in its name, as in '{example}'")
            if _identity(path) in inputs:
                raise PhonobeatError(f"{option} would replace the recording {path}")
            # Many disks ignore case.
            if (name := str(path.resolve()).casefold()) in taken:
                raise PhonobeatError(f"two outputs would both be {path}")
            taken.add(name)
            check_writable(path, arguments.force)


def write(arguments: argparse.Namespace, recording: Recording, document: Document) -> list[Path]:
    """Write whatever was asked for, and return the files."""
    outputs = list(_outputs(arguments, Path(document["file"])))
    content = None
    for option, _, path in outputs:
        with replacing(path) as draft:
            if option == "--report":
                from phonobeat.reports import report
                from phonobeat.reports.content import gather

                content = content or gather(recording, document, arguments.report_from)
                report.write(draft, content, arguments.paper_speed)
            elif option == "--export-audio":
                audio.write(draft, recording, arguments.audio_filter, arguments.audio_shift)
            else:
                _export(option, draft, recording, document)
    return [path for _, _, path in outputs]


def _export(option: str, path: Path, recording: Recording, document: Document) -> None:
    from phonobeat.reports import edf, tables

    if option == "--export-edf":
        edf.write(path, recording, document)
    elif option == "--export-wfdb":
        tables.write_annotations(path, document)
    else:
        tables.write_csv(path, document, option.removeprefix("--export-"))


def _outputs(arguments: argparse.Namespace, file: Path) -> Iterator[tuple[str, str, Path]]:
    for option in _OUTPUTS:
        for pattern in getattr(arguments, option[2:].replace("-", "_")):
            yield option, pattern, Path(pattern.replace(_NAME, file.stem))


def _identity(path: Path) -> object:
    """Equal for two names of one file."""
    try:
        status = path.stat()
    except OSError:
        return path.absolute()
    return status.st_dev, status.st_ino
