"""What the recorder has put on the disk at each moment, which is all that a kill or a power cut leaves."""

import os
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from phonobeat.client import Samples
from phonobeat.live import recorder
from phonobeat.live.messages import message
from phonobeat_device import events
from support.scripted_device import INFO, reading, record, samples

START_S = 100


@pytest.fixture
def disk(monkeypatch):
    """A clock that the test moves, and the files that have been synced, by inode."""

    class Disk:
        now_s = 0.0

        def monotonic(self):
            return self.now_s

    disk = Disk()
    disk.synced = []
    monkeypatch.setattr(recorder, "time", disk)
    monkeypatch.setattr(os, "fsync", lambda descriptor: disk.synced.append(os.fstat(descriptor).st_ino))
    return disk


def begin(out, info=INFO):
    return recorder.Recorder(out, info, START_S, datetime(2026, 1, 2))


def feed(recording, from_ms, length_ms):
    """Each sample's value is its time in the recording, in ms."""
    sound = np.arange(from_ms, from_ms + length_ms)
    for piece in samples(sound, sound[::2], 1000 * START_S + from_ms):
        recording.add_samples(piece)


def frames(out):
    """The sound and the ECG in the .dat file, with None where they are missing."""
    codes = np.frombuffer(out.with_suffix(".dat").read_bytes(), np.uint8).reshape(-1, 2, 3) @ [1, 2**8, 2**16]
    return [[None if code == 2**23 else code for code in channel] for channel in codes.T.tolist()]


def promised(out):
    return int(out.read_text().split()[3])


def test_samples_wait_two_seconds_and_the_header_follows_them_to_the_disk_each_second(tmp_path, disk):
    recording = begin(out := tmp_path / "new" / "folder" / "a.hea")
    feed(recording, 0, 4000)
    disk.now_s = 0.9
    recording.add_message(message(reading(START_S + 3)))
    assert (frames(out), promised(out), disk.synced) == ([list(range(1000))] * 2, 0, [])
    disk.now_s = 1.0
    recording.add_message(message(record(events.R_PEAK, START_S + 3.5)))
    assert (len(frames(out)[0]), promised(out), recording.recorded_s) == (1000, 1000, 4)
    assert sorted(disk.synced) == sorted(path.stat().st_ino for path in out.parent.iterdir())
    recording.add_message(message(reading(START_S + 4)))
    assert (len(frames(out)[0]), promised(out), len(disk.synced)) == (2000, 1000, 4)
    recording.abandon()
    assert promised(out) == 2000


def test_samples_are_written_even_if_no_reading_comes_and_those_too_late_change_nothing(tmp_path, disk):
    recording = begin(out := tmp_path / "a.hea")
    feed(recording, 0, 10_200)
    assert promised(out) == 0 and frames(out)[0] == list(range(8100))
    recording.add_samples(Samples("sound", 1000 * START_S + 8098, 1000, (7, 7, 7, 7)))
    recording.add_samples(Samples("sound", 1000 * START_S + 50_000, 1000, ()))
    recording.close()
    assert frames(out)[0][8098:8103] == [8098, 8099, 7, 7, 8102]


@pytest.mark.parametrize(("ahead_ms", "kept_ms"), [(100, 999), (300, 1300)])
def test_the_end_is_trimmed_only_where_one_channel_is_a_packet_ahead(tmp_path, disk, ahead_ms, kept_ms):
    recording = begin(out := tmp_path / "a.hea")
    feed(recording, 0, 1000)
    recording.add_samples(Samples("sound", 1000 * START_S + 1000, 1000, tuple(range(1000, 1000 + ahead_ms))))
    recording.close()
    sound, ecg = frames(out)
    assert sound == list(range(kept_ms)) and ecg == [*range(999), *[None] * (kept_ms - 999)]
    assert promised(out) == kept_ms and len(disk.synced) == 4


def test_a_csv_leaves_out_the_rows_of_a_long_gap_but_not_its_start(tmp_path, disk):
    recording = begin(out := tmp_path / "any name.csv", replace(INFO, ecg=False))
    recording.add_message(message(reading(START_S + 3)))
    feed(recording, 3_600_000, 100)
    recording.close()
    rows = out.read_text().splitlines()
    assert rows[:2] == ["time_s,pcg", "0.000,"] and rows[-1] == f"3600.099,{3_600_099 / 2**19:.7f}"
    assert len(rows) < 4000


@pytest.mark.parametrize("name", ["a.hea", "a.csv"])
def test_a_write_that_is_cut_short_is_taken_back(tmp_path, disk, name):
    resource = pytest.importorskip("resource")
    recording = begin(tmp_path / name)
    signals = tmp_path / name.replace(".hea", ".dat")
    feed(recording, 0, 3000)
    recording.add_message(message(reading(START_S + 3)))
    before = signals.read_bytes()
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 7, usual[1]))
    try:
        with pytest.raises(OSError):
            recording.add_message(message(reading(START_S + 4)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    recording.abandon()
    assert signals.read_bytes() == before


def test_a_file_that_cannot_be_made_stops_the_recording_before_it_starts(tmp_path):
    (tmp_path / "a.beats.csv").mkdir()
    with pytest.raises(OSError):
        begin(tmp_path / "a.hea")


def test_a_further_recording_takes_the_first_name_with_none_of_its_files(tmp_path):
    assert recorder.free_name(tmp_path / "a.hea").name == "a.hea"
    (tmp_path / "a.rates.csv").touch()
    assert recorder.free_name(tmp_path / "a.hea").name == "a-2.hea"
    (tmp_path / "a-2.dat").symlink_to("nowhere")
    assert recorder.free_name(tmp_path / "a.hea").name == "a-3.hea"
