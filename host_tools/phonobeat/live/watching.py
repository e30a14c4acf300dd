"""Joins a device's stream to whatever shows and records it."""

import argparse
import asyncio
import json
import math
import signal
import sys
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, ExitStack, suppress

from rich.console import Console
from rich.live import Live

from phonobeat.client import Device, Item
from phonobeat.document import ctg
from phonobeat.live import terminal
from phonobeat.live.session import Session, require_adult_mode
from phonobeat.wording import printable

_REDRAW_S = 0.2


async def watch(
    device: Device,
    arguments: argparse.Namespace,
    view: str = "terminal",
    on_item: Callable[[Item], object] | None = None,
    duration_s: float = math.inf,
) -> int:
    """Follow the device until its stream ends, and return the exit status. `view` is "terminal", "json" or "none"."""
    if arguments.breath_hold:
        require_adult_mode(device.info)
    console = Console()
    drawn = view == "terminal" and console.is_terminal and not console.is_dumb_terminal and console.encoding == "utf-8"
    session = Session(device, arguments.record, raw=drawn or arguments.web)
    async with AsyncExitStack() as stack:
        stack.callback(_say_goodbye, session, view == "terminal" and not drawn)
        stack.callback(session.close)
        address = None
        if arguments.web:
            from phonobeat.live.server import serving  # aiohttp is slow to import

            address = await stack.enter_async_context(serving(session, arguments.port))
            if not drawn:
                print(f"Live page: {address}", file=sys.stderr, flush=True)
        if drawn:
            screen = stack.enter_context(Live(console=console, auto_refresh=False))

            def redraw() -> None:
                screen.update(terminal.render(session, console, address), refresh=True)

            stack.callback(redraw)
            stack.callback(asyncio.create_task(_repeat(redraw)).cancel)
        following = _follow(session, "none" if drawn else view, arguments.breath_hold, on_item, duration_s)
        # With no view the caller wants the whole stream, and a part of it must not pass for that.
        await (following if view == "none" else _until_stopped(following))
        if session.hold:
            session.hold.fail("the session ended first")
    hold_failed = arguments.breath_hold and not (session.hold and session.hold.step == "done")
    return int(hold_failed or session.recording_error is not None)


async def _until_stopped(work: Coroutine[None, None, None]) -> None:
    """Ctrl-C, or being told to stop, is the ordinary way for a session to end."""
    loop, task = asyncio.get_running_loop(), asyncio.create_task(work)
    with ExitStack() as stack:
        stack.callback(task.cancel)
        with suppress(NotImplementedError, RuntimeError):  # on Windows, or off the main thread
            for number in signal.SIGINT, signal.SIGTERM:
                loop.add_signal_handler(number, task.cancel)
                stack.callback(loop.remove_signal_handler, number)
        await asyncio.wait([task])
    if not task.cancelled():
        task.result()


async def _repeat(action: Callable[[], None]) -> None:
    while True:
        action()
        await asyncio.sleep(_REDRAW_S)


async def _follow(
    session: Session, view: str, breath_hold: bool, on_item: Callable[[Item], object] | None, duration_s: float
) -> None:
    log = terminal.PlainLog(session)
    told = None  # the recording's error that was last printed
    async for item in session.device:
        if on_item:
            on_item(item)
        found = session.take(item)
        if found and view == "json":
            print(json.dumps(found), flush=True)
        elif found and view == "terminal":
            for line in log.lines(found):
                print(line, flush=True)
        if session.recording_error != told and (told := session.recording_error):
            print(printable(f"phonobeat: {told}"), file=sys.stderr, flush=True)
        if breath_hold and session.hold is None and session.rate:
            session.start_breath_hold()
        elif breath_hold and session.hold and not session.hold.running:
            return
        if found and found["type"] == "rate" and not found["backfilled"]:
            # Counted in readings, as the device's clock begins again when it restarts.
            duration_s -= 1
            if duration_s <= 0:
                return


def _say_goodbye(session: Session, with_results: bool) -> None:
    if with_results:  # the drawn view stays on the screen, and has them already
        lines = ctg.lines(session.fetal.description(exact=True)) if session.fetal else []
        for line in lines + (session.hold.lines if session.hold else []):
            print(line)
    for path in session.recorded:
        print(printable(f"Recorded {path}"), file=sys.stderr)
