"""Hours of simulated wearing, with one fault after another, and the checks on what the client received."""

import asyncio
import itertools
import random
import statistics
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from phonobeat.client import Connected, Device, Item, Missed, Record, Status, connect
from phonobeat.errors import PhonobeatError
from phonobeat.simulator.signals import synthetic_heart
from phonobeat.simulator.simulation import Simulation
from phonobeat_device import events

# Each fault's shortest and longest duration in seconds.
_FAULTS = {
    "disconnect": (3.0, 60.0),
    "stalled_client": (5.0, 60.0),
    "congestion": (3.0, 30.0),
    "overrun": (0.6, 3.0),  # a Pico loses nothing in a shorter one
    "lead_off": (2.0, 20.0),
    "dead_microphone": (3.0, 20.0),
}
SHORTEST_S = 360
_CALM_END_S = 30
_HISTORY_S = 3600
# What is queued, or half received, at the moment of measuring.
_HEAP_NOISE_BYTES = 512
# A sensor fault's flag must show within this time.
_NOTICE_S = 3
# The rate is judged only this long after a sensor fault. The synthetic heart sways 7 % about its mean.
_RECOVERY_S = 15
_MEAN_BPM = {"adult": 72, "fetal": 140}
_HOUR_S = 3600
# From eight in the morning: work, a walk, an hour's exercise and a night's sleep.
_HOURLY_CHANGE_BPM = (0, 6, 2, 4, 20, 8, 2, 0, 4, 12, 48, 14, 4, -2, -8, -14, -18, -20, -20, -18, -16, -14, -8, 4)
_FLAGS = {"overrun": events.FLAG_GAP, "lead_off": events.FLAG_LEAD_OFF, "dead_microphone": events.FLAG_DEAD_MICROPHONE}


@dataclass(frozen=True)
class Fault:
    """One of the simulator's faults, and when it is injected."""

    name: str
    start_s: float
    duration_s: float

    @property
    def end_s(self) -> float:
        """When it is over."""
        return self.start_s + self.duration_s


@dataclass(frozen=True)
class Check:
    """One line of the verdict."""

    name: str
    passed: bool
    detail: str


def history_s(duration_s: int) -> int:
    """A short run gets a short history, so that it too has an outage that outlasts it."""
    return max(60, min(_HISTORY_S, duration_s // 8))


def plan(duration_s: int, seed: int) -> list[Fault]:
    """Every fault in turn, shuffled, and once a disconnection longer than the history."""
    chance = random.Random(seed)
    scale = min(1.0, duration_s / 3600)
    faults: list[Fault] = []
    names: list[str] = []
    time_s, outage = 25.0, False
    while True:
        if not outage and not names and time_s > duration_s / 4:
            fault, outage = Fault("disconnect", time_s, history_s(duration_s) + 20), True
        else:
            names = names or chance.sample(list(_FAULTS), len(_FAULTS))
            shortest_s, longest_s = _FAULTS[names[-1]]
            fault = Fault(names.pop(), time_s, shortest_s + scale * chance.uniform(0, longest_s - shortest_s))
        if fault.end_s > duration_s - _CALM_END_S:
            return faults
        faults.append(fault)
        time_s = fault.end_s + 12 + scale * chance.uniform(0, 200)


class Tally:
    """What the client received."""

    def __init__(self, duration_s: int) -> None:
        self.duration_s = duration_s
        self.history_s = history_s(duration_s)
        self.readings: dict[int, tuple[int, ...]] = {}
        self.mentions: Counter[int] = Counter()
        self.missed: list[Missed] = []
        self.free_heap: list[tuple[int, int]] = []
        self.backfilled = self.connections = self.disorder = self.last_s = 0

    def take(self, item: Item) -> None:
        """Count one item. Raises PhonobeatError if the board has restarted."""
        if isinstance(item, Record) and item.kind == events.READING:
            second = item.time_ms // 1000
            self.disorder += second <= self.last_s
            self.last_s = second
            self.readings[second] = item.fields
            self.mentions[second] += 1
            self.backfilled += item.backfilled
        elif isinstance(item, Missed):
            self.missed.append(item)
            self.mentions.update(range(item.first_s, item.last_s + 1))
        elif isinstance(item, Status):
            self.free_heap.append((item.time_ms // 1000, item.free_heap_bytes))
        elif isinstance(item, Connected):
            if item.restarted:
                raise PhonobeatError(f"the board restarted after {self.last_s} s")
            self.connections += 1


async def run(
    simulation: Simulation, duration_s: int, seed: int, progress: Callable[[int], object], stop: Callable[[], bool]
) -> tuple[int, list[Check]]:
    """How long it ran, and the checks. `progress` is told each further number of seconds; `stop` can end it early.

    The board's `history_s` must be that of the function of that name.
    """
    faults, tally = plan(duration_s, seed), Tally(duration_s)
    async with connect(simulation.transport("ble"), history=True) as device:
        await device.finish_at(duration_s)
        injecting = asyncio.create_task(_inject(simulation, device, faults, tally, stop))
        try:
            async for item in device:
                before_s = tally.last_s
                tally.take(item)
                progress(tally.last_s - before_s)
        finally:
            injecting.cancel()
            await asyncio.gather(injecting, return_exceptions=True)
        return tally.duration_s, judge(tally, faults, device.info.mode, simulation.time_s)


def mean_bpm(mode: str, time_s: float) -> float:
    """The rate about which the synthetic heart sways, which changes on the hour."""
    return _MEAN_BPM[mode] + _HOURLY_CHANGE_BPM[int(time_s // _HOUR_S) % len(_HOURLY_CHANGE_BPM)]


async def live_the_day(simulation: Simulation, mode: str) -> None:
    """Change the heart's rate each hour, until cancelled."""
    for hour in itertools.count(1):
        await simulation.sleep(hour * _HOUR_S - simulation.time_s)
        simulation.play(synthetic_heart(mode, mean_bpm(mode, hour * _HOUR_S)), loop=True)


async def _inject(
    simulation: Simulation, device: Device, faults: list[Fault], tally: Tally, stop: Callable[[], bool]
) -> None:
    for index, fault in enumerate(faults):
        await simulation.sleep(fault.start_s - simulation.time_s)
        if stop():
            del faults[index:]
            tally.duration_s = int(fault.start_s) + _CALM_END_S
            return await device.finish_at(tally.duration_s)
        simulation.inject(fault.name, fault.duration_s)


def judge(tally: Tally, faults: list[Fault], mode: str, end_s: float) -> list[Check]:
    """Every check of a finished run. `end_s` is the simulated time at which its last record arrived."""
    lag_s = end_s - tally.duration_s
    return [
        _exactly_once(tally),
        _only_unavoidable_gaps(tally, faults),
        _flat_heap(tally),
        _faults_flagged(tally, faults),
        _rate_recovers(tally, faults, mode),
        Check("time kept", 0 <= lag_s < 1, f"the end arrived {lag_s:.2f} s after the simulated clock's"),
    ]


def _exactly_once(tally: Tally) -> Check:
    once = sum(tally.mentions[second] == 1 for second in range(1, tally.duration_s + 1))
    passed = once == tally.duration_s == tally.mentions.total() and not tally.disorder
    detail = f"{once} of {tally.duration_s} seconds; {tally.backfilled} back-filled; {tally.connections} connections"
    return Check("each second once, in order", passed, detail)


def _only_unavoidable_gaps(tally: Tally, faults: list[Fault]) -> Check:
    kept_s = tally.history_s
    unavoidable_s = sum(max(0.0, fault.duration_s - kept_s) for fault in faults)
    missed_s = sum(gap.last_s + 1 - gap.first_s for gap in tally.missed)
    detail = f"{missed_s} s reported missing; an outage outlasted the {kept_s} s history by {unavoidable_s:.0f} s"
    return Check("gaps reported", abs(missed_s - unavoidable_s) <= 3, detail)


def _flat_heap(tally: Tally) -> Check:
    tenth_s = tally.duration_s / 10
    early = statistics.median_low(free for second, free in tally.free_heap if 10 < second <= 10 + tenth_s)
    late = statistics.median_low(free for second, free in tally.free_heap if second > tally.duration_s - tenth_s)
    detail = f"{early} bytes free in the first tenth, {late} in the last"
    return Check("flat heap", late >= early - _HEAP_NOISE_BYTES, detail)


def _faults_flagged(tally: Tally, faults: list[Fault]) -> Check:
    sensor_faults = [fault for fault in faults if fault.name in _FLAGS]
    flagged = sum(
        any(
            tally.readings[second][4] & _FLAGS[fault.name]
            for second in range(int(fault.start_s), int(fault.start_s) + _NOTICE_S + 2)
            if second in tally.readings
        )
        for fault in sensor_faults
    )
    counts = ", ".join(f"{count} {name}" for name, count in sorted(Counter(fault.name for fault in faults).items()))
    return Check("sensor faults flagged", flagged == len(sensor_faults), f"{flagged} of {len(sensor_faults)}; {counts}")


def _rate_recovers(tally: Tally, faults: list[Fault], mode: str) -> Check:
    disturbed = {second for second in tally.readings if second % _HOUR_S < _RECOVERY_S}
    for fault in faults:
        if fault.name in _FLAGS:
            disturbed.update(range(int(fault.start_s), int(fault.end_s) + _RECOVERY_S))
    calm = {second: fields[0] / 10 for second, fields in tally.readings.items() if second not in disturbed}
    right = sum(abs(bpm / mean_bpm(mode, second) - 1) < 0.1 for second, bpm in calm.items())
    return Check("rate recovers", right >= 0.99 * len(calm) > 0, f"right in {right} of {len(calm)} undisturbed seconds")
