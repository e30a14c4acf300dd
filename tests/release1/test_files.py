"""Release 0.1.0's program runs, its files open, and what it wrote is still written."""

import csv
import json
import subprocess
import sys

import pytest

from phonobeat.recordings import open_recording
from support.supersets import lost_keys


def test_its_program_runs_unchanged(samples):
    """It opens each of the recordings, too."""
    done = subprocess.run([sys.executable, "-B", samples / "program.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr[-3000:]
    assert "ok frozen_board" in done.stdout


@pytest.mark.parametrize(("name", "duration_s"), [("adult.hea", 20), ("adult-text.csv", 8), ("fetal.hea", 30)])
def test_its_recordings_open_whole(samples, name, duration_s):
    recording = open_recording(samples / name)
    assert recording.sound and recording.ecg
    assert recording.duration_s == pytest.approx(duration_s, abs=0.05)


def test_its_truth_file_is_scored(samples, tmp_path, new_host):
    (tmp_path / "made").mkdir()
    for path in samples.glob("heart.*"):
        (tmp_path / "made" / path.name).write_bytes(path.read_bytes())
    (scores,) = new_host("accuracy", tmp_path / "made", "--json", "--alone", "--jobs=1")
    assert min(scores["s1_f1"], scores["s2_f1"], scores["qrs_f1"]) > 95


def test_simulate_prints_every_key_that_it_did(samples, new_host):
    (now,) = new_host("simulate", samples / "heart.hea", "--json")
    assert lost_keys(json.loads((samples / "simulate.json").read_text()), now) == []


def test_a_recordings_tables_begin_with_the_same_columns(samples, tmp_path, new_host):
    new_host("simulate", "--mode=fetal", "--duration=3", "--json", "--record", tmp_path / "fetal.hea")
    for table in ("fetal.beats.csv", "fetal.rates.csv", "fetal.trace.csv"):
        then, now = (next(csv.reader((folder / table).read_text().splitlines())) for folder in (samples, tmp_path))
        assert now[: len(then)] == then


def test_a_lost_key_is_noticed():
    then = {"a": {"b": 1, "c": [{"d": 2}], "e": [3]}, "f": None}
    assert lost_keys(then, {"a": {"c": [{}], "e": []}, "g": 1}) == [".f", ".a.b", ".a.c[].d", ".a.e[]"]
