import json

import pytest

import phonobeat
from phonobeat.cli import main


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    assert main(["synth", str(folder / "adult.hea"), "--bpm", "66", "--split", "45", "--ecg"]) == 0
    assert main(["synth", str(folder / "fetal.wav"), "--mode", "fetal", "--duration", "12"]) == 0
    return folder


def test_json_matches_the_truth_and_the_python_call(folder, capsys):
    assert main(["analyze", str(folder / "adult.hea"), "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    truth = json.loads((folder / "adult.truth.json").read_text())
    assert document == phonobeat.analyze(folder / "adult.hea")
    assert document["channels"] == {"sound": "PCG", "ecg": "ECG"}
    assert [entry["t"] for entry in document["rate"]] == list(range(1, 21))
    assert document["r_peaks"] == pytest.approx(truth["r"], abs=0.004)
    assert document["summary"]["bpm"] == pytest.approx(66, abs=1)
    assert document["summary"]["split_ms"] == pytest.approx(45, abs=3)
    assert document["intervals"]["r_to_s1_ms"] == pytest.approx(55, abs=25)


def test_no_ecg_leaves_it_out(folder):
    document = phonobeat.analyze(folder / "adult.hea", ecg=False)
    assert (document["r_peaks"], document["rate"][-1]["source"]) == ([], "pcg")
    assert document["channels"] == {"sound": "PCG", "ecg": None}


def test_a_bad_file_gets_its_own_error_and_the_rest_go_on(folder, capsys):
    files = [str(folder / name) for name in ("fetal.wav", "absent.wav", "fetal.wav")]
    assert main(["analyze", *files, "--json", "--mode", "fetal"]) == 1
    first, second, third = map(json.loads, capsys.readouterr().out.splitlines())
    assert second == {"format": 1, "file": files[1], "error": "no such file or directory"}
    assert first == third
    assert first["summary"]["bpm"] == pytest.approx(140, abs=2)


def test_readable_summary(folder, capsys):
    assert main(["analyze", str(folder / "adult.hea"), "\x1b[2Jabsent.wav"]) == 1
    out, err = capsys.readouterr()
    assert all(word in out for word in ("Heart rate  66.", " S1", "R peaks", "RMSSD", "split"))
    assert err == "phonobeat: \\x1b[2Jabsent.wav: no such file or directory\n"


def test_the_python_call_names_a_wrong_argument(folder):
    with pytest.raises(phonobeat.PhonobeatError, match="mode 'child' is not one of adult, fetal"):
        phonobeat.analyze(folder / "adult.hea", "child")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fetal.wav"], "already there"),
        (["new.wav", "--ecg"], "no place for an ECG"),
        (["new.wav", "--bpm", "nan"], "--bpm must be"),
        (["new.doc"], "must end in"),
    ],
)
def test_synth_refuses_and_writes_nothing(folder, capsys, arguments, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(["synth", str(folder / arguments[0]), *arguments[1:]]) == 1
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
