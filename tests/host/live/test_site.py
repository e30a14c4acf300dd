"""`phonobeat app`, the QR code, and the page's modules that need no browser, against their counterparts on the host."""

import json
import os
import random
import re
import shutil
import subprocess

import numpy as np
import pytest

from phonobeat import cli, wording
from phonobeat.document import pressure
from phonobeat.listening import sound
from phonobeat.live import site, view
from phonobeat.live.session import Session
from phonobeat.transports import pairing
from phonobeat_device import events
from support import made_logs, qr
from support.scripted_device import ScriptedDevice, reading, record


@pytest.fixture
def node(tmp_path):
    """Runs a function's body, which has a module's exports as `page` and its input as `given`."""
    if not shutil.which("node") and os.environ.get("CI") != "true":
        pytest.skip("needs Node.js")
    assert cli.main(["app", str(tmp_path)]) == 0
    (tmp_path / "package.json").write_text('{"type": "module"}')

    def run(module, given, body):
        script = f"import * as page from './{module}'; const given = {json.dumps(given)};"
        (tmp_path / "main.js").write_text(f"{script} console.log(JSON.stringify((() => {{ {body} }})()));")
        return json.loads(subprocess.run(["node", "main.js"], cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout)

    return run


def test_the_app_is_the_monitors_page_but_for_one_word_and_names_no_other_host():
    app, served = site.files("bluetooth"), site.files("monitor")
    assert app.pop(site.WORKER) and app | {"host.js": app["host.js"].replace(b'"bluetooth"', b'"monitor"')} == served
    assert [name for name, contents in app.items() if re.search(rb"https?://|\bwww\.", contents)] == []


def test_any_change_makes_a_new_service_worker(monkeypatch):
    before = site.files("bluetooth")[site.WORKER]
    monkeypatch.setattr(wording, "MURMUR_NOTE", "Other words.")
    assert site.files("bluetooth")[site.WORKER] != before


def test_a_users_own_files_are_replaced_only_when_asked(tmp_path, capsys):
    for name in "index.html", "CNAME":
        (tmp_path / name).write_text("mine")
    assert cli.main(["app", str(tmp_path)]) == cli.main(["app", str(tmp_path / "CNAME")]) == 1
    assert re.search(r"--force replaces it\n.*is not a folder", capsys.readouterr().err)
    assert len(list(tmp_path.iterdir())) == 2
    assert cli.main(["app", str(tmp_path), "--force"]) == 0
    assert "Phonobeat" in (tmp_path / "index.html").read_text("utf-8") and (tmp_path / "CNAME").read_text() == "mine"


@pytest.mark.parametrize("address", ["https://a.example/phonobeat/", "https://a.example/".ljust(200, "x")])
def test_the_qr_code_reads_as_the_link_and_fits_a_terminal(address):
    pairing.check_address(address)
    lines = pairing.qr_lines(pairing.link(address + "#old", "5a" * 16))
    assert qr.scan("\n".join(lines)) == f"{address}#key={'5a' * 16}"
    assert len(re.sub(r"\x1b.*?m", "", lines[0])) <= 80


@pytest.mark.parametrize("address", ["", "a.example", "http://a.example/", "https://[", "https://a.example/\x1b[2J"])
def test_an_address_where_the_app_could_not_work_is_refused_before_a_board_is_sought(address, capsys):
    assert cli.main(["info", "--device=sim:absent", "--qr", address]) == 1
    assert "must begin https://" in capsys.readouterr().err


def test_a_breath_hold_gets_the_hosts_sentences(node):
    chance, holds = random.Random(0), []
    for _ in range(400):
        beats = chance.randrange(25)
        splits = chance.choice([beats, beats, chance.randint(0, beats)])
        fields = chance.choice([150, 150, 125, 60]), beats, chance.randint(0, beats - splits), splits
        holds.append(record(events.BREATH_HOLD, 1, *fields, chance.randrange(600), chance.randrange(50), 800))
    answers = [pressure.estimate(hold.fields) for hold in holds]
    assert {answer["reason"] for answer in answers} == {None, *pressure.REFUSALS} - {"fetal_mode", "not_measured"}
    said = node("split.js", [hold.entry() for hold in holds], "return given.map(page.describeHold)")
    assert said == [pressure.sentences(answer) for answer in answers]


def test_the_last_splits_get_the_terminals_words(node, monkeypatch):
    monkeypatch.setattr(Session, "stale", False)
    chance, runs, words = random.Random(0), [], []
    for _ in range(100):
        session, weights, scatter = (
            Session(ScriptedDevice()),
            [chance.random() for _ in range(3)],
            chance.randrange(400),
        )
        states = chance.choices(range(3), weights, k=chance.randrange(15))
        fields = [(state, 300 + chance.randint(0, scatter), 800, 70, 50, chance.randint(1, 4)) for state in states]
        beats = [record(events.SPLIT, 1, *each) for each in fields]
        for item in *beats, reading(2):
            session.take(item)
        runs.append([beat.entry() for beat in beats])
        words.append(view.describe(session)["split"])
    assert len({re.sub(r"\d", "", str(each)) for each in words}) == 5
    assert node("split.js", runs, "return given.map(page.describeSplits)") == words


def test_a_log_is_cut_into_days_at_midnight_and_a_suspect_rate_is_not_counted(node, tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    night = made_logs.readings(np.repeat([60, 90, np.nan, 80], [60, 59, 61, 120]), suspect=np.arange(300) >= 240)
    night += [made_logs.mark(125, "symptom"), *made_logs.verdicts(300, irregular=[(200, 250)])]
    made_logs.write(tmp_path / "a", night, start_s=86_400 * 20_000 - 120)
    made_logs.write(tmp_path / "b", made_logs.readings(np.full(10, 70)), start_s=None, number=2)
    body = """
        const files = new Map(given.map(([name, bytes]) => [name, Uint8Array.from(bytes)]));
        return page.daysOf(files).map(page.readDay).map((day) => [
            day.zeroMs && day.zeroMs / 86400000, day.loggedS, Object.values(day.figures()).map(Math.round),
            day.moments.map(({record, atS, endS}) => [record, atS, endS]),
        ]);"""
    assert node("days.js", [(name, list((tmp_path / name).read_bytes())) for name in "ab"], body) == [
        [19_999, 119, [60, 75, 90, 119], []],
        [20_000, 181, [80, 80, 80, 60], [["MARK", 5, None], ["RHYTHM", 55, 130]]],
        [None, 10, [None, 70, None, 10], []],
    ]


@pytest.mark.parametrize("band", sound.BANDS_HZ)
def test_the_live_sound_is_the_exported_one_but_for_its_delay(node, band):
    half = np.random.default_rng(0).integers(-20_000, 20_000, 400)
    counts = np.concatenate([half, -half])  # with no offset for the host to take out
    counts[[300, 700]] = 2**20, -(2**20)
    body = (
        "const ear = new page.Stethoscope(given.band, false); return given.pieces.flatMap((x) => [...ear.process(x)])"
    )
    live = node("sound.js", {"band": band, "pieces": counts.reshape(-1, 10).tolist()}, body)
    (piece,) = sound.limited(sound.analytic([counts / 2**19], band), 1)
    late = sound.REACH_MS * sound.AUDIO_HZ // 1000
    assert live[late:] == pytest.approx(sound.audible(piece, False)[:-late], abs=1e-5)


def test_the_jitter_buffer_hides_uneven_packets_and_never_lets_the_delay_build_up(node):
    # 10 ms pieces: up to 100 ms late for 5 s, then a stall of 1 s, and then from a clock that is 5 % fast.
    sent_s = np.arange(1500) / 100
    came_s = sent_s + np.random.default_rng(0).uniform(0, 0.1, 1500) * (sent_s < 5) - 0.05 * (sent_s - 7).clip(0)
    came_s = np.maximum.accumulate(np.where((sent_s >= 5) & (sent_s < 6), 6, came_s))
    body = """
        const [context, played] = [{state: "running"}, []];
        globalThis.AudioContext = function () { return context; };
        globalThis.AudioBuffer = class { duration = 0.01; copyToChannel() {} };
        globalThis.AudioBufferSourceNode = class { connect() {} start(atS) { played.at(-1)[0] = atS; } };
        const speaker = new page.Speaker();
        speaker.tune("wide", false, []);
        for (const [index, cameS] of given.entries()) {
            context.currentTime = cameS;
            played.push([null]);
            speaker.play({t: index / 100, values: Array(10).fill(0)});
        }
        return played.flat();"""
    played_s = np.array(node("speaker.js", came_s.tolist(), body), float)
    assert np.diff(played_s[:500]) == pytest.approx(0.01)
    assert np.diff(played_s[np.isfinite(played_s)]).min() > 0.01 - 1e-6
    assert 0 < np.nanmin(played_s - came_s) < np.nanmax(played_s - came_s) < 0.281
    assert np.isfinite(played_s[700:]).mean() > 0.9
