"""The cases that the firmware is held to on a Pico, and measuring one."""

import asyncio
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phonobeat.client.device import Device
from phonobeat.client.items import Item, Record, Samples
from phonobeat.engines import analysis
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.pico import calls, full_log, installation, loss
from phonobeat.pico.board import CLOCK_HZ, Board, Hardware, Played
from phonobeat.pico.image import Image
from phonobeat.pico.links import BleLink
from phonobeat.pico.rig import Rig
from phonobeat.recordings import Recording, feed
from phonobeat.recordings.model import Channel
from phonobeat_device import events
from phonobeat_device.clock import BLOCK_MS

SPARE_HEAP_BYTES = 20 * 1024
RATE_TOLERANCE_BPM = 1.0
# The longest that the data sheet of the Pico's flash allows for erasing a sector.
SLOWEST_ERASE_MS = 400
# Until the analysis has found the heart it does less, so the load is counted from here on.
WARM_UP_S = 6
_MTU = 247


@dataclass(frozen=True)
class Case:
    """A board with its ECG on and a client. One that `writes` ends by storing a setting, at the flash's slowest.

    In one that `logs` every erase is that slow, while the client has a full log written and read over and over.
    """

    mode: str
    link: str
    raw: bool
    most_load_percent: float
    writes: bool = False
    logs: bool = False

    @property
    def name(self) -> str:
        """As `--case` takes it."""
        purpose = "write" if self.writes else "log" if self.logs else self.mode + "-raw" * self.raw
        return f"{purpose}-{self.link}"


CASES = tuple(
    case
    for link in ("usb", "ble")
    for case in (
        Case("adult", link, False, 30),
        Case("adult", link, True, 50),
        Case("fetal", link, True, 50),
        Case("adult", link, True, 50, writes=True),
        Case("adult", link, False, 50, logs=True),
    )
)


@dataclass(frozen=True)
class Result:
    """What one case measured. Loss, the fullest buffer and the rates cover the warm-up too."""

    image: str
    case: Case
    calls: calls.Call
    # The longest time for which the processor did not sleep.
    stall_ms: float
    fullest_ms: float
    free_heap_bytes: int
    collections: int
    # Milliseconds' worth of samples that never reached the analysis, or with raw samples the client.
    lost_sound_ms: float
    lost_ecg_ms: float
    # Seconds for which the board and `analyze` both give a rate, and for which only one does.
    rates_compared: int
    rates_unmatched: int
    rate_difference_bpm: float

    @property
    def load_percent(self) -> float:
        """Of one core."""
        return 100 * self.calls.cycles / CLOCK_HZ

    def failures(self) -> list[str]:
        """The limits that were broken."""
        checks = {
            f"load over {self.case.most_load_percent:g} %": self.load_percent > self.case.most_load_percent,
            "samples lost": self.lost_sound_ms or self.lost_ecg_ms,
            "too little heap": self.free_heap_bytes < SPARE_HEAP_BYTES,
            "no rate to compare": not self.rates_compared,
            "rates differ": self.rate_difference_bpm > RATE_TOLERANCE_BPM or self.rates_unmatched > self.rates_compared,
        }
        return [name for name, failed in checks.items() if failed]


def played_from(recording: Recording) -> Played:
    """The recording at the sensors' rates. Its gaps are silent."""
    if not recording.sound or not recording.ecg:
        raise PhonobeatError(f"{recording.path} must hold both sound and an ECG")
    if recording.duration_s < 2:
        raise PhonobeatError(f"{recording.path} is too short to play")
    blocks = np.concatenate(list(feed.block_arrays(recording)))
    return Played(blocks["microphone"].ravel(), blocks["ecg"].ravel())


def measure(image: Image, case: Case, recording: Recording, seconds: float, hardware: Hardware) -> Result:
    """Install, play and read for `seconds` after the warm-up."""
    by_usb = case.link == "usb"
    # On USB power only the bench setting lets the ECG run.
    installed = installation.installed(image, [f"mode={case.mode}", *["bench=true"] * by_usb])
    played = played_from(recording)
    flash = full_log.fill(installed.flash, image.board_name) if case.logs else installed.flash
    with Board(image, flash, replace(hardware, usb=by_usb), played) as board:
        return asyncio.run(_measure(Rig(board), image, case, recording, played, seconds, installed.key))


async def _measure(
    rig: Rig, image: Image, case: Case, recording: Recording, played: Played, seconds: float, key: str
) -> Result:
    board = rig.board
    items: list[Item] = []

    async def listen() -> None:
        async for item in device:
            items.append(item)

    await rig.start()
    device = Device(rig.usb if case.link == "usb" else BleLink(rig.radio, key, _MTU), case.raw, history=True)
    await rig.finish(device.__aenter__())
    tasks = [asyncio.create_task(listen())]
    try:
        connected_ms = len(rig.blocks()) * BLOCK_MS
        await rig.run_for(WARM_UP_S)
        board.call("counts")
        start_s = board.time_s
        if case.logs:
            board.call("change", erase_ms=SLOWEST_ERASE_MS)
            tasks.append(asyncio.create_task(full_log.churn(device)))
        await rig.run_for(seconds)
        if case.writes:
            board.call("change", slow_erase_ms=SLOWEST_ERASE_MS)
            await rig.finish(device.set_mode("fetal"))
        counts, duration_s, interpreter = board.call("counts"), board.time_s - start_s, rig.interpreter()
        if case.writes:
            await rig.run_until(lambda: rig.has_reset, "did not restart in its new mode")
    finally:
        ended = [task for task in tasks if not task.cancel()]
        await device.__aexit__()
    for task in ended:
        task.result()

    blocks = rig.blocks()
    capture = loss.judge_capture(played, blocks, board.time_s)
    samples = (item for item in items if isinstance(item, Samples))
    raw_sound, raw_ecg = loss.undelivered(blocks, samples, connected_ms) if case.raw else (0, 0)
    expected = _analysed(recording, played, capture.first_word, blocks, case.mode)
    shown = {r.time_ms // 1000: r.fields[0] / 10 for r in items if isinstance(r, Record) and r.kind == events.READING}
    pairs = [(bpm, expected.get(second)) for second, bpm in shown.items() if bpm or expected.get(second)]
    differences = [abs(ours - theirs) for ours, theirs in pairs if ours and theirs]
    return Result(
        image.name,
        case,
        calls.named(counts["tree"], interpreter, duration_s),
        stall_ms=counts["awake_ns"] / 1e6,
        fullest_ms=capture.fullest_ms,
        free_heap_bytes=interpreter.free_bytes(),
        collections=counts["collections"],
        lost_sound_ms=max(1000 * capture.lost_words / feed.MICROPHONE_RATE_HZ, raw_sound),
        lost_ecg_ms=1000 * max(capture.lost_ecg_samples, raw_ecg) / feed.ECG_RATE_HZ,
        rates_compared=len(differences),
        rates_unmatched=len(pairs) - len(differences),
        rate_difference_bpm=round(max(differences, default=0.0), 1),
    )


def _analysed(
    recording: Recording, played: Played, first_word: int, blocks: NDArray[np.void], mode: str
) -> dict[int, float | None]:
    """By second, the rates that `analyze` gives for what was played from the device's time zero."""
    words = len(blocks) * feed.MICROPHONE_RATE_HZ // feed.BLOCKS_PER_SECOND
    sound = loss.looped(played.sound, first_word, words) / 2**31
    ecg = loss.ecg_as_sampled(played, blocks, first_word) / feed.ECG_COUNTS_PER_MV
    excerpt = Recording(
        recording.path,
        Channel("sound", feed.MICROPHONE_RATE_HZ, len(sound), lambda: iter([sound])),
        Channel("ecg", feed.ECG_RATE_HZ, len(ecg), lambda: iter([ecg])),
    )
    return {entry["t"]: entry["bpm"] for entry in analysis.run(excerpt, Job(mode))["rate"]}
