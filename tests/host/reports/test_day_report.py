"""`analyze` on downloaded logs: what it prints, exports and draws."""

import csv
import json
import re
from datetime import datetime
from html import unescape

import edfio
import numpy as np
import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader

from phonobeat import cli
from phonobeat.document.day import DayOptions, log_files, open_day
from phonobeat.reports import style
from phonobeat.reports.day import charts, strips, tables
from phonobeat.reports.day.blocks import Area
from support import fetal_traces, made_logs
from support.made_logs import MORNING_S, mark, readings, write

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture(scope="module")
def worn(tmp_path_factory):
    """Two runs of 10 minutes, from 08:50 and 10:00."""
    folder = tmp_path_factory.mktemp("logs") / "<b>day"
    folder.mkdir()
    bpm = np.full(600, 70.0)
    bpm[120:180], bpm[400:460] = 110, np.nan
    beats_ms = made_logs.beats_ms(np.nan_to_num(bpm, nan=70))
    records = [*readings(bpm), *made_logs.r_peaks(beats_ms), *made_logs.splits(beats_ms[::9], 42)]
    write(folder / "1.pblog", [*records, *made_logs.verdicts(600, [(200, 300)]), mark(150, "symptom")])
    write(folder / "2.pblog", records, MORNING_S + 4200, number=2, ended="battery")
    return folder


def analyze(*words):
    return cli.main(["analyze", *map(str, words)])


def test_several_files_make_one_report_and_still_a_line_of_json_each(worn, tmp_path, capsys):
    reports = [f"--report={tmp_path}/day.{suffix}" for suffix in ("html", "pdf")]
    assert analyze(*sorted(worn.iterdir()), *reports, "--json", "--time-zone=UTC+1") == 0
    starts = [json.loads(line)["start"] for line in capsys.readouterr().out.splitlines()]
    assert starts == ["2026-03-14T09:50:00+01:00", "2026-03-14T11:00:00+01:00"]
    page = (tmp_path / "day.html").read_text("utf-8")
    assert "<b>" not in page and not re.search(
        r"<script|<link|url\(|http", re.sub(r'base64,[^"]*|http-equiv', "", page)
    )
    printed = " ".join(sheet.extract_text() for sheet in PdfReader(tmp_path / "day.pdf").pages)
    for text in unescape(page), printed:
        for words in (
            *("<b>day", "UTC+01:00", "fastest minute 110 bpm, at Sat 14 Mar 09:52", "Sat 11:00", "RMSSD"),
            *("Too much noise", "app, symptom", "Episodes of irregular rhythm", "flat battery", "1 h"),
        ):
            assert words in text


def test_the_chart_leaves_time_off_empty_and_puts_a_mark_at_its_time(worn):
    day, figure = open_day("day", log_files(worn), DayOptions()), Figure((8, 6))
    (sheet,) = charts.sheets(day)
    charts.trend(day, sheet).draw(Area(figure, 0, 0, 20))
    lines = {line.get_color(): line for line in reversed(figure.axes[0].lines)}
    times_s, bpm = lines[style.INK].get_data()
    assert np.array_equal(np.isnan(bpm), (times_s > 600) & (times_s < 4200)) and times_s[np.nanargmax(bpm)] == 150
    assert list(lines[style.MARK].get_xdata()) == [150]
    assert figure.axes[-1].get_xticklabels()[1].get_text() == "09:00" and figure.axes[-1].get_xticks()[1] == 600


def test_each_hours_minutes_add_up(worn):
    day = open_day("day", log_files(worn), DayOptions())
    table = tables.hours(day, day.minutes)
    assert table.titles[1:4] == ["Rate for,\nmin", "No rate,\nmin", "Unlogged,\nmin"]
    assert [row[:4] for row in table.rows] == [
        ["Sat 08:00", "9", "1", "0"],
        ["Sat 09:00", "0", "0", "60"],
        ["Sat 10:00", "9", "1", "0"],
        ["All", "18", "2", "60"],
    ]


def test_exports_have_the_marks_the_gaps_and_the_time_of_day(worn, tmp_path):
    names = {"rates": "rates.csv", "beats": "beats.csv", "edf": "day.edf", "wfdb": "day.pcg"}
    assert analyze(worn, *(f"--export-{kind}={tmp_path / name}" for kind, name in names.items())) == 0
    rates, beats = (
        list(csv.DictReader((tmp_path / names[kind]).read_text().splitlines())) for kind in ("rates", "beats")
    )
    assert [rates[600][key] for key in ("time_s", "bpm", "time")] == ["4201", "70.0", "2026-03-14T10:00:01+00:00"]
    assert [row["time_s"] for row in beats if row["event"] == "mark_symptom"] == ["150.0"]
    edf = edfio.read_edf(tmp_path / "day.edf")
    assert datetime.combine(edf.startdate, edf.starttime) == datetime(2026, 3, 14, 8, 50)
    assert {(150, None, "mark_symptom"), (600, 3600, "device off")} <= set(edf.annotations)


def test_an_unknown_time_of_day_is_never_drawn_as_one(tmp_path, capsys):
    path = write(tmp_path / "a.pblog", [*readings(np.full(3, np.nan)), mark(1)], None)
    assert analyze(path, f"--report={tmp_path}/a.html") == 0
    assert "unknown: the device has no clock" in capsys.readouterr().out
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(words in page for words in ("date unknown", "+0:00:01", "no signal: too much noise"))
    assert "1970" not in re.sub(r'base64,[^"]*', "", page)


def test_a_fetal_day_draws_the_strips_pages_that_have_events(tmp_path):
    bpm = fetal_traces.steady(30, swing_bpm=0)
    fetal_traces.add_event(bpm, 1100, 45, -50)
    records = [*readings(bpm[3::4], 80), *made_logs.trace(bpm), mark(1600, "kick")]
    path = write(tmp_path / "a.pblog", records, mode="fetal")
    assert analyze(path, f"--report={tmp_path}/a.pdf", "--paper-speed=3", "--strip-pages=2") == 0
    *sheets, fall, kick = (page.extract_text() for page in PdfReader(tmp_path / "a.pdf").pages)
    assert "2 of its 4 pages follow" in sheets[-1] and all("cannot show that a baby is well" in each for each in sheets)
    assert "from Sat 14 Mar 09:06" in fall and "-50 bpm" in fall and "kick 1" in kick
    day = open_day("day", [path], DayOptions())
    assert strips.chosen_s(day, strips.pages_s(day, 3), 1, from_s=500) == [MORNING_S + 480]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[:30], "header is damaged"),
        (lambda data: data[: data.index(b"}") + 12], "no piece of this log is whole"),
        (lambda data: data.replace(b'"format":1', b'"format":2'), "upgrade phonobeat"),
        (lambda data: b"", "not a log"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_and_the_rest_are_read(worn, tmp_path, capsys, spoil, words):
    (tmp_path / "1.pblog").write_bytes((worn / "1.pblog").read_bytes())
    (tmp_path / "2.pblog").write_bytes(spoil((worn / "2.pblog").read_bytes()))
    assert analyze(tmp_path / "2.pblog", tmp_path, "--json") == 1
    printed = capsys.readouterr()
    alone, folder = map(json.loads, printed.out.splitlines())
    assert words in alone["error"] and words in folder["log"]["unread"][0]["why"] and len(folder["rate"]) == 600
    assert printed.err.count("2.pblog") == 2


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--time-zone=Mars/Olympus", "is not known"),
        ("--start=2026-03-14", "is not a date and time"),
        ("--start=2026-03-14 08:30", "here the time is known"),
        ("--export-trace={}/a.csv", "for fetal mode"),
        ("--export-audio={}/a.wav", "holds no sound"),
    ],
)
def test_options_that_cannot_apply_are_refused(worn, tmp_path, capsys, option, words):
    assert analyze(worn, option.format(tmp_path)) == 1
    assert words in capsys.readouterr().err and not list(tmp_path.iterdir())
