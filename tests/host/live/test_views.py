import asyncio
import io
import json

import numpy as np
import pytest
from rich.console import Console

from phonobeat import cli, live
from phonobeat.client import Connected, Disconnected, Info, Missed
from phonobeat.document import ctg, pressure
from phonobeat.live import fetal_log, plots, terminal, view
from phonobeat.live import session as session_module
from phonobeat.live.fetal_log import FetalLog
from phonobeat.live.session import Session
from phonobeat_device import events
from support import fetal_traces
from support.scripted_device import FETAL, INFO, ScriptedDevice, arguments, reading, record, samples, status, trace


@pytest.fixture(autouse=True)
def never_stale(monkeypatch):
    monkeypatch.setattr(session_module, "STALE_S", np.inf)


def session_of(*items, info=INFO):
    session = Session(ScriptedDevice(info=info))
    for item in items:
        session.take(item)
    return session


def screen(session, width=80, height=24):
    console = Console(file=io.StringIO(), width=width, height=height)
    console.print(terminal.render(session, console, "http://127.0.0.1:1/"))
    return console.file.getvalue()


def test_json_lines_hold_each_item_but_samples_and_unknown_records(capsys):
    items = [status(7), reading(8, 71.5), record(events.SOUND, 8.25, events.SOUND_S1), record(99, 8.3)]
    items += [*samples([1] * 100, [1] * 50), Disconnected("gone"), Missed(9, 10), reading(11, backfilled=True)]
    assert asyncio.run(live.watch(ScriptedDevice(items), arguments(), "json")) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [line["type"] for line in lines] == [
        "connected",
        "status",
        "rate",
        "sound",
        "disconnected",
        "missed",
        "rate",
    ]
    assert lines[2].items() >= {"format": 1, "t": 8, "bpm": 71.5, "source": "pcg", "backfilled": False}.items()
    assert lines[3] == {"format": 1, "type": "sound", "t": 8.25, "kind": "S1"}
    assert lines[-1]["backfilled"]


def test_a_pipe_gets_a_line_a_second_each_warning_once_and_an_end_after_the_duration(capsys):
    items = [status(500, lead_off=True), reading(501, 0), *(reading(second) for second in range(502, 510))]
    asyncio.run(live.watch(ScriptedDevice(items), arguments(), duration_s=3))
    assert capsys.readouterr().out.splitlines()[1:] == [
        "! An electrode is off",
        "    0:01  no rate: no heartbeat found",
        "    0:02   72.0 bpm  quality 0.90",
        "    0:03   72.0 bpm  quality 0.90",
    ]


def test_no_old_reading_is_shown_after_silence_a_lost_link_or_a_restart(monkeypatch):
    session = session_of(status(1), reading(2, 88))
    assert plots.large("88").splitlines()[0] in screen(session)
    monkeypatch.setattr(session_module, "STALE_S", -1)
    assert "No reading for" in screen(session) and plots.large("88").splitlines()[0] not in screen(session)
    assert [view.describe(session)[key] for key in ("bpm", "quality", "strength", "battery_percent")] == [None] * 4
    monkeypatch.setattr(session_module, "STALE_S", np.inf)
    for item in Disconnected("gone"), Connected(INFO, False), reading(3, 90, backfilled=True), Connected(FETAL, True):
        session.take(item)
        assert view.describe(session)["bpm"] is None
    assert view.describe(session)["mode"] == "fetal" and not session.trend


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (status(3, ecg_blocked=True), "USB power"),
        (status(3, bench=True, usb_power=True), "Connect no person"),
        (status(3, battery_percent=9), "battery is low"),
        (status(3, log_overwritten=True), "never downloaded"),
        (reading(3, 80, events.FLAG_MATERNAL_SUSPECT), "may be the mother's"),
        (reading(3, 0, events.FLAG_MATERNAL_LOCK), "hears the mother's"),
        (reading(3, 0, events.FLAG_DEAD_MICROPHONE), "microphone is silent"),
        (Missed(3, 92), "1 min 30 s of readings never arrived"),
    ],
)
def test_what_is_wrong_is_said(item, words):
    session = session_of(status(1), reading(2, 140), info=FETAL)
    assert view.describe(session)["warnings"] == []
    session.take(item)
    (warning,) = view.describe(session)["warnings"]
    assert words in warning


def test_a_devices_name_cannot_style_or_clear_the_terminal():
    shown = screen(session_of(info=Info("", "[/x]\x1b[2J", "pico", "", "adult", False, 1)))
    assert "[/x]\\x1b[2J" in shown and "\x1b" not in shown


@pytest.mark.parametrize(("width", "height"), [(80, 24), (200, 60), (60, 30)])
@pytest.mark.parametrize("info", [INFO, FETAL])
def test_the_view_fits_its_terminal(info, width, height):
    wave = 1000 * np.sin(np.arange(10_000) / 50)
    items = [status(0, lead_off=True), *trace(fetal_traces.steady(1)), *samples(wave, wave, 50_000)]
    lines = screen(session_of(*items, record(events.SOUND, 59, events.SOUND_S1), info=info), width, height).splitlines()
    assert len(lines) < height and max(map(len, lines)) <= width
    assert all(any(words in line for line in lines) for words in ("Sound", " S1", "Placement"))


def test_braille_draws_each_columns_range_and_leaves_gaps():
    assert plots.braille(np.array([0, 0, 3, 3, np.nan, np.nan, 0, 3]), 0, 3, 2, 1) == "⡈⢸"


def test_a_live_trace_is_described_as_its_recording_would_be():
    bpm = fetal_traces.steady(12)
    fetal_traces.add_event(bpm, 400, 40, -45)
    bpm[fetal_traces.span(660, 720)] = np.nan
    session = session_of(*trace(bpm), info=FETAL)
    assert session.fetal.description(exact=True) == ctg.describe(fetal_traces.document(bpm))
    assert view.describe(session)["warnings"] == ["No fetal rate since 11:00"]


def test_a_deceleration_while_out_of_range_shows_once_the_rates_are_sent():
    away = [reading(second, 80 if 630 < second <= 670 else 140, backfilled=True) for second in range(600, 701)]
    session = session_of(*trace(fetal_traces.steady(10)), *away, *trace(fetal_traces.steady(1), 700), info=FETAL)
    (event,) = session.fetal.description(exact=True)["decelerations"]
    assert (event["t"], event["duration_s"], event["size_bpm"]) == pytest.approx((630, 40, 60), abs=1)


def test_a_long_trace_is_described_without_holding_up_the_stream():
    log = FetalLog(0)
    log.add_trace({"t": 7200, "bpm": 140, "flags": []})
    assert log.description()["duration_s"] == 0
    fetal_log._WORKER.submit(int).result()
    assert log.description()["losses"] == [{"t": 0, "duration_s": 7200}]


def test_the_fetal_log_keeps_the_last_day_and_no_more():
    log = FetalLog(0)
    for hour in range(61):
        log.add_trace({"t": 3600 * hour, "bpm": 100 + hour, "flags": []})
    assert log.trace.bpm[:: 4 * 3600].tolist() == list(range(136, 161))
    assert np.count_nonzero(np.isfinite(log.trace.bpm)) == 25 and log.start_s == 36 * 3600


def test_the_split_shown_is_of_the_last_few_beats():
    session = session_of(
        *(record(events.SPLIT, t, events.SPLIT_SPLIT, 420, 800, 70, 50, 0) for t in range(9)), reading(9)
    )
    assert view.describe(session)["split"] == "split by 42 ms"
    session.take(reading(40))
    assert view.describe(session)["split"] is None


def test_the_flags_are_shown_with_their_notes_while_they_are_recent(capsys):
    rhythm = record(events.RHYTHM, 5, events.VERDICT_RAISED, 90, 30, 30, events.SOURCE_BEATS)
    items = [status(0), rhythm, record(events.MURMUR, 5, events.VERDICT_LOWERED, 10, 30, 30, 0), reading(5)]
    session = session_of(*items)
    shown = screen(session)
    assert "irregular, with no pattern, from the sound alone" in shown and len(shown.splitlines()) < 24
    assert "not heard. “Not heard” does not mean healthy" in shown
    session.take(reading(18))
    assert "heard" not in screen(session) and "irregular" not in screen(session)
    asyncio.run(live.watch(ScriptedDevice([*items, record(events.MARK, 5.5, 1, 1), reading(6)]), arguments()))
    printed = capsys.readouterr().out
    assert printed.count("Murmur: not heard. “Not heard” does not") == 1 and "0:01  marked: symptom" in printed


def test_nobody_is_left_holding_their_breath_when_the_readings_stop(monkeypatch):
    session = session_of(reading(1))
    session.start_breath_hold()
    assert "Breathe in" in screen(session)
    monkeypatch.setattr(session_module, "STALE_S", -1)
    assert "Breathe freely" in screen(session)


def hold(items, capsys, **device_options):
    device = ScriptedDevice([status(0), *items], **device_options)
    return asyncio.run(live.watch(device, arguments("--breath-hold"))), device.commands, capsys.readouterr().out


def test_a_breath_hold_is_measured_only_once_the_breath_is_out_and_keeps_its_caveats(capsys):
    assert hold(map(reading, range(1, 8)), capsys)[1] == []
    fields = 150, 18, 0, 18, 400, 10, 830
    items = [*map(reading, range(1, 25)), record(events.BREATH_HOLD, 24.5, *fields), reading(25, 99)]
    outcome, commands, out = hold(items, capsys)
    assert (outcome, commands) == (0, [("breath_hold",)])
    assert out.index("Breathe in") < out.index("Breathe out\n") < out.index("Hold your") < out.index("Breathe again")
    assert out.endswith("\n".join(pressure.sentences(pressure.estimate(fields))) + "\n") and "mmHg" in out


@pytest.mark.parametrize(
    ("ending", "refusal", "cause"),
    [
        ([reading(second) for second in range(12, 60)], None, "sent no result"),
        ([Disconnected("gone")], None, "link was lost"),
        ([], None, "session ended first"),
        ([], "the split setting is off", "split setting is off"),
    ],
)
def test_a_breath_hold_that_fails_says_so_and_lets_the_wearer_breathe(capsys, ending, refusal, cause):
    outcome, _, out = hold([*map(reading, range(1, 12)), *ending], capsys, refusal=refusal)
    assert outcome == 1
    assert out.splitlines()[-1].startswith("Breathe freely") and cause in out


def test_monitor_reads_a_flashed_board_and_stops_when_told(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PHONOBEAT_KEYS", str(tmp_path / "keys.json"))
    device = f"--device=sim:{tmp_path}/board"
    assert cli.main(["flash", device]) == 0
    capsys.readouterr()
    assert cli.main(["monitor", device, "--json", "--duration", "2"]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert lines[0]["board"] == "pico_w"
    assert len([line for line in lines if line["type"] == "rate"]) == 2
