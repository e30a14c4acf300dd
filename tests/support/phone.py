"""The phone app in Chromium, in step with a simulated board: neither's time passes unless a test says so.

phone.js is the browser's half. The board runs its unmodified firmware, and is reached through the simulated radio.
"""

import asyncio
import json
import threading
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import numpy as np
from bleak import BleakClient, BleakScanner
from bleak.exc import BleakError

from phonobeat.simulator import Simulation, bleak_backend
from phonobeat.simulator.radio import ADDRESS

SCRIPT = Path(__file__).with_suffix(".js")
SCREEN = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


class Background:
    """An event loop in a thread of its own, as Playwright has this thread's."""

    def __init__(self):
        self._loop, self._stack = asyncio.new_event_loop(), AsyncExitStack()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(300)

    def enter(self, manager):
        return self.run(self._stack.enter_async_context(manager))

    def keep(self, coroutine):
        """From inside the loop: run this until `close`."""
        task = asyncio.create_task(coroutine)
        self._stack.push_async_callback(asyncio.wait, [task])
        self._stack.callback(task.cancel)

    def close(self):
        if self._loop.is_running():
            self.run(self._stack.aclose())
            self._loop.call_soon_threadsafe(self._loop.stop)


class Board(Background):
    """A simulation that stands still between steps, and a phone's Bluetooth stack."""

    def __init__(self, *arguments, mtu=247, **options):
        super().__init__()
        self.simulation = self.enter(Simulation(*arguments, speed=None, quantum_ms=20, **options))
        self._mtu, self._client, self._events, self._tasks = mtu, None, [], set()
        self._moving = asyncio.Event()
        self._stack.push_async_callback(self._disconnect)
        settle = self.simulation.radio.settle

        async def settle_and_wait():
            await settle()
            if not self._moving.is_set():
                await self._moving.wait()
                await settle()

        self.simulation.radio.settle = settle_and_wait

    async def step(self, requests, duration_s):
        for number, name, *values in requests:
            if name == "disconnect":
                await self._disconnect()
            else:
                self._tasks.add(task := asyncio.create_task(self._answer(number, name, values)))
                task.add_done_callback(self._tasks.discard)
        self._moving.set()
        await self.simulation.sleep(duration_s)
        self._moving.clear()
        events, self._events = self._events, []
        return events

    async def _answer(self, number, name, values):
        try:
            value = await getattr(self, f"_{name}")(*values)
            self._events.append(["done", number, value])
        except BleakError as error:
            self._events.append(["failed", number, str(error)])

    async def _scan(self):
        found = asyncio.get_running_loop().create_future()
        radio = {"backend": bleak_backend.Scanner, "radio": self.simulation.radio}
        async with BleakScanner(lambda _, advert: found.set_result(advert), **radio):
            advert = await found
        return {"name": advert.local_name, "services": advert.service_uuids}

    async def _connect(self):
        def on_disconnect(client):
            if client is self._client:
                self._events.append(["disconnected"])

        radio = {"backend": bleak_backend.Client, "radio": self.simulation.radio, "mtu": self._mtu}
        self._client = client = BleakClient(ADDRESS, on_disconnect, timeout=1e6, **radio)
        await client.connect()
        services = {service.uuid: [each.uuid for each in service.characteristics] for service in client.services}
        return {"mtu": client.mtu_size, "services": services}

    async def _disconnect(self):
        client, self._client = self._client, None
        for task in self._tasks:
            task.cancel()
        if client:
            with suppress(BleakError):
                await client.disconnect()

    async def _read(self, uuid):
        return list(await self._client.read_gatt_char(uuid))

    async def _notify(self, uuid):
        await self._client.start_notify(uuid, lambda _, data: self._events.append(["notified", uuid, list(data)]))

    async def _write(self, uuid, value, response):
        try:
            await self._client.write_gatt_char(uuid, bytes(value), response)
        except BleakError as error:
            if "INSUFFICIENT_ENCRYPTION" not in str(error):
                raise
            await self._client.pair()  # as a phone does by itself; a page cannot ask for it
            await self._client.write_gatt_char(uuid, bytes(value), response)


class Phone:
    """`page` shows the app, and `board` is in range."""

    def __init__(self, page, board):
        self.page, self.board, self.simulation = page, board, board.simulation
        self._requests, self._events, self._time_s = [], [], self.simulation.time_s
        self._frozen = False
        page.add_init_script(path=SCRIPT)

    def wait(self, duration_s, step_s=0.1, drawing=False):
        for _ in range(round(duration_s / step_s)):
            self._step(step_s, drawing)

    def until(self, selector, pattern, within_s=30, step_s=0.1):
        """Let time pass until that element's text matches."""
        for _ in range(round(within_s / step_s)):
            if self._step(step_s, False, selector, pattern):
                return
        raise AssertionError(f"{selector} never said {pattern!r}: {self.page.inner_text('body')!r}")

    def text(self, selector):
        return self.page.text_content(selector)

    def tap(self, name):
        self.page.get_by_role("button", name=name, exact=True).tap()

    def connect(self, address):
        """From the QR code's link to the first reading."""
        self.page.goto(f"{address}#key={self.simulation.settings['key']}")
        self.tap("Connect")
        self.until("#link", "Receiving")

    def set_locked(self, locked):
        """While the screen is locked the page is frozen, and what the radio brings waits for it."""
        self._frozen = locked
        if not locked:
            self._step(0, False)
        change = "hidden => { phone.hidden = hidden; document.dispatchEvent(new Event('visibilitychange')) }"
        self.page.evaluate(change, locked)

    def heard(self):
        """The audio that the page has played since it began to."""
        return np.array(
            self.page.evaluate("async () => (await phone.audio.startRendering()).getChannelData(0).join()").split(","),
            float,
        )

    def _step(self, step_s, drawing, selector="body", pattern="^"):
        if step_s:
            self._events += self.board.run(self.board.step(self._requests, step_s))
            self._requests = []
        if self._frozen:
            return False
        elapsed_ms, self._time_s = round(1000 * (self.simulation.time_s - self._time_s)), self.simulation.time_s
        # As text, which Playwright passes on far faster than a list.
        given, self._events = json.dumps([elapsed_ms, self._events, drawing, selector, pattern]), []
        requests, matches = json.loads(self.page.evaluate(_STEP, given))
        self._requests += requests
        return matches


_STEP = """async (given) => {
    const [elapsedMs, events, drawing, selector, pattern] = JSON.parse(given);
    const requests = await phone.step(elapsedMs, events, drawing);
    return JSON.stringify([requests, new RegExp(pattern).test(document.querySelector(selector).textContent)]);
}"""
