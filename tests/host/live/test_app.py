"""The phone app in Chromium, at a phone's size, with the simulated firmware behind `navigator.bluetooth`."""

import re
import tarfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import phonobeat
from phonobeat import cli
from phonobeat.listening.sound import AUDIO_HZ, CEILING
from phonobeat.synthesis import heart as synthesis
from support import chromium, hearing, qr
from support.phone import SCREEN, Board, Phone

RELEASE_1_BOARD = Path(__file__).resolve().parents[4] / "shared" / "release1" / "board.tar.xz"
# Controls that a thumb could miss, that lie off the screen, or that a screen reader could not name.
AWKWARD = """() => [...document.querySelectorAll("button, input")].filter((each) => {
    const {width, height, left, right} = each.getBoundingClientRect();
    return width && (Math.min(width, height) < 44 || left < 0 || right > 360 || !(each.ariaLabel || each.innerText));
}).map((each) => each.outerHTML)"""


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    folder = tmp_path_factory.mktemp("host") / "phonobeat"
    assert cli.main(["app", str(folder)]) == 0
    return folder


@pytest.fixture
def address(app):
    with chromium.hosting(app) as address:
        yield address


@pytest.fixture
def phone_with(browser):
    with ExitStack() as stack:

        def make(*arguments, **options):
            board = Board(*arguments, **options)
            stack.callback(board.close)
            page = stack.enter_context(chromium.watched_page(browser, service_workers="block", **SCREEN))
            stack.callback(lambda: assert_no_rule_was_broken(page))
            return Phone(page, board)

        yield make


def assert_no_rule_was_broken(page):
    assert page.evaluate("phone.broken") == []


def assert_fits_a_thumb(phone):
    assert phone.page.evaluate(AWKWARD) == []
    assert phone.page.evaluate("document.documentElement.scrollWidth") == 360


def saved_by(phone, name, folder):
    with phone.page.expect_download() as saving:
        phone.tap(name)
    saving.value.save_as(path := folder / saving.value.suggested_filename)
    return path


def test_from_the_link_to_a_rate_a_breath_hold_a_recording_and_a_saved_day(phone_with, address, tmp_path):
    phone = phone_with(signal=synthesis.synthesize(50, 66, split_ms=40, ecg=True).recording(), battery_mv=3900)
    phone.connect(address)
    assert phone.page.url == address
    phone.until("#bpm", "6[5-7]")
    assert re.fullmatch(r"\d+ %", phone.text("#power")) and phone.text("#electrodes") == "Attached"
    assert int(phone.page.get_by_role("meter", name="Placement").get_attribute("aria-valuenow")) > 50
    assert_fits_a_thumb(phone)

    phone.tap("Mark a symptom")
    phone.until("#toast", r"^Marked at [\d:]+\.$")
    marked_s = phone.simulation.time_s
    phone.tap("Record")
    phone.until("#record", "0:07", step_s=0.14)
    recorded = phonobeat.analyze(saved_by(phone, "Stop recording", tmp_path))
    assert recorded["summary"]["bpm"] == pytest.approx(66, abs=1) and recorded["gaps"] == []
    assert len(recorded["r_peaks"]) >= 5 and len(recorded["sounds"]) >= 8

    phone.tap("Start")
    phone.until("#hold-prompt", "Hold your breath", step_s=0.5)
    phone.until("#hold-result", r"split (39|40|41)\.\d ± .*not a diagnosis", step_s=0.5)
    assert (
        re.fullmatch("No patternless.*|Not measured.*", phone.text("#rhythm")) and phone.text("#murmur") == "Not heard"
    )

    phone.tap("Day")
    phone.tap("Fetch the log")
    phone.simulation.inject("disconnect", 0.5)
    phone.until("#log-words", "link was lost")
    phone.until("#log-words", "Fetched")
    assert "Mean66 bpm" in phone.text("#day-figures") and "Symptom" in phone.text("#moments")
    assert_fits_a_thumb(phone)
    day = phonobeat.analyze(saved_by(phone, "Save this day", tmp_path))
    assert day["summary"]["bpm"] == pytest.approx(66, abs=1) and len(day["rate"]) > 30
    assert [(mark["label"], mark["t"]) for mark in day["marks"]] == [("symptom", pytest.approx(marked_s, abs=0.5))]

    # With no device in reach, the day and the recording are still there.
    phone.page.reload()
    phone.tap("Day")
    phone.page.get_by_role("button", name="Save phonobeat-").wait_for()
    phone.page.get_by_text("Symptom", exact=True).locator("visible=true").wait_for()


def test_the_beats_are_heard_on_time_a_knock_is_limited_and_a_gap_is_silent(phone_with, address):
    heart = synthesis.synthesize(14, 72, level=0.01)
    knock_s = heart.s2_s[7] + 0.25
    heart.sound[round(knock_s * synthesis.SOUND_RATE_HZ) :][:40] = 0.9
    phone = phone_with(settings={"ecg": False}, signal=heart.recording())
    phone.connect(address)
    phone.wait(4.2 - phone.simulation.time_s)
    phone.tap("Listen")
    assert_fits_a_thumb(phone)
    assert "Headphones are truer" in phone.text("#hearing") and phone.page.is_hidden("#mother-note")
    phone.tap("Start listening")
    start_s = phone.simulation.time_s
    phone.wait(4.4, step_s=0.04)
    lost_s = phone.simulation.time_s
    phone.simulation.inject("disconnect", 0.5)
    phone.until("#link", "Reconnecting")
    phone.until("#link", "Receiving")
    back_s = phone.simulation.time_s
    phone.wait(1.4, step_s=0.04)

    audio = phone.heard()
    whole, gap, after = np.split(audio, [round((at_s - start_s) * AUDIO_HZ) for at_s in (lost_s + 0.3, lost_s + 1)])
    true_s = np.sort([*heart.s1_s, *heart.s2_s, knock_s])
    heard_s = start_s + hearing.sounds_s(whole)
    delay_s = start_s + np.abs(whole).argmax() / AUDIO_HZ - knock_s
    due_s = true_s[(true_s > start_s + 0.1) & (true_s < lost_s - 0.2)]
    inside = (heard_s - delay_s > due_s[0] - 0.1) & (heard_s - delay_s < due_s[-1] + 0.1)
    late_s = heard_s[inside] - due_s
    assert len(due_s) >= 10 and np.ptp(late_s) < 0.03 and 0.1 < late_s.max() < 0.5
    assert np.abs(audio).max() <= CEILING + 1e-3 and 0.3 < np.abs(whole[: AUDIO_HZ * 3 // 2]).max() < 0.65
    assert hearing.share_above(whole, 250) > 0.98
    assert not gap.any() and np.abs(after[round((back_s - lost_s - 1) * AUDIO_HZ) :]).max() > 0.3


def test_at_the_smallest_mtu_it_fills_in_what_it_missed_and_never_shows_an_old_rate(phone_with, address):
    heart = synthesis.synthesize(50, lambda time_s: 140 if time_s < 17 else 110, mode="fetal", ecg=True)
    phone = phone_with("esp32_s3", {"mode": "fetal"}, signal=heart.recording(), mtu=23)
    phone.connect(address)
    phone.until("#bpm", "1[34]")
    phone.until("#mother", "7[6-9]")
    phone.tap("Listen")
    assert phone.page.is_visible("#mother-note") and "too slow for sound" in phone.text("#listen")
    phone.tap("Live")

    phone.simulation.inject("disconnect", 3)
    phone.until("#warnings", "Link lost", within_s=0.5)
    assert [phone.text(each) for each in ("#link", "#bpm", "#mother")] == ["Reconnecting", "--", "--"]
    phone.until("#bpm", "1[34]", step_s=0.2)

    phone.set_locked(True)
    assert phone.text("#bpm") == "--"
    phone.wait(30 - phone.simulation.time_s, step_s=1)
    phone.page.evaluate("""window.shown = new Set();
        new MutationObserver(() => shown.add(bpm.textContent)).observe(bpm, {childList: true})""")
    phone.set_locked(False)
    phone.until("#bpm", r"\d")
    assert all(shown == "--" or abs(int(shown) - 110) < 4 for shown in phone.page.evaluate("[...shown]"))
    seconds = phone.page.evaluate("async () => (await import('./page.js')).session.recent('READING').map(({t}) => t)")
    assert seconds == list(range(1, len(seconds) + 1)) and len(seconds) >= 30

    phone.simulation.inject("lead_off", 5)
    phone.until("#warnings", "An electrode is off")
    phone.tap("Device")
    assert_fits_a_thumb(phone)
    phone.tap("Adult")
    phone.tap("Restart")
    phone.until("#link", "Reconnecting")
    phone.until("#facts", r"Clock\d\d:\d\d", step_s=0.3)
    assert phone.page.get_by_role("button", name="Adult", pressed=True).is_visible()


def test_a_wrong_key_is_named_a_typed_one_works_and_a_name_full_of_html_stays_text(phone_with, address):
    name = "<img src=x><b>&lt;"
    silence = replace(synthesis.synthesize(2), sound=np.random.default_rng(0).normal(0, 1e-3, 80_000))
    phone = phone_with(settings={"name": name, "ecg": False}, signal=silence.recording())
    key = phone.simulation.settings["key"]
    phone.page.goto(f"{address}#key={'0' * 32}")
    phone.tap("Connect")
    phone.until("#warnings", "refused this key")
    assert phone.text("#link") == "Not connected"
    assert_fits_a_thumb(phone)

    for typed, problem in (key[1:], "32 characters"), (f" {key[:16].upper()} {key[16:]}", "^$"):
        phone.page.fill("#key", typed)
        phone.tap("Use")
        assert re.search(problem, phone.text("#key-problem"))
    phone.page.reload()
    phone.tap("Connect")
    phone.until("#advice", "Move the sensor|Keep still and quiet", step_s=0.2)
    assert phone.text("#bpm") == "--" and phone.text("#device") == name and name in phone.text("#facts")
    assert phone.page.locator("img, h1 *, dd *").count() == 0

    phone.tap("Device")
    phone.tap("Forget the key")
    phone.tap("Forget")
    phone.until("#link", "Not connected")
    assert key not in phone.page.evaluate("JSON.stringify(localStorage)") and phone.page.is_disabled("#connect")


def test_a_release_1_board_pairs_by_its_qr_code_and_what_it_lacks_is_said(
    phone_with, address, tmp_path, monkeypatch, capsys
):
    if not RELEASE_1_BOARD.exists():
        pytest.skip(f"needs release 0.1.0's board in {RELEASE_1_BOARD}")
    monkeypatch.setenv("PHONOBEAT_KEYS", str(tmp_path / "keys.json"))
    with tarfile.open(RELEASE_1_BOARD) as files:
        files.extractall(tmp_path, filter="data")
    assert cli.main(["info", f"--device=sim:{tmp_path}/board", "--qr", address]) == 0
    phone = phone_with(flash=tmp_path / "board")
    phone.page.goto(qr.scan(capsys.readouterr().out))
    phone.tap("Connect")
    phone.until("#bpm", "1[345]", step_s=0.2)
    phone.tap("Mark a kick")
    phone.until("#toast", "firmware is too old")
    phone.tap("Day")
    phone.tap("Fetch the log")
    phone.until("#log-words", "keeps no log")
    assert phone.text("#link") == "Receiving"


def test_it_can_be_installed_starts_with_no_network_and_says_when_bluetooth_is_missing(browser, app):
    with chromium.watched_page(browser, **SCREEN) as page:
        page.add_init_script("delete Navigator.prototype.bluetooth")
        with chromium.hosting(app) as address:
            page.goto(address)
            page.evaluate("navigator.serviceWorker.ready.then(() => {})")
            manifest = page.context.new_cdp_session(page).send("Page.getAppManifest")
            assert manifest["errors"] == [] and manifest["manifest"]["display"] == "kStandalone"
        page.context.set_offline(True)
        page.goto("about:blank")
        page.goto(f"{address}#key={'5a' * 16}")
        assert "no Web Bluetooth" in page.text_content("#welcome") and "Safari" in page.text_content("#welcome")
        assert page.url == address and page.is_disabled("#connect")
        assert "not a medical device" in page.inner_text("main") and "No alarm" in page.inner_text("header")
        assert page.evaluate("fetch('icon-512.png').then((response) => response.ok)")
