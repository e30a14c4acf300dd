"""The page in Chromium as `monitor --web` serves it. test_app.py has it as the phone app."""

import asyncio
import json
from dataclasses import replace

import numpy as np
import pytest

from phonobeat.client import Connected, Disconnected, connect
from phonobeat.live import session as session_module
from phonobeat.live.server import serving
from phonobeat.live.session import Session
from phonobeat.recordings import open_recording
from phonobeat.synthesis import heart as synthesis
from phonobeat_device import events
from support import chromium
from support.phone import SCRIPT, Background, Board, Phone
from support.scripted_device import FETAL, INFO, ScriptedDevice, reading, record, samples, status, trace

# For each column of a canvas, the height of its highest dark ink above the strip's labels, or null.
INKED_ROWS = """id => {
    const canvas = document.getElementById(id), {width, height} = canvas;
    const {data} = canvas.getContext("2d").getImageData(0, 0, width, height);
    return JSON.stringify(Array.from({length: width}, (_, x) => {
        for (let y = 0; y < Math.min(height, 315); y++) {
            const at = 4 * (y * width + x);
            if (data[at] < 130 && data[at + 2] < 130 && data[at + 3] > 100) return y;
        }
        return null;
    }));
}"""


@pytest.fixture(autouse=True)
def never_stale(monkeypatch):
    monkeypatch.setattr(session_module, "STALE_S", 1e9)


@pytest.fixture
def page(browser):
    with chromium.watched_page(browser, viewport={"width": 1280, "height": 800}) as page:
        yield page


class Site(Background):
    """A scripted session, served to a page whose clock moves only while a test waits."""

    def __init__(self, page):
        super().__init__()
        self.page, self.session = page, Session(ScriptedDevice())
        self.address = self.enter(serving(self.session, None))
        page.add_init_script(path=SCRIPT)

    def send(self, *items):
        async def take():
            for item in items:
                self.session.take(item)

        self.run(take())

    def until(self, found):
        for _ in range(400):
            self.page.evaluate("phone.step(250, [], true)")
            if value := found():
                return value
        raise AssertionError(self.page.inner_text("body"))

    def says(self, selector, words):
        self.until(lambda: words in self.page.text_content(selector))

    def inked_rows(self, canvas):
        return json.loads(self.page.evaluate(INKED_ROWS, canvas))


@pytest.fixture
def site(page):
    site = Site(page)
    yield site
    site.close()


def test_both_modes_fit_a_phone_and_a_desktop_and_a_devices_name_stays_text(page, site):
    name = "<img src=x onerror=alert(1)>"
    page.goto(site.address)
    for info, bpm, canvas in (INFO, 72, "#trend"), (FETAL, 141, "#strip"):
        site.send(Connected(replace(info, name=name, session=bpm), True), status(0, lead_off=True), reading(1, bpm))
        site.says("#bpm", str(bpm))
        shown = [page.text_content(each) for each in ("#device", "#warnings", "#power", "#strength b")]
        assert shown == [name, "An electrode is off", "80 %", "70 %"]
        for width in 320, 1280:
            page.set_viewport_size({"width": width, "height": 700})
            assert page.evaluate("document.documentElement.scrollWidth") == width
            assert min(page.locator(each).bounding_box()["width"] for each in ("#sound", canvas)) > 0.6 * width


def test_no_number_stays_whether_the_readings_the_device_or_the_monitor_goes(page, monkeypatch):
    monkeypatch.setattr(session_module, "STALE_S", 3)  # for the page, which is given it as the site starts
    site = Site(page)
    monkeypatch.setattr(session_module, "STALE_S", 1e9)
    site.send(status(0))
    page.goto(site.address)
    endings = [
        (lambda: None, "#link", "Waiting"),
        (lambda: site.send(Disconnected("gone")), "#warnings", "Link lost"),
        (site.close, "#warnings", "monitor is not answering"),
    ]
    for second, (go_away, selector, words) in enumerate(endings, 1):
        site.send(Connected(INFO, False), reading(second, 70 + second))
        site.says("#bpm", str(70 + second))
        go_away()
        site.says(selector, words)
        assert page.text_content("#bpm") == "--" and page.is_disabled("#hold-start") and page.is_hidden("#power")
        assert page.evaluate("getComputedStyle(sound).filter") == "grayscale(1)"


def test_the_flags_come_with_their_notes_and_go_when_they_are_old(page, site):
    raised = events.VERDICT_RAISED, 90, 30, 30
    flags = record(events.RHYTHM, 5, *raised, events.SOURCE_BEATS), record(events.MURMUR, 5, *raised, 1)
    site.send(status(0), *flags, reading(5))
    page.goto(site.address)
    site.says("#rhythm", "Irregular, with no pattern, from the sound alone")
    assert page.text_content("#murmur") == "Murmur-like sound heard between S1 and S2 (systolic)"
    assert "“Not heard” does not mean healthy" in page.inner_text("#findings")
    site.send(*map(reading, range(6, 19)))
    site.until(lambda: "heard" not in page.text_content("#murmur") and "Irregular" not in page.text_content("#rhythm"))
    site.send(Connected(replace(INFO, session=2), True), status(0), reading(1, 60))
    site.says("#bpm", "60")
    site.send(*map(reading, range(2, 15)))
    site.says("#murmur", "older firmware")


def test_the_strip_has_its_scale_and_its_gaps_and_the_mothers_rate_is_not_the_babys(page, site):
    away = [reading(second, 120, backfilled=True) for second in range(360, 420)]
    site.send(Connected(FETAL, True), status(0), *trace(np.repeat([140.0, np.nan, 80], 480)), *away)
    site.send(*trace([80] * 4, 420), reading(421, 80, events.FLAG_MATERNAL_SUSPECT, 79))
    page.goto(site.address)
    site.says("#caption", "May be the mother's")
    site.says("#ctg", "longest 2 min from 2:00")
    assert page.text_content("#mother") == "79"
    cm = 96 / 2.54
    for speed in 1, 3:
        page.get_by_role("button", name=f"{speed} cm/min").click()
        page.evaluate("phone.step(500, [], true)")
        rows = site.inked_rows("strip")
        first, lost, low, filled = (rows[round(28 + minute * speed * cm)] for minute in (1.9, 3, 4.1, 6.5))
        assert lost is None and (low - first, filled - first) == pytest.approx((3 * cm, cm), abs=2)
        assert page.get_attribute("#pdf", "href") == f"strip.pdf?speed={speed}"


def test_the_sound_scrolls(page, site):
    def peak_column():
        return next((x for x, y in enumerate(site.inked_rows("sound")) if y is not None and 18 < y < 40), 0)

    site.send(status(0), reading(1))
    page.goto(site.address)
    site.says("#bpm", "72")
    page.get_by_role("button", name="Mark this moment").click()
    site.says("#toast", "Marked")  # so its earlier request for samples has been heard too
    burst = np.zeros(3000)
    burst[2000:2020] = 10_000
    site.send(*samples(burst, burst, 1000))
    before = site.until(peak_column)
    site.send(*samples(np.zeros(3000), np.zeros(1500), 4000))
    assert before > 600 and site.until(lambda: 0 < peak_column() < before - 200)


def test_the_page_records_plays_marks_fetches_and_changes_the_mode_of_a_simulated_board(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    board = Board(signal=synthesis.synthesize(20, 72, ecg=True).recording())

    async def monitor(ready):
        async with connect(board.simulation.transport()) as device:
            session = Session(device, raw=True)
            async with serving(session, None) as address:
                ready.set_result(address)
                async for item in device:
                    session.take(item)

    async def start():
        ready = asyncio.Future()
        board.keep(monitor(ready))
        while not ready.done():
            await board.step([], 0.1)
        return ready.result()

    try:
        phone = Phone(page, board)
        page.goto(board.run(start()))
        phone.until("#link", "Receiving")
        for name in "Record", "Listen", "Headphones", "Start listening":
            page.get_by_role("button", name=name, exact=True).click()
        phone.until("#bpm", "7[1-3]")
        assert np.abs(phone.heard()).max() > 0.2
        phone.wait(3, 0.3)  # a board logs nothing unless it has been on for 5 s
        for names, selector, words in [
            (["Live", "Mark this moment"], "#toast", "Marked at"),
            (["Stop recording"], "#record", "Record"),
            (["Day", "Fetch the log"], "#moments", "Mark"),
            (["Device", "Fetal", "Restart"], "#toast", "Restarting"),
            ([], "#link", "Reconnecting"),
            ([], "#link", "Receiving"),
        ]:
            for name in names:
                page.get_by_role("button", name=name, exact=True).click()
            phone.until(selector, words, 10, 0.2)
        assert page.get_attribute("body", "data-mode") == "fetal"
    finally:
        board.close()
    (header,) = tmp_path.glob("phonobeat-*.hea")
    assert open_recording(header).duration_s > 1
