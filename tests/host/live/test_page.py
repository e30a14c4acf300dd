"""The live page in Chromium."""

import asyncio
import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import AsyncExitStack
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from phonobeat.client import Connected, Disconnected
from phonobeat.live import session as session_module
from phonobeat.live.server import serving
from phonobeat.live.session import Session
from phonobeat.recordings import open_recording
from phonobeat_device import events
from support.scripted_device import FETAL, INFO, ScriptedDevice, reading, samples, status, trace

expect.set_options(timeout=60_000)
STALE = re.compile("stale")
# For each column of a canvas, the height of its darkest ink, or null.
INKED_ROWS = """id => {
    const canvas = document.getElementById(id), {width, height} = canvas;
    const {data} = canvas.getContext("2d").getImageData(0, 0, width, height);
    return Array.from({length: width}, (_, x) => {
        for (let y = 0; y < height; y++) {
            const at = 4 * (y * width + x);
            if (data[at] < 70 && data[at + 2] < 90 && data[at + 3] > 100) return y;
        }
        return null;
    });
}"""


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program and os.environ.get("CI") != "true":
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    problems = []
    page.on("pageerror", problems.append)
    page.on("console", lambda said: "Content Security" in said.text and problems.append(said.text))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or problems.append(request.url))
    yield page
    page.close()
    assert problems == []


class Site:
    """A scripted session, served from a thread of its own."""

    def __init__(self):
        self.session = Session(ScriptedDevice())
        self.loop, self._stack = asyncio.new_event_loop(), AsyncExitStack()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()
        self.address = self._run(self._stack.enter_async_context(serving(self.session, None)))

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result()

    def send(self, *items):
        async def take():
            for item in items:
                self.session.take(item)

        self._run(take())

    def stop(self):
        self._run(self._stack.aclose())


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setattr(session_module, "STALE_S", np.inf)
    site = Site()
    yield site
    site.stop()
    site.loop.call_soon_threadsafe(site.loop.stop)


def test_both_modes_fit_a_phone_and_a_desktop_and_a_devices_name_stays_text(page, site):
    name = "<img src=x onerror=alert(1)>"
    page.goto(site.address)
    for info, bpm, canvas in (INFO, 72, "#trend"), (FETAL, 141, "#strip"):
        site.send(Connected(replace(info, name=name, session=bpm), True), status(0, lead_off=True), reading(1, bpm))
        expect(page.locator("#bpm")).to_have_text(str(bpm))
        expect(page.locator("#device")).to_contain_text(name)
        expect(page.locator("#warnings")).to_have_text("An electrode is off")
        expect(page.locator("#battery")).to_have_text("80 %")
        expect(page.get_by_role("meter", name="Placement")).to_have_attribute("aria-valuenow", "70")
        for width in 320, 1280:
            page.set_viewport_size({"width": width, "height": 700})
            assert page.evaluate("document.documentElement.scrollWidth") == width
            assert min(page.locator(each).bounding_box()["width"] for each in ("#sound", canvas)) > 0.6 * width


def test_stale_data_looks_stale_whether_the_device_or_the_monitor_goes(page, site):
    site.send(status(0), reading(1))
    page.goto(site.address)
    for go_away, words in (lambda: site.send(Disconnected("gone")), "Link lost"), (site.stop, "not answering"):
        site.send(Connected(INFO, False), reading(2))
        expect(page.locator("#bpm")).to_have_text("72")
        expect(page.locator("body")).not_to_have_class(STALE)
        go_away()
        expect(page.locator("#link")).to_contain_text(words)
        expect(page.locator("#bpm")).to_have_text("--")
        expect(page.locator("#sound")).to_have_css("filter", "grayscale(1)")
        expect(page.locator("#hold-button")).to_be_disabled()


def test_the_strip_has_its_scale_and_its_gaps_and_the_mothers_rate_is_not_the_babys(page, site):
    bpm = np.repeat([140.0, np.nan, 80], 480)
    site.send(Connected(FETAL, True), status(0), *trace(bpm), reading(361, 80, events.FLAG_MATERNAL_SUSPECT, 79))
    page.goto(site.address)
    expect(page.locator("#caption")).to_have_text("may be the mother's")
    expect(page.locator("#mother")).to_have_text("79 bpm")
    expect(page.locator("#ctg")).to_contain_text("longest 2 min from 2:00")
    cm = 96 / 2.54
    for speed in 1, 3:
        page.wait_for_function("() => document.getElementById('strip').style.height")
        page.get_by_role("button", name=f"{speed} cm/min").click()
        rows = page.evaluate(INKED_ROWS, "strip")
        first, lost, last = (rows[round(30 + minute * speed * cm)] for minute in (1.9, 3, 4.1))
        assert lost is None and last - first == pytest.approx(3 * cm, abs=2)


def test_the_sound_scrolls(page, site):
    burst = np.zeros(6000)
    burst[5000:5020] = 10_000
    site.send(status(0), *samples(burst, burst), reading(6))
    page.goto(site.address)
    peak_column = f"() => ({INKED_ROWS})('sound').findIndex(y => y !== null && y < 40)"
    before = page.wait_for_function(f"() => Math.max(0, ({peak_column})())").json_value()
    site.send(*samples(np.zeros(3000), np.zeros(1500), 6000))
    after = page.wait_for_function(f"() => {{ const x = ({peak_column})(); return x > 0 && x < {before} - 200 && x }}")
    assert before > 600 and after.json_value() < before


def test_the_page_records_guides_and_changes_the_mode_of_a_simulated_board(page, tmp_path):
    command = [sys.executable, "-m", "phonobeat", "simulate", "--web", "--speed", "4", "--duration", "2000"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, cwd=tmp_path) as run:
        try:
            page.goto(run.stderr.readline().removeprefix("Live page: "))
            expect(page.locator("#bpm")).to_have_text(re.compile(r"^[67]\d$"))
            page.get_by_role("button", name="Record").click()
            page.get_by_role("button", name="Start").click()
            expect(page.locator("#hold-prompt")).to_contain_text("Hold your breath")
            expect(page.locator("#hold-result")).to_contain_text(re.compile(r"\d+ ms"))
            page.get_by_role("button", name="Stop recording").click()
            expect(page.locator("#recording")).to_have_text("off")
            (header,) = tmp_path.glob("phonobeat-*.hea")
            assert open_recording(header).duration_s > 15
            page.on("dialog", lambda dialog: dialog.accept())
            page.get_by_role("button", name="Fetal").click()
            expect(page.locator("#strip")).to_be_visible()
        finally:
            run.terminate()
            said = run.stderr.read()
    assert run.returncode == 0 and f"Recorded {header.name}" in said
