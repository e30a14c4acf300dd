import json

import pytest

from phonobeat.cli import main
from support.chip import needs_chip


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = str(tmp_path_factory.mktemp("profile") / "heart.hea")
    assert main(["synth", path, "--ecg", "--duration", "3"]) == 0
    return path


@needs_chip
def test_the_stages_and_modules_account_for_the_whole(file, capsys):
    capsys.readouterr()
    assert main(["profile", file, "--json", "--seconds", "2"]) == 0
    profile = json.loads(capsys.readouterr().out)
    stages = profile["stages"]
    assert profile["duration_s"] == 2
    assert {"front end", "ecg", "split"} < set(stages)
    assert 0.9 < sum(cost["cycles_per_second"] for cost in stages.values()) / profile["cycles_per_second"] < 1
    assert profile["worst_block_ms"] / len(stages) < profile["worst_call_ms"] < profile["worst_block_ms"]
    assert 0.4 < sum(profile["module_heap_bytes"].values()) / profile["heap_bytes"] < 1
    assert min(profile["module_heap_bytes"].values()) > 0

    assert main(["profile", file, "--json", "--seconds", "2", "--viper-only", "--no-ecg"]) == 0
    viper_stages = json.loads(capsys.readouterr().out)["stages"]
    assert "ecg" not in viper_stages
    assert viper_stages["front end"]["cycles_per_second"] > 2 * stages["front end"]["cycles_per_second"]


@needs_chip
def test_the_readable_table(file, capsys):
    assert main(["profile", file, "--mode", "fetal", "--seconds", "0.5", "--modules"]) == 0
    text = capsys.readouterr().out
    assert all(part in text for part in ("front end", "analysis.fetal", "125 MHz", "Flash-cache misses"))


@pytest.mark.parametrize(("seconds", "cause"), [("0", "--seconds"), ("nan", "--seconds"), ("0.001", "less than one")])
def test_nothing_to_profile(file, capsys, seconds, cause):
    assert main(["profile", file, "--seconds", seconds]) == 1
    assert cause in capsys.readouterr().err


def test_a_missing_file_gets_a_json_error(tmp_path, capsys):
    assert main(["profile", str(tmp_path / "none.wav"), "--json"]) == 1
    assert set(json.loads(capsys.readouterr().out)) == {"format", "file", "error"}
