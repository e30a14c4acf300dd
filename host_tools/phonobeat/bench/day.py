"""A simulated day on an installed board, and the checks on its log.

The first half is soak.py's unbroken run. In the second the power is cut again and again, while a client downloads over
a link that keeps breaking. Throughout, a witness on USB takes each reading live, for the log to be held against.
"""

import asyncio
import itertools
import random
import tempfile
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from phonobeat import daylog
from phonobeat.bench import soak
from phonobeat.bench.soak import Check
from phonobeat.client import Connected, Device, Record, connect, download
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import simulated
from phonobeat.flashing.release import Release
from phonobeat.simulator import Simulation
from phonobeat.transports import keys
from phonobeat_device import boards, events
from phonobeat_device import settings as settings_rules

# That makes 200 in a day's second half.
_CUT_EVERY_S = 216
_MOST_LOST_S = 60
# Writing a piece makes from 3 to about 20 changes to the flash, so these cuts fall anywhere in one or the next.
_MOST_CHANGES = 12
_OFF_S = (1.0, 10.0)
_FAULTS_S = {"disconnect": 30.0, "congestion": 10.0, "slow_flash": 120.0, "lead_off": 20.0, "overrun": 2.0}
_DOWNLOAD_EVERY_CUTS = 25
_FIRST_PRESS_S, _PRESS_EVERY_S, _PRESS_S = 20, 7000, 0.2
_START_HOUR = 8
# All of a reading but its strength.
_KEPT_FIELDS = 6


@dataclass(frozen=True)
class Plan:
    """What to run. `settings` are changes from the board's defaults, and `cuts` defaults to 200 a day."""

    board: str
    settings: dict[str, Any]
    duration_s: int
    seed: int = 0
    cuts: int | None = None

    @property
    def unbroken_s(self) -> int:
        """The time before the first cut."""
        return self.duration_s if self.cuts == 0 else max(soak.SHORTEST_S, self.duration_s // 2)


@dataclass
class Witness:
    """What a client that was never away received, by the number of the switching-on."""

    readings: defaultdict[int, dict[int, tuple[int, ...]]] = field(default_factory=lambda: defaultdict(dict))
    marks: set[tuple[int, int]] = field(default_factory=set)
    has_log: bool = False

    async def watch(self, simulation: Simulation) -> None:
        """Until cancelled."""
        while True:
            transport = simulation.transport("usb")
            transport.stalls = False
            async with connect(transport) as device:
                async for item in device:
                    if isinstance(item, Connected):
                        number = len(simulation.events) + 1
                    elif isinstance(item, Record) and item.kind == events.MARK:
                        self.marks.add((number, item.time_ms))
                    elif isinstance(item, Record) and item.kind == events.READING and not item.backfilled:
                        self.readings[number][item.time_ms // 1000] = item.fields[:_KEPT_FIELDS]
                    self.has_log |= bool(device.status and device.status.logging)
            await _restart(simulation)


async def run(
    plan: Plan, keep: Path | None, progress: Callable[[int], object], stop: Callable[[], bool]
) -> tuple[int, list[Check]]:
    """How long it ran, and the checks. The day's last download goes into `keep`, if that is given."""
    with tempfile.TemporaryDirectory(prefix="phonobeat-") as scratch:
        flash, gradual, whole = Path(scratch, "board"), Path(scratch, "gradual"), keep or Path(scratch, "whole")
        installed = _install(flash, plan)
        witness, simulation = Witness(), Simulation(flash=flash, speed=None, quantum_ms=400)
        morning = datetime.now().replace(hour=_START_HOUR, minute=0, second=0, microsecond=0)
        simulation.start_unix_ms = int(1000 * morning.timestamp())
        mode = plan.settings.get("mode", "adult")
        async with simulation, _beside(soak.live_the_day(simulation, mode)), _beside(_press_button(simulation)):
            async with _beside(witness.watch(simulation)):
                duration_s, checks = await soak.run(simulation, plan.unbroken_s, plan.seed, progress, stop)
                if not witness.has_log:
                    roomy = boards.load(plan.board).HEAP_KIB >= boards.SMALL_HEAP_KIB
                    expected = roomy and plan.settings.get("log", True)
                    return duration_s, [*checks, Check("log", not expected, "it keeps none, so no power was cut")]
                await _restart(simulation)
                if plan.duration_s > plan.unbroken_s and not stop():
                    async with _client(simulation) as device:
                        await _cut_power(simulation, device, plan, gradual, progress, stop)
                    duration_s = min(plan.duration_s, int(simulation.time_s))
            async with _client(simulation) as device:
                done = [await download(device, folder) for folder in (gradual, whole)]
        logs = {log.number: log for log in map(daylog.read, done[1].files)}
        faults = sum(len(each.damaged_bytes) + bool(each.overwritten_bytes) for each in done)
        size_kib = done[1].new_bytes / 1024
        return duration_s, [
            *checks,
            *judge(logs, witness, simulation.events),
            Check(
                "log whole",
                not faults,
                f"{size_kib:.0f} KiB in {len(logs)} files; {faults} places damaged or overwritten",
            ),
            _resumed(logs, gradual),
            _unharmed(flash, installed),
        ]


def _install(flash: Path, plan: Plan) -> dict[str, bytes]:
    """Make the board, and return its files."""
    values = {"key": keys.new_key(), "history_s": soak.history_s(plan.unbroken_s)}
    try:
        settings_rules.validate(values | plan.settings, boards.load(plan.board))
    except settings_rules.SettingsError as error:
        raise PhonobeatError(str(error)) from None
    return simulated.install_at_once(flash, plan.board, Release.build("x64"), values | plan.settings)


@asynccontextmanager
async def _beside(work: Coroutine[Any, Any, object]) -> AsyncIterator[None]:
    """Run this meanwhile. If it fails, so does the block, at its end."""
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
    if not task.cancelled():
        task.result()


@asynccontextmanager
async def _client(simulation: Simulation) -> AsyncIterator[Device]:
    async with connect(simulation.transport("ble")) as device, _beside(device.discard_items()):
        yield device


async def _restart(simulation: Simulation) -> None:
    """Wait for the board's next."""
    restarts = len(simulation.events)
    while len(simulation.events) == restarts:
        await simulation.sleep(0.2)


async def _press_button(simulation: Simulation) -> None:
    for time_s in itertools.count(_FIRST_PRESS_S, _PRESS_EVERY_S):
        await simulation.sleep(time_s - simulation.time_s)
        simulation.inject("button", _PRESS_S)


async def _cut_power(
    simulation: Simulation,
    device: Device,
    plan: Plan,
    folder: Path,
    progress: Callable[[int], object],
    stop: Callable[[], bool],
) -> None:
    """Cuts at random times, every other one in the middle of a write or an erase, with a fault before each."""
    chance, start_s = random.Random(plan.seed), simulation.time_s
    count = plan.cuts or round((plan.duration_s - plan.unbroken_s) / _CUT_EVERY_S)
    downloads: list[asyncio.Task[object]] = []
    try:
        for index, cut_s in enumerate(sorted(chance.uniform(start_s, plan.duration_s) for _ in range(count))):
            before_s = simulation.time_s
            await simulation.sleep(chance.random() * (cut_s - before_s))
            if index % _DOWNLOAD_EVERY_CUTS == 1 and all(task.done() for task in downloads):
                downloads.append(asyncio.create_task(download(device, folder)))
                await simulation.sleep(chance.uniform(0, 3))
                simulation.inject("disconnect", chance.uniform(1, 5))
            fault = chance.choice(list(_FAULTS_S))
            simulation.inject(fault, chance.uniform(0.3, 1) * _FAULTS_S[fault])
            await simulation.sleep(cut_s - simulation.time_s)
            simulation.cut_power(chance.uniform(*_OFF_S), chance.randrange(_MOST_CHANGES) if index % 2 else None)
            await _restart(simulation)
            progress(int(simulation.time_s) - int(before_s))
            if stop():
                break
        else:
            await simulation.sleep(plan.duration_s - simulation.time_s)
        await asyncio.gather(*downloads)
    finally:
        for task in downloads:
            task.cancel()


def judge(logs: dict[int, daylog.Log], witness: Witness, restarts: list[str]) -> list[Check]:
    """The files, by their numbers, against what was seen live. `restarts` has the cause of each."""
    return [_equals_live(logs, witness), _cuts_cost_a_minute(logs, witness, restarts), _marks_kept(logs, witness)]


def _equals_live(logs: dict[int, daylog.Log], witness: Witness) -> Check:
    """Each second that was seen live is in the log, to the count, unless it came after its file's end."""
    equal = wrong = unseen = 0
    for number, log in logs.items():
        live, held = witness.readings.get(number, {}), {row[0]: row[1:] for row in log.readings.tolist()}
        same = [held.get(second) == fields for second, fields in live.items() if second <= log.duration_s]
        equal, wrong, unseen = equal + sum(same), wrong + same.count(False), unseen + len(held.keys() - live.keys())
    detail = f"{equal} seconds equal, {wrong} not; {unseen} more passed before the witness was back, or after it left"
    return Check("log equals live", equal > 0 and not wrong, detail)


def _cuts_cost_a_minute(logs: dict[int, daylog.Log], witness: Witness, restarts: list[str]) -> Check:
    """Only a cut loses the end of a file, which then does not claim to be complete."""
    lost_s, unexplained = [], 0
    for number, cause in enumerate([*restarts, "none"], 1):
        log = logs.get(number)
        missing_s = max(0, max(witness.readings.get(number, [0])) - (log.duration_s if log else 0))
        if cause == "power":
            lost_s.append(missing_s)
            unexplained += bool(log and log.ended)
        elif number < len(restarts) + 1 or log:
            unexplained += bool(missing_s)
    detail = f"{len(lost_s)} cuts lost {sum(lost_s)} s, and none more than {max(lost_s, default=0)} s"
    passed = max(lost_s, default=0) <= _MOST_LOST_S and not unexplained
    return Check("a cut costs a minute at most", passed, detail + f"; {unexplained} other losses" * bool(unexplained))


def _marks_kept(logs: dict[int, daylog.Log], witness: Witness) -> Check:
    held = {(number, each.time_ms) for number, log in logs.items() for each in log.records if each.kind == events.MARK}
    due = {(number, ms) for number, ms in witness.marks if number in logs and ms < 1000 * logs[number].duration_s}
    return Check(
        "marks kept", set() < due <= held, f"{len(due & held)} of {len(due)}; cuts took {len(witness.marks - due)} more"
    )


def _resumed(logs: dict[int, daylog.Log], gradual: Path) -> Check:
    """What many interrupted downloads gathered is what one whole one gives, up to the seconds between the two."""
    others = {log.number: log.readings.tolist() for log in map(daylog.read, gradual.glob("*"))}
    last = max(logs, default=0)
    same = sum(
        others.get(number, []) == log.readings[: len(others.get(number, [])) if number == last else None].tolist()
        for number, log in logs.items()
    )
    return Check("downloads resume", same == len(logs), f"{same} of {len(logs)} files are as one download gives them")


def _unharmed(flash: Path, installed: dict[str, bytes]) -> Check:
    with simulated.opened(flash) as files:
        same = sum(simulated.read_file(files, path) == data for path, data in installed.items())
    return Check("settings and slots unharmed", same == len(installed), f"{same} of {len(installed)} files")
