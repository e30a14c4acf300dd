"""What is known of a device now, and the things that a user can ask of it.

Every item of the client goes through `Session.take`, which turns it into its JSON line and gives that to the recent
history, the fetal log, the breath-hold guide and the recorder. The views only read.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta
from pathlib import Path

from phonobeat.client import Connected, Device, Disconnected, Info, Item, Missed, Record, Samples, Status
from phonobeat.document.results import Document
from phonobeat.errors import PhonobeatError
from phonobeat.live import recorder
from phonobeat.live.breath_hold import BreathHold
from phonobeat.live.fetal_log import FetalLog
from phonobeat.live.messages import message

STALE_S = 3.0  # readings come each second; after this long with none, no number is shown
TREND_S = 300
# Enough for the 10 s that a view can show: samples come in 150 pieces a second, and a fetal heart makes 8 marks.
_MOST_PIECES = 1500
_MOST_MARKS = 150
_SAMPLES_BEGIN_S = 0.3  # after they are asked for


def require_adult_mode(info: Info) -> None:
    """Refuse a breath-hold on a device in fetal mode."""
    if info.mode != "adult":
        raise PhonobeatError("the breath-hold measurement is for adult mode")


class Session:
    """One watching of a device. `record` starts a recording there, and `raw` asks for samples to draw."""

    def __init__(self, device: Device, record: Path | None = None, raw: bool = False) -> None:
        self.device = device
        self.recording_wanted = record is not None
        self.recorded: list[Path] = []
        self.recording_error: str | None = None
        self.signals_error: str | None = None
        self.link_lost: str | None = None
        self.missed_s = 0
        self.hold: BreathHold | None = None
        self.recorder: recorder.Recorder | None = None
        self.fetal: FetalLog | None = None
        # Each is given every item, once the session has taken it.
        self.listeners: list[Callable[[Item], None]] = []
        self._record = record
        self._commands: set[asyncio.Task[None]] = set()
        self._begin(device.info)
        if raw or record:
            self._ask(device.set_raw, self._signals_refused)

    def _begin(self, info: Info) -> None:
        """Forget everything that was timed by the device's clock."""
        self.info = info
        self.now_s: float | None = None
        self.origin_s: int | None = None  # the views count from here, and not from the device's start
        self.status: Status | None = None
        self.rate: Document | None = None
        self.strength = 0.0
        self.flags: dict[str, Document] = {}  # the latest "rhythm" and "murmur"
        self.splits: deque[Document] = deque(maxlen=_MOST_MARKS)
        self.trend: deque[Document] = deque(maxlen=TREND_S)
        self.marks: deque[Document] = deque(maxlen=_MOST_MARKS)
        self.pieces: deque[Samples] = deque(maxlen=_MOST_PIECES)
        self.fetal = None
        self._heard_at = time.monotonic()
        self._zero = datetime.now()

    @property
    def silent_s(self) -> float:
        """How long ago the last reading came."""
        return time.monotonic() - self._heard_at

    @property
    def stale(self) -> bool:
        """Whether the last reading is too old to be shown."""
        return self.link_lost is not None or self.silent_s > STALE_S

    def wall_time(self, time_s: float) -> datetime:
        """The time of day of a moment on the device's clock."""
        return self._zero + timedelta(seconds=time_s)

    def check_silence(self) -> None:
        """The guide runs on the device's clock, and must not stop at "hold your breath" when that does."""
        if self.hold and self.stale:
            self.hold.fail("the readings stopped")

    def take(self, item: Item) -> Document | None:
        """Take in one of the client's items, and return its message."""
        self.check_silence()
        match item:
            case Connected():
                self._connected(item)
            case Disconnected():
                self.link_lost, self.rate = item.reason, None
                if self.hold:
                    self.hold.fail("the link was lost")
            case Missed():
                self.missed_s += item.last_s - item.first_s + 1
            case Status():
                self.status = item
                self._advance(item.time_ms / 1000)
            case Samples():
                self.signals_error = None
                self.pieces.append(item)
                self._advance(item.time_ms / 1000)
            case Record(backfilled=False):
                self._advance(item.time_ms / 1000)
        found = message(item)
        if found:
            self._note(found)
        self._record_item(item, found)
        if self.hold and self.now_s is not None and self.hold.advance(self.now_s):
            self._ask(self.device.start_breath_hold, self.hold.fail)
        for listener in self.listeners:
            listener(item)
        return found

    def _connected(self, item: Connected) -> None:
        self.link_lost = None
        if item.restarted:
            self._close_recorder()
            if self.hold:
                self.hold.fail("the device restarted")
            self._begin(item.info)

    def _ask(self, command: Callable[[], Awaitable[None]], on_refusal: Callable[[str], None]) -> None:
        """In a task of its own: the reply may be queued behind items that only `take` can clear."""

        async def ask() -> None:
            try:
                await command()
            except PhonobeatError as error:
                on_refusal(str(error))

        task = asyncio.create_task(ask())
        self._commands.add(task)
        task.add_done_callback(self._commands.discard)

    def _signals_refused(self, cause: str) -> None:
        self.signals_error = cause

    def close(self) -> None:
        """Stop asking the device for anything, and finish the recording."""
        for task in self._commands:
            task.cancel()
        self.stop_recording()

    def _advance(self, time_s: float) -> None:
        if self.now_s is None:
            self._zero = datetime.now() - timedelta(seconds=time_s)
        self.now_s = max(time_s, self.now_s or 0)

    def _note(self, found: Document) -> None:
        kind = found["type"]
        if kind in ("rate", "trace") and self.origin_s is None:
            self.origin_s = max(0, int(found["t"]) - 1)
            self.fetal = FetalLog(self.origin_s) if self.info.mode == "fetal" else None
        if kind in ("rate", "trace") and self.fetal:
            (self.fetal.add_rate if kind == "rate" else self.fetal.add_trace)(found)
        if kind == "rate":
            self.trend.append(found)
            if not found["backfilled"]:
                self.rate, self.strength, self._heard_at = found, found["strength"], time.monotonic()
        elif kind == "trace":
            self.strength = found["strength"]
        elif kind in ("sound", "r_peak"):
            self.marks.append({"t": found["t"], "kind": found.get("kind", "R")})
        elif kind == "split":
            self.splits.append(found)
        elif kind in ("rhythm", "murmur"):
            self.flags[kind] = found
        elif kind == "breath_hold" and self.hold:
            self.hold.finish(found)

    def start_breath_hold(self) -> None:
        """Begin the guide, unless it is running. The device is told when the breath is out."""
        require_adult_mode(self.info)
        if self.stale or self.now_s is None:
            raise PhonobeatError("the device is not sending")
        if not (self.hold and self.hold.running):
            self.hold = BreathHold(self.now_s)

    def start_recording(self) -> None:
        """Record from the next item on, to a new file."""
        self.recording_wanted, self.recording_error = True, None

    def stop_recording(self) -> None:
        """Finish the recording, if there is one."""
        self.recording_wanted = False
        self._close_recorder()

    def _record_item(self, item: Item, found: Document | None) -> None:
        if not self.recording_wanted or self.now_s is None:
            return
        try:
            if not self.recorder:
                # On a whole second, as the readings are, and late enough for the samples to have begun.
                start_s = math.ceil(self.now_s + _SAMPLES_BEGIN_S) if self.now_s >= 1 else 0
                self.recorder = recorder.Recorder(self._next_name(), self.info, start_s, self.wall_time(start_s))
                self.recorded.append(self.recorder.path)
            if isinstance(item, Samples):
                self.recorder.add_samples(item)
            elif found:
                self.recorder.add_message(found)
        except OSError as error:
            self._recording_failed(error)

    def _next_name(self) -> Path:
        if self._record and not self.recorded:
            return self._record  # checked at the start, and --force may apply to it
        return recorder.free_name(self._record or Path(f"phonobeat-{datetime.now():%Y%m%d-%H%M%S}"))

    def _close_recorder(self) -> None:
        try:
            if self.recorder:
                self.recorder.close()
        except OSError as error:
            self._recording_failed(error)
        self.recorder = None

    def _recording_failed(self, error: OSError) -> None:
        """The readings go on: someone may be watching them."""
        kept = f"; what came before is in {self.recorder.path}" if self.recorder else ""
        self.recording_error = f"recording stopped: {(error.strerror or str(error)).lower()}{kept}"
        if self.recorder:
            self.recorder.abandon()
        self.recorder, self.recording_wanted = None, False
