"""`python -m phonobeat.pico IMAGE...` measures the firmware on stock images, and exits with 1 if it breaks a limit."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from phonobeat.errors import PhonobeatError
from phonobeat.pico import cable, calls, cases, image, installation
from phonobeat.pico.board import Board, Hardware
from phonobeat.profiling import markdown
from phonobeat.recordings import Recording, open_recording
from phonobeat.synthesis import heart as synthesis

_TABLE = "pico"
_HEADER = (
    *("Image", "Case", "Load, %", "Limit", "Longest stall, ms", "Fullest buffer, ms", "Free heap, KiB"),
    *("Allocations/s", "Collections", "Lost sound, ms", "Lost ECG, ms", "Rates against `analyze`"),
)
_SYNTHETIC_BPM = {"adult": 75, "fetal": 140}
_SYNTHETIC_S = 40


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status."""
    arguments = _parser().parse_args(argv)
    try:
        return _serve(arguments) if arguments.port else _measure(arguments)
    except (PhonobeatError, OSError) as error:
        print(f"phonobeat: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m phonobeat.pico", description="Measure the firmware on an emulated Pico."
    )
    add, names = parser.add_argument, [case.name for case in cases.CASES]
    add("images", nargs="+", type=Path, metavar="IMAGE", help="a stock MicroPython .uf2 for the Pico or Pico W")
    add("--adult", type=Path, metavar="FILE", help="a recording with an ECG (default: a synthetic heart)")
    add("--fetal", type=Path, metavar="FILE", help="the same for fetal mode, with the mother's ECG")
    add("--case", action="append", choices=names, help="may be repeated (default: all that the board can do)")
    add("--seconds", type=_positive, default=120, metavar="S", help="emulated time for each case (default: 120)")
    add("--miss-cycles", type=int, choices=range(201), default=50, metavar="N", help="a cache miss (default: 50)")
    add("--jobs", type=int, choices=range(1, 65), default=1, metavar="N", help="cases to run at once (default: 1)")
    add("--profile", action="store_true", help="list where the cycles went")
    add("--page", type=Path, metavar="FILE", help="write the table into this page too")
    add("--port", type=Path, metavar="PATH", help="measure nothing, but serve the board's serial port here")
    return parser


def _positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError("must be more than 0")
    return float(text)


def _measure(arguments: argparse.Namespace) -> int:
    chosen = [case for case in cases.CASES if not arguments.case or case.name in arguments.case]
    images = [image.read(path) for path in arguments.images]
    runs = [(each, case) for each in images for case in chosen if each.radio or case.link == "usb"]
    if not runs:
        raise PhonobeatError("a Pico has no radio; the BLE cases need a Pico W's image")
    for mode in {case.mode for _, case in runs}:
        cases.played_from(_recording(arguments, mode))  # refuse now what would fail minutes later
    page = markdown.Page(arguments.page, [_TABLE]) if arguments.page else None
    results = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        run_each: Callable[..., Iterable[cases.Result]] = pool.map if arguments.jobs > 1 else map
        for result in run_each(_run, [arguments] * len(runs), *zip(*runs, strict=True)):
            results.append(result)
            verdict = ", ".join(result.failures()) or "within its limits"
            print(f"{result.image}, {result.case.name}: {result.load_percent:.1f} %, {verdict}", flush=True)
            if arguments.profile:
                print(*calls.lines(result.calls), sep="\n", flush=True)
    table = markdown.table(_HEADER, map(_row, results), text_columns=(0, 1, len(_HEADER) - 1))
    print(f"\n{table}", end="")
    if page:
        played = " and ".join(f"`{path.name}`" for path in (arguments.adult, arguments.fetal) if path)
        method = f"Each case is {arguments.seconds:g} s of {played or 'synthetic hearts'}"
        page.write({_TABLE: f"{table}\n{method}, with misses at {arguments.miss_cycles} cycles.\n"})
    return int(any(result.failures() for result in results))


def _run(arguments: argparse.Namespace, stock: image.Image, case: cases.Case) -> cases.Result:
    hardware = Hardware(miss_cycles=arguments.miss_cycles)
    return cases.measure(stock, case, _recording(arguments, case.mode), arguments.seconds, hardware)


def _recording(arguments: argparse.Namespace, mode: str) -> Recording:
    if path := getattr(arguments, mode):
        try:
            return open_recording(path)
        except PhonobeatError as error:
            raise PhonobeatError(f"{path}: {error}") from error
    return synthesis.synthesize(_SYNTHETIC_S, _SYNTHETIC_BPM[mode], mode=mode, split_ms=40, ecg=True).recording()


def _row(result: cases.Result) -> list[str]:
    rates = f"{result.rates_compared} within {result.rate_difference_bpm:.1f} bpm"
    rates += f", {result.rates_unmatched} on one side only" if result.rates_unmatched else ""
    figures = (
        *(f"{result.load_percent:.1f}", f"{result.case.most_load_percent:g}"),
        *(f"{figure:.0f}" for figure in (result.stall_ms, result.fullest_ms, result.free_heap_bytes // 1024)),
        *(f"{result.calls.allocations:.1f}", str(result.collections)),
        *(f"{result.lost_sound_ms:g}", f"{result.lost_ecg_ms:g}"),
    )
    return [result.image, result.case.name, *figures, rates]


def _serve(arguments: argparse.Namespace) -> int:
    if os.path.lexists(arguments.port):
        raise PhonobeatError(f"{arguments.port} is already there")
    stock = image.read(arguments.images[0])
    played = cases.played_from(_recording(arguments, "adult"))
    flash = installation.installed(stock, ["mode=adult", "bench=true"]).flash
    print(f"Use --device usb:{arguments.port}, and Ctrl-C to end.", flush=True)
    with Board(stock, flash, Hardware(miss_cycles=arguments.miss_cycles), played) as board:
        cable.serve(board, arguments.port, lambda: False)
    return 0


if __name__ == "__main__":
    sys.exit(main())
