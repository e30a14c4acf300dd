"""The live view for a terminal, and its plain form for a pipe or a log."""

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from phonobeat.document import ctg
from phonobeat.document.results import Document
from phonobeat.live import plots, view
from phonobeat.live.session import Session
from phonobeat.recordings.model import Samples
from phonobeat.wording import MURMUR_NOTE, RHYTHM_NOTE, clock_time, explain_reason, printable

_MS_PER_CHARACTER = {"adult": 80, "fetal": 60}
_LABEL_WIDTH = 11
_WIDEST = 140
# Characters that the panel's border and padding and the gap after a label take across, and lines kept free below.
_FRAME_WIDTH = 5
_FRAME_HEIGHT = 4
_MARK_STYLES = {"S1": "bold blue", "S2": "bold dark_orange", "unknown": "dim"}
_STRIP_S_PER_CHARACTER = 10
_FLAG_NOTES = {"rhythm": RHYTHM_NOTE, "murmur": MURMUR_NOTE}


def render(session: Session, console: Console, address: str | None = None) -> Panel:
    """The whole view, fitted to the console. `address` is the live page's, if it is being served."""
    shown = view.describe(session)
    width = max(10, min(console.width, _WIDEST) - _LABEL_WIDTH - _FRAME_WIDTH)
    parts: list[RenderableType] = [_readings(shown)]
    # Text from the device or a file's name goes in as Text, which takes no markup.
    parts += [Text(f"! {warning}", "bold yellow") for warning in shown["warnings"]]
    if (hold := shown["hold"]) and hold["prompt"]:
        parts += [Text(shown["hold_guide"]), Text(f"{hold['prompt']}  {hold['left_s'] or ''}", "bold cyan")]
    elif hold:
        parts.append(Text("\n".join(hold["lines"])))
    if address:
        parts.append(Text(f"Live page: {address}"))
    facts = _grid()
    for name, words in shown["ctg"]:
        facts.add_row(name, Text(words))
    for name, note in _FLAG_NOTES.items():
        if shown[name]:
            facts.add_row(name.capitalize(), Text.assemble((f"{shown[name]}.", "bold"), " ", note))
    # The pictures get the lines that the words leave.
    words_options = console.options.update_width(width + _LABEL_WIDTH + 1)
    spare = console.height - _FRAME_HEIGHT - len(console.render_lines(Group(*parts, facts), words_options))
    strip_height = min(8, spare // 2 + 1) if session.fetal and spare >= 4 else 0
    signal_height = min(4, (spare - strip_height) // (1 + session.info.ecg))
    lanes = _grid()
    if signal_height >= 1:
        _add_signals(lanes, session, width, signal_height)
    if session.fetal and strip_height:
        _add_strip(lanes, session.fetal.trace, width, strip_height)
    parts += [lanes, facts]
    stale = shown["stale"]
    return Panel(
        Group(*parts),
        title=Text.assemble(f"{shown['device']}, {shown['mode']} mode: ", (shown["link"], "bold")),
        subtitle="Not a medical device. Ctrl-C stops.",
        title_align="left",
        subtitle_align="right",
        width=width + _LABEL_WIDTH + _FRAME_WIDTH,
        style="bright_black" if stale else "",
        border_style="red" if stale else "cyan",
    )


def _grid() -> Table:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(width=_LABEL_WIDTH, style="dim", no_wrap=True)
    return grid


def _readings(shown: Document) -> Table:
    digits = plots.large(f"{shown['bpm']:.0f}" if shown["bpm"] else "--")
    rate = Text.assemble((digits, "yellow" if shown["suspect"] else "bold"), " bpm\n", (shown["caption"], "dim"))
    battery = "" if shown["battery_percent"] is None else f"{shown['battery_percent']} %"
    facts = {
        "Placement": plots.meter(shown["strength"] or 0),
        "Quality": plots.meter(shown["quality"] or 0),
        "Mother": shown["mother_bpm"] and f"{shown['mother_bpm']:.0f} bpm",
        "S2": shown["split"],
        "Electrodes": shown["electrodes"],
        "Battery": ", ".join(filter(None, [battery, shown["usb_power"] and "USB power"])),
    }
    del facts["S2" if shown["mode"] == "fetal" else "Mother"]
    if shown["recording"]:
        facts["Recording"] = shown["recording"]
    details = _grid()
    for name, words in facts.items():
        details.add_row(name, Text(words or "-"))
    table = Table.grid(padding=(0, 2))
    table.add_column(width=27)
    table.add_row(rate, details)
    return table


def _add_signals(lanes: Table, session: Session, width: int, height: int) -> None:
    step_ms = _MS_PER_CHARACTER[session.info.mode]
    # Whole characters at a time, or the shapes would shimmer as they scroll.
    start_ms = (int(1000 * (session.now_s or 0)) // step_ms - width) * step_ms
    sound = _window(session, "sound", start_ms, width * step_ms)
    letters = Text(no_wrap=True)
    for mark in session.marks:
        column = round((1000 * mark["t"] - start_ms) / step_ms) - 1
        if mark["kind"] in _MARK_STYLES and len(letters) <= column <= width - 2:
            letters.append(" " * (column - len(letters)))
            letters.append(mark["kind"].replace("unknown", "?"), _MARK_STYLES[mark["kind"]])
    limit = np.nanmax(np.abs(sound), initial=1)
    lanes.add_row("", letters)
    lanes.add_row("Sound", Text(plots.braille(sound, -limit, limit, width, height), no_wrap=True))
    ecg = _window(session, "ecg", start_ms, width * step_ms)
    if not np.isnan(ecg).all():
        picture = plots.braille(ecg, np.nanmin(ecg), np.nanmax(ecg) + 1, width, height)
        lanes.add_row("ECG", Text(picture, "" if session.stale else "green", no_wrap=True))


def _window(session: Session, channel: str, start_ms: int, length_ms: int) -> Samples:
    window = np.full(length_ms, np.nan)
    for piece in session.pieces:
        if piece.channel == channel and piece.time_ms > start_ms - 1000:
            places = piece.time_ms - start_ms + 1000 // piece.rate_hz * np.arange(len(piece.values))
            inside = (places >= 0) & (places < length_ms)
            window[places[inside]] = np.array(piece.values)[inside]
    return window


def _add_strip(lanes: Table, trace: ctg.Trace, width: int, height: int) -> None:
    count = width * _STRIP_S_PER_CHARACTER * ctg.TRACE_HZ
    bpm, suspect = trace.bpm[-count:], trace.suspect[-count:]
    bpm = np.pad(bpm, (count - len(bpm), 0), constant_values=np.nan)
    low, high = np.nanmin(bpm, initial=50), np.nanmax(bpm, initial=210)
    scale = [f"{high:.0f} bpm", f"last {count // ctg.TRACE_HZ // 60} min", *[""] * (height - 3), f"{low:.0f} bpm"]
    picture = Text(plots.braille(bpm, low, high, width, height), no_wrap=True)
    for start, end in ctg.runs(np.pad(suspect, (count - len(suspect), 0)).reshape(width, -1).max(axis=1)):
        for row_start in range(0, len(picture), width + 1):
            picture.stylize("yellow", row_start + start, row_start + end)
    lanes.add_row("\n".join(scale), picture)


class PlainLog:
    """A line for each second, and one for anything else when it changes."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._said: list[str] = []

    def lines(self, found: Document) -> list[str]:
        """What to print for one message, which the session has already taken."""
        kind = found["type"]
        if kind == "connected":
            shown = view.describe(self._session)
            return [f"Connected to {shown['device']}, {shown['mode']} mode"]
        if kind == "disconnected":
            return [printable(f"Link lost, reconnecting: {found['reason']}")]
        if kind == "mark":
            return [f"{self._time(found):>8}  marked" + f": {found['label']}" * (found["label"] != "none")]
        if kind != "rate":
            return []
        if found["backfilled"]:
            return [f"{self._rate_line(found)}  (sent late)"]
        shown = view.describe(self._session)
        saying = [f"! {warning}" for warning in shown["warnings"]]
        saying += [f"{name.capitalize()}: {shown[name]}. {note}" for name, note in _FLAG_NOTES.items() if shown[name]]
        if shown["hold"] and shown["hold"]["prompt"]:
            saying += [shown["hold_guide"], shown["hold"]["prompt"]]
        news, self._said = [line for line in saying if line not in self._said], saying
        mother = f"  mother {shown['mother_bpm']:.1f} bpm" if shown["mother_bpm"] else ""
        return [*news, self._rate_line(found) + mother + (f"  S2 {shown['split']}" if shown["split"] else "")]

    def _time(self, found: Document) -> str:
        return clock_time(max(0, found["t"] - (self._session.origin_s or 0)))

    def _rate_line(self, rate: Document) -> str:
        time = self._time(rate)
        if rate["bpm"] is None:
            return f"{time:>8}  no rate: {explain_reason(rate['reason'])}"
        suspect = "  may be the mother's" if "maternal_suspect" in rate["flags"] else ""
        return f"{time:>8}  {rate['bpm']:5.1f} bpm  quality {rate['quality'] or 0:.2f}{suspect}"
