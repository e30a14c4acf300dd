"""`phonobeat bench`: feed a board known signals and score it."""

import argparse
import asyncio
import json
import math
import sys
from contextlib import AsyncExitStack
from pathlib import Path

from phonobeat import wording
from phonobeat.bench import blinka_rig, procedure, trials
from phonobeat.client import Device, add_device_argument, connect, parse_device
from phonobeat.errors import PhonobeatError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add_device_argument(parser)
    parser.add_argument("--only", action="append", choices=trials.GROUPS, help="run this group; may be repeated")
    parser.add_argument("--no-sound", dest="sound", action="store_false", help="the rig has no speaker")
    parser.add_argument("--no-ecg", dest="ecg", action="store_false", help="the rig has no DAC")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
    rig = parser.add_argument_group("the rig (a sim:DIR board needs none)")
    rig.add_argument("--dac", default="mcp4725", help="mcp4725 (the default), mcp4725:ADDRESS, or an analogue pin")
    rig.add_argument("--lead-pin", default="D4", metavar="PIN", help="high attaches the lead (default: D4)")
    rig.add_argument("--span", type=float, default=3.3, metavar="MV", help="the DAC's range after the divider (3.3)")
    rig.add_argument("--output", metavar="NAME", help="sound output, by name or number (default: the system's)")
    rig.add_argument("--volume", type=float, default=0.3, help="from 0 to 1 (default: 0.3)")


def run(arguments: argparse.Namespace) -> int:
    """Run the trials. The status is 1 if any fails."""
    if not 0 < arguments.volume <= 1 or not 3 <= arguments.span < math.inf:
        raise PhonobeatError("--volume must be above 0 and at most 1, and --span at least 3 mV")
    if not arguments.sound and not arguments.ecg:
        raise PhonobeatError("--no-sound with --no-ecg leaves nothing to test")
    return asyncio.run(_bench(arguments))


async def _bench(arguments: argparse.Namespace) -> int:
    async with AsyncExitStack() as stack:
        device, rig = await _open(arguments, stack)
        if arguments.ecg:
            await procedure.require_ecg(device)
        plan = trials.plan(device.info.mode, arguments.sound, arguments.ecg)
        plan = [trial for trial in plan if trial.group in (arguments.only or trials.GROUPS)]
        if not plan:
            raise PhonobeatError("that leaves nothing to test: splits need sound, and adult mode")
        length = wording.length(sum(trial.duration_s + 1 for trial in plan))
        print(f"{len(plan)} trials in {device.info.mode} mode, {length}. Electrodes on nobody.", file=sys.stderr)
        rows = []
        async for trial, score in procedure.run(device, rig, plan):
            rows.append({"group": trial.group, "trial": trial.name, "reported": score.reported, "passed": score.passed})
            if not arguments.json:
                print(f"{'pass' if score.passed else 'FAIL'}  {trial.name:<28}{score.reported}", flush=True)
    passes = sum(bool(row["passed"]) for row in rows)
    about = {"format": 1, "board": device.info.board, "firmware": device.info.firmware, "mode": device.info.mode}
    document = about | {"passed": passes == len(rows), "trials": rows}
    print(json.dumps(document) if arguments.json else f"{passes} of {len(rows)} passed")
    return 0 if document["passed"] else 1


async def _open(arguments: argparse.Namespace, stack: AsyncExitStack) -> tuple[Device, procedure.Rig]:
    kind, place = parse_device(arguments.device) if arguments.device else ("", "")
    if kind == "sim":
        from phonobeat.simulator import Simulation  # slow to import

        simulation = await stack.enter_async_context(Simulation(flash=Path(place), speed=None))
        return await stack.enter_async_context(connect(simulation.transport())), procedure.SimulatedRig(simulation)
    speaker = blinka_rig.Speaker(arguments.output, arguments.volume) if arguments.sound else None
    wiring = blinka_rig.Wiring(arguments.dac, arguments.lead_pin, arguments.span) if arguments.ecg else None
    rig = stack.enter_context(blinka_rig.open_rig(speaker, wiring))
    return await stack.enter_async_context(connect(arguments.device)), rig
