"""A CSV of fetal rates, read and described."""

import json

import pytest

from phonobeat.document import ctg, results
from phonobeat.document.ctg_file import open_rates
from phonobeat.errors import PhonobeatError
from phonobeat.reports import tables
from support.fetal_traces import add_event, document, span, steady


@pytest.fixture
def opened(tmp_path):
    def open_text(text, mode="fetal", encoding="utf-8"):
        (tmp_path / "a.csv").write_text(text, encoding)
        return open_rates(tmp_path / "a.csv", mode)

    return open_text


def test_our_own_export_is_described_as_its_source_was(tmp_path):
    bpm = steady(12)
    add_event(bpm, 300, 60, -40)
    bpm[span(500, 530)] = float("nan")
    source = document(bpm, suspect=span(320, 340))
    tables.write_csv(tmp_path / "a.csv", source, "trace")
    found = json.loads(json.dumps(results.plain(open_rates(tmp_path / "a.csv", "fetal")), allow_nan=False))
    assert found["ctg"] == ctg.describe(source)
    assert found["ctg"]["decelerations"][0]["maternal_suspect"]
    assert [entry["bpm"] for entry in found["rate"]] == [entry["bpm"] for entry in source["rate"]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_slow_rows_are_held_and_losses_stay_gaps(opened, encoding):
    rows = "0;140,5;80\n0,5;0;81\n1;150;82\n1,5;255;\n2;130;\n4;120;\n"
    found = opened("Time_s;FHR_bpm;mhr_bpm\n" + rows, encoding=encoding)
    assert [point["bpm"] for point in found["trace"]] == [
        *(140.5, 140.5, None, None, 150, 150, None, None, 130, 130, 130),
        *(None, None, None, None, None, 120),
    ]
    assert found["rate"][0]["ecg_bpm"] == 82


def test_a_calendars_clock_starts_at_zero(opened):
    assert opened("time_s,fhr_bpm\n1700000000,140\n1700000001,141\n")["duration_s"] == 1.25


def test_any_other_file_is_left_to_the_readers_of_recordings(opened, tmp_path):
    assert opened("time_s,pcg\n0,1\n1,2\n") is None
    assert open_rates(tmp_path / "absent.csv", "fetal") is None


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "too short"),
        ("0,140\n1,fast\n", "line 3: 'fast' is not a number"),
        ("0,140\n,141\n", "line 3: it has no time"),
        ("0,140\n0,25,141\n", "line 3: it has 3 cells"),
        ("0,140\n5,140\n4,140\n", "backwards after 5 s"),
        ("0,140\n1e9,140\n", "too long"),
    ],
)
def test_bad_rows_are_named(opened, rows, words):
    with pytest.raises(PhonobeatError, match=words):
        opened("time_s,fhr_bpm\n" + rows)


def test_adult_mode_says_which_mode_to_use(opened):
    with pytest.raises(PhonobeatError, match="--mode fetal"):
        opened("time_s,fhr_bpm\n0,140\n1,140\n", "adult")
