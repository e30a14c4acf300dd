"""The report and export options of `analyze`. Matplotlib and wfdb are imported only if they are asked for."""

import argparse
import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

from phonobeat.document.day import Day
from phonobeat.document.results import Document
from phonobeat.errors import PhonobeatError
from phonobeat.listening import export as audio
from phonobeat.outputs import check_writable, replacing
from phonobeat.recordings import Recording

_NAME = "{name}"
# A WFDB annotation file may end in anything, and must not be taken for part of a recording.
_ANNOTATOR = r"\.(?!(hea|dat|wav|mat|edf|csv|flac|pblog)$)[a-z]+"
_TRACE_IS_FETAL = "--export-trace is for fetal mode"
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
    about = f"In OUT, {_NAME} stands for each recording's name. Without it, several logs make one output."
    group = parser.add_argument_group("reports and exports", about)

    def add_output(option: str, summary: str) -> None:
        group.add_argument(option, action="append", default=[], metavar="OUT", help=summary)

    add_output("--report", "draw a report: .html, .pdf or .png (may be repeated)")
    group.add_argument(
        "--report-from", type=float, metavar="S", help="draw the signals from here (default: where they are clearest)"
    )
    group.add_argument(
        "--paper-speed", type=int, choices=(1, 3), default=1, help="of the fetal strip, in cm a minute (default: 1)"
    )
    group.add_argument(
        "--strip-pages", type=int, default=12, metavar="N", help="the most in a fetal log's report (default: 12)"
    )
    add_output("--export-beats", "CSV of every sound, R peak and split")
    add_output("--export-rates", "CSV of each second's rate")
    add_output("--export-trace", "CSV of the fetal trace, four rows a second")
    add_output("--export-wfdb", "beats and rates as WFDB annotations, such as a.pcg")
    add_output("--export-edf", "signals, rates and beats as EDF+")
    add_output("--export-audio", "the sound as a WAV file, filtered and levelled for listening")
    audio.add_arguments(group)
    group.add_argument("--force", action="store_true", help="replace files that are already there")


def wanted(arguments: argparse.Namespace, each: bool) -> bool:
    """Whether any output is asked for that is one for `each` recording, or else one for them all."""
    return any(_outputs(arguments, Path("any"), each))


def check(arguments: argparse.Namespace, files: Sequence[str], all_logs: bool = False) -> None:
    """Refuse bad or clashing outputs before any work is done. Logs may share an output, and know their own mode."""
    if arguments.strip_pages < 0:
        raise PhonobeatError("--strip-pages must be 0 or more")
    if arguments.report_from is not None:
        if not arguments.report:
            raise PhonobeatError("--report-from needs --report")
        if not 0 <= arguments.report_from < math.inf:
            raise PhonobeatError("--report-from must be 0 or more seconds")
    audio.check(arguments)
    if arguments.export_trace and arguments.mode != "fetal" and not all_logs:
        raise PhonobeatError(_TRACE_IS_FETAL)
    inputs = {_identity(Path(file)) for file in files}
    taken = set()
    for number, file in enumerate(files):
        for option, pattern, path in _outputs(arguments, Path(file), True if all_logs and number else None):
            suffixes, ending = _OUTPUTS[option]
            if not re.fullmatch(suffixes, path.suffix.lower()):
                raise PhonobeatError(f"{option} {pattern}: the name must end in {ending}")
            if len(files) > 1 and _NAME not in pattern and not all_logs:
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

    @cache
    def drawer() -> Callable[[Path], None]:
        from phonobeat.reports import content, report

        gathered = content.gather(recording, document, arguments.report_from)
        return partial(report.write, content=gathered, cm_per_minute=arguments.paper_speed)

    outputs = list(_outputs(arguments, Path(document["file"])))
    for option, _, path in outputs:
        with replacing(path) as draft:
            if option == "--report":
                drawer()(draft)
            else:
                _export(arguments, option, draft, recording, document)
    return [path for _, _, path in outputs]


def write_day(arguments: argparse.Namespace, day: Day, each: bool | None = None) -> list[Path]:
    """The same for logs. With `each`, only the outputs that are one for each file, or only those that are not."""

    @cache
    def drawer() -> Callable[[Path], None]:
        from phonobeat.reports.day import formats, layout

        content = layout.report(day, arguments.paper_speed, arguments.strip_pages, arguments.report_from)
        return partial(formats.write, content=content)

    def time_of_day(time_s: float) -> str | None:
        return day.clock.iso(day.axis_s(time_s))

    file = Path(day.document["file"])
    outputs, recording = list(_outputs(arguments, file, each)), Recording(file, None, None)
    for option, _, path in outputs:
        with replacing(path) as draft:
            if option == "--report":
                drawer()(draft)
            else:
                _export(arguments, option, draft, recording, day.document, time_of_day)
    return [path for _, _, path in outputs]


def _export(
    arguments: argparse.Namespace,
    option: str,
    path: Path,
    recording: Recording,
    document: Document,
    time_of_day: Callable[[float], str | None] | None = None,
) -> None:
    from phonobeat.reports import edf, tables

    if option == "--export-audio":
        audio.write(path, recording, arguments.audio_filter, arguments.audio_shift)
    elif option == "--export-edf":
        edf.write(path, recording, document)
    elif option == "--export-wfdb":
        tables.write_annotations(path, document)
    elif option == "--export-trace" and document["mode"] != "fetal":
        raise PhonobeatError(_TRACE_IS_FETAL)
    else:
        tables.write_csv(path, document, option.removeprefix("--export-"), time_of_day)


def _outputs(arguments: argparse.Namespace, file: Path, each: bool | None = None) -> Iterator[tuple[str, str, Path]]:
    name = file.resolve().name if file.is_dir() else file.stem
    for option in _OUTPUTS:
        for pattern in getattr(arguments, option[2:].replace("-", "_")):
            if each in (None, _NAME in pattern):
                yield option, pattern, Path(pattern.replace(_NAME, name))


def _identity(path: Path) -> object:
    """Equal for two names of one file."""
    try:
        status = path.stat()
    except OSError:
        return path.absolute()
    return status.st_dev, status.st_ino
