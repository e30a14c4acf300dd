import asyncio
import csv
import json
import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import wfdb

import phonobeat
from phonobeat import live
from phonobeat.client import Connected, Disconnected
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import open_recording
from phonobeat_device import events
from support.scripted_device import FETAL, INFO, ScriptedDevice, arguments, reading, record, samples, status

SOUND = np.rint(400_000 * np.sin(np.arange(5000) / 7))
ECG = np.rint(1500 * np.sin(np.arange(2500) / 20))
SIMULATE = [sys.executable, "-m", "phonobeat", "simulate", "--link", "usb"]


def watch(items, *words, info=INFO):
    return asyncio.run(live.watch(ScriptedDevice(items, info), arguments(*words), "none"))


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("name", ["walk.hea", "walk.csv"])
def test_every_sample_keeps_its_time_and_a_lost_stretch_stays_a_gap(tmp_path, name):
    later = [Disconnected("out of range"), Connected(INFO, False), *samples(SOUND, ECG, 131_000)]
    assert watch([status(100.2), *samples(SOUND, ECG, 101_000), *later], "--record", tmp_path / name) == 0
    sound, ecg = open_recording(tmp_path / name).read()
    assert sound[:5000] * 2**19 == pytest.approx(SOUND, abs=0.1)
    assert sound[30_000:] * 2**19 == pytest.approx(SOUND[:-1], abs=0.1)
    assert ecg[30_000::2] * 1000 == pytest.approx(ECG)
    assert ecg[1:4998:2] * 1000 == pytest.approx((ECG[:-1] + ECG[1:]) / 2, abs=0.51)
    assert np.isnan(sound[5000:30_000]).all() and np.isnan(ecg[5000:30_000]).all()


def test_wfdb_opens_it_with_no_options_and_a_devices_name_cannot_add_a_line(tmp_path):
    watch([status(0), *samples(SOUND, ECG)], "--record", tmp_path / "walk", info=replace(INFO, ecg=False, name="a\nb"))
    read = wfdb.rdrecord(str(tmp_path / "walk"))
    assert (read.fs, read.sig_name, read.sig_len, len(read.comments)) == (1000, ["PCG"], 5000, 1)
    assert read.p_signal[:, 0] * 2**19 == pytest.approx(SOUND)


def test_the_tables_count_from_the_signals_start(tmp_path):
    items = [status(50.1), reading(49, 70, backfilled=True), record(events.SOUND, 50.3, events.SOUND_S2)]
    items += [record(events.R_PEAK, 51.25), record(events.SOUND, 51.3, events.SOUND_S1), reading(52, 0)]
    watch(items, "--record", tmp_path / "walk")
    assert [(row["time_s"], row["event"]) for row in table(tmp_path / "walk.beats.csv")] == [
        ("0.25", "R"),
        ("0.3", "S1"),
    ]
    rates = [(row["time_s"], row["bpm"], row["reason"]) for row in table(tmp_path / "walk.rates.csv")]
    assert rates == [("-2", "70.0", ""), ("1", "", "no_heart")]


def test_a_restart_begins_a_new_recording_and_replaces_nothing(tmp_path):
    (tmp_path / "walk-2.hea").write_text("kept")
    after = [Connected(FETAL, True), status(0), record(events.TRACE, 0.25, 1400, 90, 0, 70), *samples(-SOUND, ECG)]
    watch([status(0), *samples(SOUND, ECG), *after], "--record", tmp_path / "walk", "--force")
    assert (tmp_path / "walk-2.hea").read_text() == "kept"
    for name, sign in ("walk.hea", 1), ("walk-3.hea", -1):
        assert open_recording(tmp_path / name).read()[0][10] * 2**19 == sign * SOUND[10]
    assert table(tmp_path / "walk-3.trace.csv")[0]["bpm"] == "140.0"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--record", "old"], "old.dat is already there"),
        (["--record", "a.wav"], "NAME.hea"),
        (["--record", "."], "NAME.hea"),
        (["--record", "a b"], "letters, digits"),
        (["--record", "old.dat/a"], "not a writable folder"),
        (["--port", "80"], "needs --web"),
        (["--web", "--port", "70000"], "0 to 65535"),
    ],
)
def test_bad_options_are_refused_at_once(tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.dat").write_text("kept")
    with pytest.raises(PhonobeatError, match=cause):
        live.check(arguments(*words))


def test_replacing_a_fetal_recording_leaves_none_of_it(tmp_path):
    watch([status(0), *samples(SOUND, ECG)], "--record", tmp_path / "walk", info=FETAL)
    assert (tmp_path / "walk.trace.csv").exists()
    watch([status(0), *samples(SOUND, ECG)], "--record", tmp_path / "walk", "--force")
    assert not (tmp_path / "walk.trace.csv").exists()


def test_a_breath_hold_in_fetal_mode_is_refused_before_a_recording_is_replaced(tmp_path):
    (tmp_path / "walk.hea").write_text("kept")
    with pytest.raises(PhonobeatError, match="adult mode"):
        watch([status(0), reading(1)], "--breath-hold", "--record", tmp_path / "walk", "--force", info=FETAL)
    assert (tmp_path / "walk.hea").read_text() == "kept"


@pytest.mark.parametrize(("name", "limit_bytes"), [("walk.hea", 50_001), ("walk.csv", 200_001)])
def test_a_full_disk_ends_the_recording_whole_and_the_readings_go_on(tmp_path, name, limit_bytes, capsys):
    resource = pytest.importorskip("resource")
    items = [status(0)]
    for second in range(20):
        items += [*samples(SOUND[:1000], ECG[:500], 1000 * second), reading(second + 1)]
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    # The kernel then cuts a write short and fails the next, as it does when a disk fills.
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, usual[1]))
    try:
        outcome = asyncio.run(live.watch(ScriptedDevice(items), arguments("--record", tmp_path / name), "json"))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    out, error = capsys.readouterr()
    assert outcome == 1 and error.count("recording stopped: file too large") == 1
    assert json.loads(out.splitlines()[-1])["t"] == 20
    assert open_recording(tmp_path / name).read()[0] * 2**19 == pytest.approx(np.tile(SOUND[:1000], 8), abs=0.1)


def test_a_killed_recording_of_the_simulated_board_opens_and_gives_its_rate(tmp_path):
    command = [*SIMULATE, "--speed", "3", "--record", tmp_path / "walk"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(tmp_path)}
    ) as run:
        shown = next(line for line in run.stdout if line.split()[0] == "0:15")
        run.send_signal(signal.SIGKILL)
    document = phonobeat.analyze(tmp_path / "walk.hea")
    assert document["duration_s"] >= 15 - 2 - 3  # the wait for late samples, and a second between headers
    recorded = {int(row["time_s"]): row["bpm"] for row in table(tmp_path / "walk.rates.csv")}
    assert recorded[15] == shown.split()[1]
    assert document["rate"][8]["bpm"] == pytest.approx(float(recorded[9]), abs=1)
