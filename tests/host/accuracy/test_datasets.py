import json

import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from phonobeat.accuracy import datasets
from phonobeat.errors import PhonobeatError


def test_circor_with_an_unlabelled_stretch(tmp_path):
    folder = tmp_path / "training_data"
    folder.mkdir()
    (folder / "1_AV.wav").touch()
    rows = [(0, 1, 0), (1, 1.1, 1), (1.1, 1.3, 2), (1.3, 1.4, 3), (1.4, 2, 4), (2, 5, 0), (5, 5.2, 1), (5.2, 9, 0)]
    (folder / "1_AV.tsv").write_text("".join(f"{start}\t{end}\t{code}\n" for start, end, code in rows))
    (folder / "no_recording.tsv").write_text("something else")
    (labels,) = datasets.load(tmp_path)
    assert (labels.path, labels.s1, labels.s2) == (folder / "1_AV.wav", (1.05, 5.1), (1.35,))
    assert labels.spans == ((1, 2), (5, 5.2))
    assert labels.states[1] == (1.1, 1.3, datasets.SYSTOLE)


def test_cinc_with_its_labels_in_a_tree_of_their_own(tmp_path):
    sounds, notes = tmp_path / "training-a", tmp_path / "annotations" / "hand_corrected" / "training-a_StateAns"
    sounds.mkdir()
    notes.mkdir(parents=True)
    (sounds / "a0001.wav").touch()
    (sounds / "a0002.wav").touch()
    rows = [(1, "S2"), (201, "diastole"), (1001, "S1"), (1201, "systole"), (1601, "S2"), (1801, "(N"), (4001, "S1")]
    savemat(notes / "a0001_StateAns.mat", {"state_ans": np.array(rows, object)})
    (labels,) = datasets.load(tmp_path)
    assert (labels.path, labels.s1, labels.s2, labels.spans) == (sounds / "a0001.wav", (0.55,), (0.85,), ((0.1, 0.9),))


def test_mit_bih_without_its_rhythm_marks_or_flutter(tmp_path):
    wfdb.wrsamp("100", 100, ["mV"], ["MLII"], np.linspace(-1, 1, 1000)[:, None], fmt=["16"], write_dir=str(tmp_path))
    wfdb.wrann("100", "atr", np.array([10, 100, 200, 300, 350, 500, 600]), list("+NV[!]N"), write_dir=str(tmp_path))
    (labels,) = datasets.load(tmp_path)
    assert (labels.path.name, labels.r_peaks, labels.spans) == ("100.hea", (1, 2, 6), ((0, 3), (5, 10)))


def test_truth_files(tmp_path):
    (tmp_path / "a.truth.json").write_text(json.dumps({"file": "a.wav", "mode": "fetal", "rate": [[6, 140]]}))
    (tmp_path / "b.truth.json").write_text(json.dumps({"file": "b.wav", "split_ms": 0, "ctg_range": [120, 150]}))
    assert datasets.load(tmp_path) == [
        datasets.Labelled(tmp_path / "a.wav", "fetal", rate=((6, 140),)),
        datasets.Labelled(tmp_path / "b.wav", split_ms=0, ctg_range_bpm=(120, 150)),
    ]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.truth.json", "{"),
        ("a.truth.json", "[]"),
        ("a.truth.json", '{"file": "a.wav", "s1": ["soon"]}'),
        ("a.truth.json", '{"file": "a.wav", "s1": [NaN]}'),
        ("a.truth.json", '{"file": "a.wav", "mode": "horse"}'),
        ("a.truth.json", '{"file": "a.wav", "format": 2}'),
        ("a.tsv", "1 2"),
        ("a_StateAns.mat", "not MATLAB"),
        ("a_StateAns.mat", ""),
        ("a.atr", "x"),
    ],
)
def test_damaged_labels_are_named(tmp_path, name, content):
    (tmp_path / "a.wav").touch()
    (tmp_path / "a.hea").write_text("a 1 100 1000\na.dat 16\n")
    (tmp_path / name).write_text(content)
    with pytest.raises(PhonobeatError, match=f"{name}: cannot read"):
        datasets.load(tmp_path)


def test_a_folder_without_labels(tmp_path):
    with pytest.raises(PhonobeatError, match="no recordings with labels"):
        datasets.load(tmp_path)
    with pytest.raises(PhonobeatError, match="not a folder"):
        datasets.load(tmp_path / "absent")


@pytest.mark.parametrize("folder", ["circor-test", "cinc-test", "mitdb"])
def test_the_published_label_files_agree_with_their_truth_files(corpus, folder):
    for labels in datasets.load(corpus / folder):
        truth = json.loads(labels.path.with_suffix(".truth.json").read_text())
        for key, ours in {"s1": labels.s1, "s2": labels.s2, "r": labels.r_peaks, "spans": labels.spans}.items():
            np.testing.assert_allclose(ours or [], truth.get(key, []), atol=0.0015)
