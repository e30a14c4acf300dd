"""`phonobeat simulate`"""

import argparse
import asyncio
import logging
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from phonobeat import live
from phonobeat.client import Connected, Item, Record, connect, parse_device
from phonobeat.commands import options
from phonobeat.document import results
from phonobeat.engines import analysis
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import configuration, simulated, target
from phonobeat.recordings import Recording
from phonobeat.simulator import BOARDS, FAULTS, Simulation
from phonobeat.simulator.signals import MICROPHONES, fitting_gain, synthetic_heart
from phonobeat_device import boards
from phonobeat_device import settings as settings_rules

_DEMO_S = 60.0
_LONGEST_S = 1e7


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("file", nargs="?", metavar="FILE", help="what the sensors pick up (default: a synthetic heart)")
    options.add_mode_arguments(parser)
    parser.set_defaults(mode=None)
    parser.add_argument("--device", metavar="sim:DIR", help="run that board, which keeps its flash and so its log")
    parser.add_argument("--json", action="store_true", help="print what the client received, as `analyze --json` does")
    parser.add_argument("--duration", type=_positive, metavar="S", help="default: the file's, or 60; a file is looped")
    parser.add_argument(
        "--speed", type=_positive, metavar="X", help="times real time, or inf (default: 1; --json: inf)"
    )
    parser.add_argument("--board", choices=BOARDS, help="default: pico_w")
    parser.add_argument("--link", choices=("ble", "usb"), help="default: ble, where the board has it")
    parser.add_argument("--mtu", type=int, choices=range(23, 518), default=247, metavar="BYTES", help="from 23")
    parser.add_argument("--microphone", choices=MICROPHONES, default="inmp441", help="default: inmp441")
    options.add_set_argument(parser)
    parser.add_argument(
        "--fault",
        type=_fault,
        action="append",
        default=[],
        metavar="NAME@START+S",
        help=f"for example lead_off@10+5; one of {', '.join(FAULTS)}",
    )
    live.add_arguments(parser)
    options.add_read_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Carry out the command, and return its exit status."""
    live.check(arguments)
    logging.getLogger("bumble").setLevel(logging.CRITICAL)
    try:
        return asyncio.run(_simulate(arguments, _installed_board(arguments) if arguments.device else None))
    except (PhonobeatError, OSError) as error:
        if arguments.json:
            results.write_json(results.failure(arguments.file or "synthetic", str(error)), sys.stdout)
        raise


def _changes(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that the user has asked for."""
    mode = {"mode": arguments.mode} if arguments.mode else {}
    return mode | ({} if arguments.ecg else {"ecg": False}) | dict(arguments.set)


def _installed_board(arguments: argparse.Namespace) -> Path:
    """The folder of the board that `--device` names, whose settings now are as asked."""
    kind, place = parse_device(arguments.device)
    if kind != "sim":
        raise PhonobeatError("`simulate` takes only --device sim:DIR; `phonobeat monitor` reads a real board")
    board = simulated.board_name(Path(place))
    if arguments.board not in (None, board):
        raise PhonobeatError(f"the simulated board in {place} is a {board}, not a {arguments.board}")
    stored = simulated.stored_settings(Path(place))
    effective = settings_rules.defaults(boards.load(board)) | stored
    if changes := {name: value for name, value in _changes(arguments).items() if effective.get(name, ...) != value}:
        with target.attach(arguments.device) as stopped:
            configuration.change(stopped, changes)
        print(f"phonobeat: the board keeps its new setting of {', '.join(changes)}", file=sys.stderr)
    arguments.mode = (effective | changes)["mode"]
    return Path(place)


async def _simulate(arguments: argparse.Namespace, flash: Path | None) -> int:
    recording = _recording(arguments, arguments.mode or "adult")
    duration_s = min(arguments.duration or (recording.duration_s if arguments.file else _DEMO_S), _LONGEST_S)
    speed = arguments.speed or (math.inf if arguments.json else 1.0)
    settings = {"ecg": recording.ecg is not None, "ecg_gain": fitting_gain(recording)}
    simulation = Simulation(
        arguments.board or "pico_w",
        settings | _changes(arguments),
        flash=flash,
        speed=None if math.isinf(speed) else speed,
        signal=recording,
        loop=duration_s > recording.duration_s,
        microphone=arguments.microphone,
    )
    received = results.Results()
    async with simulation, connect(simulation.transport(arguments.link, mtu=arguments.mtu), history=True) as device:

        def on_item(item: Item) -> None:
            if isinstance(item, Record) and arguments.json:
                received.add(item.data)
            elif isinstance(item, Connected) and item.restarted and arguments.json:
                raise PhonobeatError("the board restarted, so its results are not of one recording")

        await device.finish_at(duration_s)
        tasks = [asyncio.create_task(_inject(simulation, *fault)) for fault in arguments.fault]
        try:
            # The view's own limit is for a board that restarts, and so forgets when to finish.
            status = await live.watch(
                device, arguments, "none" if arguments.json else "terminal", on_item, duration_s + 1
            )
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
    if arguments.json:
        document = received.document(arguments.file or "synthetic", device.info.mode, duration_s, arguments.breath_hold)
        results.write_json(document | {"channels": analysis.channel_names(recording)}, sys.stdout)
    return status


def _recording(arguments: argparse.Namespace, mode: str) -> Recording:
    if not arguments.file:
        heart = synthetic_heart(mode)
        return heart if arguments.ecg else replace(heart, ecg=None)
    try:
        return analysis.open_for(arguments.file, Job(mode, arguments.ecg), options.read_options(arguments))
    except PhonobeatError as error:
        raise PhonobeatError(f"{arguments.file}: {error}") from None


async def _inject(simulation: Simulation, fault: str, start_s: float, duration_s: float) -> None:
    await simulation.sleep(start_s - simulation.time_s)
    simulation.inject(fault, duration_s)


def _positive(text: str) -> float:
    try:
        if float(text) >= 0.02:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0.02 up")


def _fault(text: str) -> tuple[str, float, float]:
    name, _, times = text.partition("@")
    try:
        start_s, duration_s = map(float, times.split("+"))
        if name in FAULTS and 0 <= start_s < _LONGEST_S and 0 < duration_s < _LONGEST_S:
            return name, start_s, duration_s
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not NAME@START+SECONDS with a name from {', '.join(FAULTS)}")
