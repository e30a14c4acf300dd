import json
from dataclasses import replace
from pathlib import Path

import pytest
import soundfile

from phonobeat.accuracy import datasets, methods, scoring, tables
from phonobeat.cli import main
from phonobeat.synthesis import heart as synthesis


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "a|b"
    folder.mkdir()
    heart = synthesis.synthesize(12, 70)
    soundfile.write(folder / "a0032.wav", heart.sound, synthesis.SOUND_RATE_HZ)
    (folder / "a0032.truth.json").write_text(json.dumps(heart.truth() | {"file": "a0032.wav"}))
    return folder


@pytest.fixture(autouse=True)
def no_other_tools(monkeypatch):
    monkeypatch.setattr(methods, "others", lambda: ([], ["biosppy"]))


def test_each_method_gets_a_line(folder, capsys):
    assert main(["accuracy", str(folder), "--json", "--held-out", "--jobs", "1"]) == 0
    printed = capsys.readouterr()
    lines = [json.loads(line) for line in printed.out.splitlines()]
    assert [line["method"] for line in lines] == ["Phonobeat", "Phonobeat, STMHT", "Desktop reference"]
    assert all(line["s1_f1"] > 90 and line["rate_error"] < 2 for line in lines)
    assert "not compared: biosppy" in printed.err


def test_update_rewrites_only_the_tables(folder, tmp_path, capsys):
    page = tmp_path / "page.md"
    page.write_text(f"before\n{tables.BEGIN}\nstale\n{tables.END}\nafter\n")
    assert main(["accuracy", str(folder), "--alone", "--update", str(page)]) == 0
    printed = capsys.readouterr().out
    assert page.read_text() == f"before\n{tables.BEGIN}\n\n{printed}\n{tables.END}\nafter\n"
    assert r"| a\|b (1) " in printed


def test_the_manual_can_be_updated():
    before, earlier, after = tables.read_page(Path(__file__).parents[3] / "docs" / "accuracy.md")
    assert "--update docs/accuracy.md" in before + after
    assert tables.render([], earlier) == earlier.strip()


def test_an_update_keeps_the_rows_that_were_not_measured_again():
    ours, other = scoring.Score("a|b", "Ours", 2, {"qrs_f1": 1}), scoring.Score("a|b", "tool 1.0", 2, {"qrs_f1": 2}, 1)
    elsewhere = scoring.Score("c", "Ours", 1, {"heart_shown": 3})
    newer = scoring.Score("a|b", "tool 1.1", 3, {"qrs_f1": 4})
    assert tables.render([newer], tables.render([other, ours, elsewhere])) == tables.render([newer, ours, elsewhere])


def test_a_page_without_the_markers_is_refused_and_kept(folder, tmp_path, capsys):
    page = tmp_path / "notes.md"
    page.write_text("mine")
    assert main(["accuracy", str(folder), "--update", str(page)]) == 1
    assert "needs one line" in capsys.readouterr().err
    assert page.read_text() == "mine"


def test_an_unreadable_recording_stops_the_run(folder, capsys):
    (folder / "a0032.wav").write_bytes(b"")
    assert main(["accuracy", str(folder), "--alone"]) == 1
    assert "a0032.wav: the file is empty" in capsys.readouterr().err


def test_held_out_refuses_a_folder_of_other_recordings(folder, capsys):
    (folder / "a0032.truth.json").write_text('{"file": "mine.wav"}')
    assert main(["accuracy", str(folder), "--held-out"]) == 1
    assert "held-out" in capsys.readouterr().err


def test_another_tools_crash_counts_as_misses_and_ours_is_raised(folder):
    crashing = methods.Method("broken", lambda _: True, lambda *_: [][0], ours=False)
    score = scoring.score("set", datasets.load(folder), crashing)
    assert (score.crashes, score.figures["s1_f1"], score.figures["rate_shown"]) == (1, 0, 0)
    assert "broken (crashed on 1)" in tables.render([score])
    with pytest.raises(IndexError):
        scoring.score("set", datasets.load(folder), replace(crashing, ours=True))
