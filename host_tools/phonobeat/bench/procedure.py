"""Playing trials into a device and collecting what it reports."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from phonobeat.bench.scoring import Heard, Score
from phonobeat.bench.trials import Stimulus, Trial
from phonobeat.client import Device, Disconnected, Record, Status
from phonobeat.document import results
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Recording
from phonobeat.synthesis import heart as synthesis
from phonobeat_device import events

if TYPE_CHECKING:
    from phonobeat.simulator import Simulation

_SILENCE_S = 30.0


class Rig(Protocol):
    """Whatever puts a stimulus into the board's sensors."""

    def play(self, stimulus: Stimulus) -> None:
        """Start it in place of whatever is playing, and return at once."""

    def check(self) -> None:
        """Raise if the stimulus has not been going out as it should."""


class SimulatedRig:
    """Plays straight into a simulated board."""

    def __init__(self, simulation: "Simulation") -> None:
        self._simulation = simulation

    def play(self, stimulus: Stimulus) -> None:
        """Make it what the simulated sensors pick up."""
        sound = synthesis.as_channel(stimulus.sound, synthesis.SOUND_RATE_HZ)
        ecg = synthesis.as_channel(stimulus.ecg, synthesis.ECG_RATE_HZ)
        self._simulation.play(Recording(Path("bench"), sound, ecg))

    def check(self) -> None:
        """Raise whatever has stopped the simulation."""
        self._simulation.check()


async def require_ecg(device: Device) -> None:
    """Raise, with the remedy, unless the board's ECG is switched on."""
    if not device.info.ecg:
        raise PhonobeatError("the board's ECG is turned off; use --no-ecg, or `phonobeat config ecg=true`")
    while not isinstance(status := device.status, Status):
        await _next_item(device)
    if status.ecg_blocked:
        raise PhonobeatError(
            "the board keeps its ECG off under USB power; with the electrodes on nobody, `phonobeat config bench=true`"
        )


async def run(device: Device, rig: Rig, trials: Sequence[Trial]) -> AsyncIterator[tuple[Trial, Score]]:
    """Play each trial in turn, and yield it with its score."""
    for trial in trials:
        stimulus = trial.make()
        # Starting on a reading ties the stimulus to the board's clock, to within the link's delay.
        while (record := await _next_record(device)).kind != events.READING:
            pass
        rig.play(stimulus)
        heard = await _listen(device, record.time_ms, trial.duration_s)
        rig.check()
        yield trial, trial.score(heard)


async def _listen(device: Device, start_ms: int, duration_s: int) -> Heard:
    heard = Heard()
    while not heard.rates or heard.rates[-1]["t"] < duration_s:
        record = await _next_record(device)
        entry = results.entry(replace(record, time_ms=record.time_ms - start_ms))
        if record.kind == events.READING:
            heard.rates.append(entry)
        elif record.kind == events.SPLIT:
            heard.splits.append(entry)
    return heard


async def _next_record(device: Device) -> Record:
    while not isinstance(item := await _next_item(device), Record):
        pass
    return item


async def _next_item(device: Device) -> object:
    try:
        item = await asyncio.wait_for(anext(device), _SILENCE_S)
    except (TimeoutError, StopAsyncIteration):
        raise PhonobeatError("the board stopped reporting; `phonobeat info` may say why") from None
    if isinstance(item, Disconnected):
        raise PhonobeatError(f"lost the board ({item.reason}); `phonobeat info` says whether it restarted")
    return item
