"""Downloaded logs as documents."""

import json
import struct
import zlib
from datetime import datetime

import numpy as np
import pytest

from phonobeat import daylog
from phonobeat.daylog import files
from phonobeat.document import results
from phonobeat.document.day import DayOptions, clock, log_files, open_day
from phonobeat.errors import PhonobeatError
from phonobeat_device.log import piece as layout
from support import fetal_traces, made_logs
from support.made_logs import MORNING_S, readings, write

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NAN = float("nan")


def opened(path, **options):
    """Through JSON, which must hold all of it."""
    day = open_day(str(path), log_files(path), DayOptions(**options))
    return json.loads(json.dumps(results.plain(day.document), allow_nan=False))


def steady(seconds, bpm=70.0):
    return readings(np.full(seconds, bpm))


def runs(folder, *starts_s, seconds=60):
    """A steady run from each time after the morning's, or with no time of day."""
    for number, start_s in enumerate(starts_s, 1):
        write(folder / f"{9 - number}.pblog", steady(seconds), start_s and MORNING_S + start_s, number=number)
    return folder


def test_the_columns_give_the_document_that_the_records_would(tmp_path):
    bpm = 70 + 6 * np.sin(np.arange(300) / 20)
    beats_ms = made_logs.beats_ms(bpm)
    bpm[100:130] = NAN
    split_ms = np.where(np.arange(len(beats_ms)) % 4, 40 + np.arange(len(beats_ms)) % 7, NAN)
    records = [*readings(bpm), *made_logs.r_peaks(beats_ms), *made_logs.splits(beats_ms + 350, split_ms)]
    path = write(tmp_path / "a.pblog", [*records, made_logs.mark(61.5, "symptom")])
    found, usual = opened(path), results.plain(results.Results(daylog.read(path).wire()).document(path, "adult", 300))
    assert list(found)[: len(usual)] == list(usual)
    assert found["marks"] == [usual.pop("marks")[0] | {"time": "2026-03-14T08:51:01+00:00"}]
    assert {key: found[key] for key in usual} == usual
    assert found["rate"][110]["reason"] == "noise" and found["summary"]["split_ms"] == 43


def test_sdnn_and_rmssd_are_neurokits_on_the_normal_intervals(tmp_path):
    neurokit = pytest.importorskip("neurokit2", reason="it is in the dev extras")
    bpm = 68 + 9 * np.sin(np.arange(900) / 70)
    beats_ms = made_logs.beats_ms(bpm)
    beats_ms[200] -= 215  # an early beat, which still fits the rate
    beats_ms = np.delete(beats_ms, 500)  # and a missed one
    found = opened(write(tmp_path / "a.pblog", readings(bpm) + made_logs.r_peaks(beats_ms)))["intervals"]

    # Without the short interval, the pause, the one that is far from that pause, and the double one.
    kept = np.delete(np.arange(len(beats_ms) - 1), [199, 200, 201, 499])
    theirs = neurokit.hrv_time({"RRI": np.diff(beats_ms)[kept], "RRI_Time": beats_ms[1:][kept] / 1000}).iloc[0]
    assert (found["source"], found["count"]) == ("ecg", len(kept))
    assert found["sdnn_ms"] == pytest.approx(theirs["HRV_SDNN"], abs=0.051)
    assert found["rmssd_ms"] == pytest.approx(theirs["HRV_RMSSD"], abs=0.051)


def test_hours_follow_the_zones_clock_and_the_extremes_are_whole_minutes(tmp_path):
    bpm = np.full(1800, 70.0)
    bpm[300:360], bpm[1200:1260], bpm[900:960], bpm[930] = 50, 120, NAN, 190
    path = write(tmp_path / "a.pblog", readings(bpm))
    day = opened(path)["day"]
    hours = [
        (hour["start"][11:], hour["t"], hour["rate_s"], hour["lowest_bpm"], hour["mean_bpm"]) for hour in day["hours"]
    ]
    assert hours == [("08:00:00+00:00", 0, 600, 50, 68), ("09:00:00+00:00", 600, 1141, 70, 72.7)]
    assert (day["highest_bpm"], day["no_rate_s"]) == (190, {"noise": 59})
    assert [(day[key][0]["t"], day[key][0]["mean_bpm"]) for key in ("slowest_minutes", "fastest_minutes")] == [
        (300, 50),
        (1200, 120),
    ]
    in_india = opened(path, zone=clock.named_zone("Asia/Kolkata"))["day"]["hours"]
    assert [hour["start"][11:] for hour in in_india] == ["14:00:00+05:30"]


def test_the_hour_that_summer_time_repeats_is_two_hours(tmp_path):
    start_s = datetime.fromisoformat("2026-10-25T00:59:00Z").timestamp()
    day = opened(write(tmp_path / "a.pblog", steady(120), start_s), zone=clock.named_zone("Europe/Paris"))["day"]
    assert [hour["start"][11:] for hour in day["hours"]] == ["02:00:00+02:00", "02:00:00+01:00"]


def test_runs_are_joined_in_the_devices_order_with_the_time_off_as_gaps(tmp_path):
    found = opened(runs(tmp_path, 1, 101, 3601))
    assert [(run["number"], run["t"]) for run in found["log"]["runs"]] == [(1, 0), (2, 100), (3, 3600)]
    assert found["gaps"] == [{"t": 60, "end": 100, "kind": "off"}, {"t": 160, "end": 3600, "kind": "off"}]
    assert [entry["t"] for entry in found["rate"]] == [*range(1, 61), *range(101, 161), *range(3601, 3661)]
    assert (found["duration_s"], found["day"]["rate_s"]) == (3660, 180)


@pytest.mark.parametrize(
    ("starts_s", "options", "clocks", "second_start"),
    [
        ((1, None, 141), {}, ["device", "neighbours", "device"], "08:51:11"),
        ((1, None, 3600), {}, ["device", None, "device"], None),
        ((1, None), {}, ["device", None], None),
        ((3600, 1), {}, ["device", None], None),
        ((1, -(10**9)), {}, ["device", None], None),
        ((1, None), {"start": datetime(2026, 3, 14, 12)}, ["device", "given"], "12:00:00"),
        ((None, None), {"start": datetime(2026, 3, 14, 12)}, ["given", "earliest"], "12:01:00"),
    ],
)
def test_a_run_gets_a_time_of_day_only_where_it_can_be_known(tmp_path, starts_s, options, clocks, second_start):
    found = opened(runs(tmp_path, *starts_s), **options)["log"]["runs"]
    assert [run["clock"] for run in found] == clocks
    assert (found[1]["start"] and found[1]["start"][11:19]) == second_start


def test_a_start_that_the_other_logs_contradict_is_refused(tmp_path):
    with pytest.raises(PhonobeatError, match="--start does not fit"):
        opened(runs(tmp_path, 1, None), start=datetime(2026, 3, 14, 8))


def test_damage_costs_only_its_piece_and_is_a_gap(tmp_path):
    path = tmp_path / "a.pblog"
    write(path, steady(300))
    data = bytearray(path.read_bytes())
    data[-len(data) // 3] ^= 1
    path.write_bytes(data[:-3])
    found = opened(path)
    (gap,) = found["gaps"]
    assert gap["kind"] == "missing" and gap["end"] - gap["t"] <= 60 and found["log"]["runs"][0]["damaged"] == 2
    assert 240 <= len(found["rate"]) < 300
    assert all((entry["bpm"] == 70) != (gap["t"] < entry["t"] <= gap["end"]) for entry in found["rate"])


def test_a_board_that_ran_for_years_costs_only_what_its_log_still_holds(tmp_path):
    path, years_s = tmp_path / "a.pblog", 10**9
    beats = made_logs.r_peaks(made_logs.beats_ms(np.full(50, 70.0)))
    write(path, steady(50) + beats)
    header, (piece,), _ = files.read(path)
    data = struct.pack(layout.HEADER_FORMAT, *piece._replace(first_s=years_s)[:-1])
    data += piece.data[len(data) : -4]
    path.write_bytes(files.encode(header, [piece._replace(data=data + struct.pack("<I", zlib.crc32(data)))]))
    found = opened(path)
    assert found["gaps"] == [{"t": 0, "end": years_s, "kind": "missing"}]
    assert [entry["t"] - years_s for entry in found["rate"]] == list(range(1, 51))
    assert found["intervals"]["count"] == len(found["r_peaks"]) - 1 > 50


def test_a_folder_is_of_one_mode_and_holds_each_run_once(tmp_path):
    write(tmp_path / "setting-up.pblog", steady(10), None)
    write(tmp_path / "night.pblog", steady(100, 140), number=2, mode="fetal")
    write(tmp_path / "old copy.pblog", steady(50, 140), number=2, mode="fetal")
    (tmp_path / "notes.txt").write_text("not a log")
    found = opened(tmp_path)
    assert (found["mode"], found["duration_s"]) == ("fetal", 100)
    assert [entry["why"][:16] for entry in found["log"]["left_out"]] == ["it is in adult m", "it is a copy of "]
    assert opened(tmp_path, mode="adult")["duration_s"] == 10


def test_a_short_episode_shows_in_the_summary_and_gives_no_variability(tmp_path):
    bpm = np.full(900, 70.0)
    beats = made_logs.r_peaks(made_logs.beats_ms(bpm))
    write(tmp_path / "1.pblog", steady(100))
    records = [*readings(bpm), *beats, *made_logs.verdicts(900, irregular=[(300, 480)], unmeasured=[(0, 30)])]
    write(tmp_path / "2.pblog", records, MORNING_S + 1000, number=2)
    found = opened(tmp_path)
    (episode,) = found["episodes"]["rhythm"]
    assert 1270 <= episode["t"] <= 1305 and episode["t"] + episode["duration_s"] == pytest.approx(1480, abs=5)
    assert (found["summary"]["rhythm"], found["summary"]["murmur"]) == ("irregular", "not_heard")
    assert found["intervals"]["count"] == pytest.approx((900 - episode["duration_s"]) * 70 / 60, abs=6)


def test_a_fetal_day_keeps_each_runs_events_and_never_counts_the_mothers_pulse(tmp_path):
    bpm, suspect = fetal_traces.steady(12), np.arange(720) >= 660
    fetal_traces.add_event(bpm, 300, 60, -40)
    bpm[suspect.repeat(4)] = 80
    records = readings(bpm[3::4], 80, suspect=suspect) + made_logs.trace(bpm, suspect.repeat(4))
    write(tmp_path / "1.pblog", records, mode="fetal")
    write(tmp_path / "2.pblog", records, MORNING_S + 1000, number=2, mode="fetal", detail="none")
    found = opened(tmp_path)
    falls = [fall["t"] for fall in found["ctg"]["decelerations"] if not fall["maternal_suspect"]]
    assert falls == pytest.approx([305, 1305], abs=10)
    assert found["day"]["no_rate_s"] == {"maternal_suspect": 120} and found["day"]["lowest_bpm"] > 90
    # The second run had no room for its trace, and a mean of 5 s would make the variability read low.
    assert opened(tmp_path / "2.pblog")["ctg"]["variability_bpm"] is None
    assert found["ctg"]["variability_bpm"] == opened(tmp_path / "1.pblog")["ctg"]["variability_bpm"] > 0
