import csv
import json
from dataclasses import replace

import numpy as np
import pyedflib
import pytest
import wfdb

from phonobeat import cli
from phonobeat.outputs import replacing
from phonobeat.recordings import open_recording
from phonobeat.reports import edf, tables
from phonobeat.synthesis import heart as synthesis
from support import true_documents

HEART = synthesis.synthesize(10, split_ms=45, ecg=True)
DOCUMENT = true_documents.document(HEART)


def test_the_beats_table_holds_every_event_in_order(tmp_path):
    tables.write_csv(tmp_path / "beats.csv", DOCUMENT, "beats")
    rows = list(csv.DictReader((tmp_path / "beats.csv").read_text().splitlines()))
    times_s = [float(row["time_s"]) for row in rows]
    assert times_s == sorted(times_s)
    assert [float(row["time_s"]) for row in rows if row["event"] == "S2"] == pytest.approx(HEART.s2_s, abs=1e-3)
    assert [row["event"] for row in rows[:4]] == ["R", "S1", "S2", "split"]
    assert {(row["event"], row["split_ms"]) for row in rows if row["split_ms"]} == {("split", "45")}


def test_a_second_with_no_rate_is_blank_and_gives_its_reason():
    entry = DOCUMENT["rate"][0] | {"source": None, "flags": ["gap", "lead_off"]}
    released = "time_s,bpm,source,quality,reason,flags,ecg_bpm,strength"
    assert tables.csv_header("rates").startswith(released)
    assert tables.csv_line(entry, released.split(",")) == "1,,,0.0,starting,gap lead_off,,0.7\n"


@pytest.mark.parametrize(
    ("mode", "ecg", "beats"), [("adult", True, "r_s"), ("adult", False, "s1_s"), ("fetal", True, "s1_s")]
)
def test_wfdb_beats_are_those_of_one_heart(tmp_path, monkeypatch, mode, ecg, beats):
    monkeypatch.setattr(tables, "_BATCH", 7)
    heart = synthesis.synthesize(10, mode=mode, ecg=ecg)
    document = true_documents.document(heart)
    tables.write_annotations(tmp_path / "a.pcg", document)
    read = wfdb.rdann(str(tmp_path / "a"), "pcg")
    symbols, notes = np.array(read.symbol), np.array(read.aux_note)
    assert read.sample[symbols == "N"] / read.fs == pytest.approx(getattr(heart, beats)[mode == "fetal" :], abs=1e-3)
    assert read.sample[notes == "S2"] / read.fs == pytest.approx(heart.s2_s, abs=1e-3)
    assert notes[symbols == "="][[0, -1]].tolist() == ["no rate: starting", f"{document['rate'][-1]['bpm']:g} bpm"]


def test_edf_opens_in_a_strict_reader_with_signals_rates_and_beats(tmp_path):
    edf.write(tmp_path / "a.edf", HEART.recording(), DOCUMENT)
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as file:
        assert file.filetype == pyedflib.FILETYPE_EDFPLUS
        assert file.getSignalLabels() == ["PCG", "ECG", "Heart rate", "Quality"]
        assert np.abs(file.readSignal(0)).max() == pytest.approx(100 * np.abs(HEART.sound).max(), rel=0.01)
        assert file.readSignal(1) == pytest.approx(HEART.ecg, abs=1e-3)
        assert file.readSignal(2) == pytest.approx([entry["bpm"] or 0 for entry in DOCUMENT["rate"]], abs=0.01)
        onsets_s, durations_s, texts = file.readAnnotations()
    assert onsets_s[texts == "S1"] == pytest.approx(HEART.s1_s, abs=1e-3)
    assert (onsets_s[texts == "no rate"], durations_s[texts == "no rate"]) == ([0], [3])


def test_edf_keeps_a_faint_sound_and_each_channels_own_gaps(tmp_path):
    heart = synthesis.synthesize(6.5, ecg=True, level=1e-4)
    sound, ecg = heart.sound[:: synthesis.SOUND_RATE_HZ // 2000].copy(), heart.ecg.copy()
    sound[3000:5000], ecg[2000:2100] = np.nan, np.nan
    channels = {"sound": synthesis.as_channel(sound, 2000), "ecg": synthesis.as_channel(ecg, 500)}
    edf.write(tmp_path / "a.edf", replace(heart.recording(), **channels), true_documents.document(heart))
    read_sound, read_ecg = open_recording(tmp_path / "a.edf").read()
    assert read_sound[:13000] / 1000 == pytest.approx(sound, abs=1e-7, nan_ok=True)
    assert read_ecg[:3250] == pytest.approx(ecg, abs=1e-3, nan_ok=True)
    assert np.isnan(read_sound[13000:]).all()


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for name in "a.hea", "b.hea":
        assert cli.main(["synth", str(folder / name), "--duration", "8", "--ecg"]) == 0
    (folder / "a.csv").write_text("kept")
    return folder


def test_analyze_writes_each_recordings_own_files(recordings, tmp_path, capsys):
    outputs = {"report": "pdf", "export-rates": "csv", "export-wfdb": "pcg", "export-edf": "EDF"}
    options = [f"--{option}={tmp_path}/new/{{name}}.{suffix}" for option, suffix in outputs.items()]
    capsys.readouterr()
    assert cli.main(["analyze", str(recordings / "a.hea"), str(recordings / "b.hea"), "--json", *options]) == 0
    assert {path.name for path in (tmp_path / "new").iterdir()} == {f"{n}.{s}" for n in "ab" for s in outputs.values()}
    document = json.loads(capsys.readouterr().out.splitlines()[1])
    rows = csv.DictReader((tmp_path / "new/b.csv").read_text().splitlines())
    assert [float(row["bpm"] or 0) for row in rows] == [entry["bpm"] or 0 for entry in document["rate"]]
    assert document["rate"][-1]["bpm"] == pytest.approx(72, abs=2)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("a.hea --report out.jpg", "must end in .html, .pdf or .png"),
        ("a.hea --export-wfdb a.dat --force", "annotator"),
        ("a.hea b.hea --report out.pdf", "needs {name}"),
        ("a.hea other/A.wav --report {name}.pdf", "two outputs"),
        ("a.hea --export-beats x.csv --export-rates ./x.csv", "two outputs"),
        ("a.hea --export-beats a.csv", "already there"),
        ("a.csv --export-beats {name}.csv --force", "would replace the recording"),
        ("a.hea --report a.csv/out.pdf", "not a writable folder"),
        ("a.hea --export-trace x.csv", "fetal mode"),
        ("a.hea --report x.pdf --report-from nan", "0 or more"),
        ("a.hea --report-from 3", "needs --report"),
    ],
)
def test_bad_outputs_are_refused_before_any_work(recordings, monkeypatch, capsys, command, cause):
    monkeypatch.chdir(recordings)
    before = sorted(recordings.iterdir())
    capsys.readouterr()
    assert cli.main(["analyze", *command.split()]) == 1
    out, error = capsys.readouterr()
    assert cause in error and error.count("\n") == 1 and not out
    assert sorted(recordings.iterdir()) == before and (recordings / "a.csv").read_text() == "kept"


def test_a_failed_export_leaves_the_old_file_and_still_prints_the_results(recordings, tmp_path, monkeypatch, capsys):
    def fill_the_disk(path, *_):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(tables, "write_csv", fill_the_disk)
    (tmp_path / "old.csv").write_text("old")
    assert cli.main(["analyze", str(recordings / "a.hea"), "--export-rates", str(tmp_path / "old.csv"), "--force"]) == 1
    out, error = capsys.readouterr()
    assert "Heart rate" in out and "old.csv: No space left" in error
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    (tmp_path / "old.csv").touch(0o600)
    with replacing(tmp_path / "old.csv") as draft:
        draft.write_text("new")
    assert ((tmp_path / "old.csv").read_text(), (tmp_path / "old.csv").stat().st_mode & 0o777) == ("new", 0o600)
