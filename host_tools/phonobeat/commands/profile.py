"""`phonobeat profile`"""

import argparse
import json

from phonobeat.commands import options
from phonobeat.document import results
from phonobeat.engines import analysis
from phonobeat.engines.job import SEGMENTERS, Job
from phonobeat.errors import PhonobeatError
from phonobeat.profiling import summary
from phonobeat.profiling.measure import Profiler
from phonobeat.wording import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument("file", metavar="FILE", help="a recording, in any format that analyze reads")
    options.add_mode_arguments(parser)
    parser.add_argument("--segmenter", choices=SEGMENTERS, default="learned", help="finds S1 and S2 in adult mode")
    parser.add_argument("--viper-only", action="store_true", help="use no assembly, as on ESP32")
    parser.add_argument("--seconds", type=float, default=60, metavar="S", help="profile the first S (default: 60)")
    parser.add_argument("--modules", action="store_true", help="list the heap that each module's code takes")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
    options.add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """The exit status."""
    if not arguments.seconds > 0:
        raise PhonobeatError("--seconds must be more than 0")
    job = Job(arguments.mode, arguments.ecg, "cortex-m0", arguments.segmenter)
    try:
        recording = analysis.open_for(arguments.file, job, options.read_options(arguments))
        profile = summary.document(Profiler(recording, job, not arguments.viper_only, arguments.seconds))
    except PhonobeatError as error:
        if arguments.json:
            print(json.dumps(results.failure(arguments.file, str(error))))
        raise PhonobeatError(printable(f"{arguments.file}: {error}")) from error
    if arguments.json:
        heading = {"format": 1, "file": arguments.file, "mode": job.mode, "viper_only": arguments.viper_only}
        print(json.dumps(heading | profile))
    else:
        print("\n".join(summary.lines(profile, arguments.modules)))
    return 0
