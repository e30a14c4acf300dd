import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

from phonobeat.cli import main
from phonobeat.engines import analysis
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.synthesis import heart as synthesis
from phonobeat.verification import agreement, checks, comparison

ADULT = synthesis.synthesize(14, 70, split_ms=50, ecg=True)


def compare(heart, **choices):
    return comparison.compare(heart.recording(), Job(heart.mode, **choices))


def verdicts(made):
    return {check.verdict for check in made}


def misses(made):
    return [(check.tolerance.measure, check.value) for check in made if check.verdict == "miss"]


@pytest.fixture
def wav(tmp_path):
    path = tmp_path / "heart.wav"
    soundfile.write(path, ADULT.sound, synthesis.SOUND_RATE_HZ)
    return str(path)


def test_a_clean_adult_passes_every_stage():
    made = compare(ADULT)
    assert verdicts(made) == {"pass"}
    stages = ["filtered signal", "envelope", "rate", "sounds", "R peaks", "distribution", "split", "rhythm", "murmur"]
    assert list(dict.fromkeys(check.tolerance.stage for check in made)) == stages


def test_a_clean_fetus_passes_every_stage_it_has():
    assert verdicts(compare(synthesis.synthesize(14, mode="fetal", ecg=True))) == {"pass"}


def test_an_ecg_alone():
    made = comparison.compare(replace(ADULT.recording(), sound=None), Job())
    assert verdicts(made) == {"pass"}
    assert {check.tolerance.stage for check in made} == {"rate", "R peaks", "rhythm"}


def test_a_faint_recording_with_a_gap_passes():
    assert misses(comparison.compare(agreement.faint_heart_with_a_gap(), Job())) == []


def test_noise_is_judged_only_as_a_signal():
    made = compare(replace(ADULT, sound=0.05 * np.random.default_rng(0).standard_normal(40_000), ecg=None))
    assert {check.tolerance.stage for check in made if check.verdict == "pass"} >= {"filtered signal", "envelope"}
    assert verdicts(check for check in made if check.tolerance.stage in ("rate", "sounds")) == {"not judged"}


def test_nothing_to_compare_is_not_a_pass():
    with pytest.raises(PhonobeatError, match="nothing"):
        comparison.compare(replace(replace(ADULT, ecg=np.zeros(5000)).recording(), sound=None), Job())


@pytest.mark.parametrize("engine", ["cpython", "numba"])
def test_every_engine_gives_the_same_values(engine):
    if engine == "numba":
        pytest.importorskip("numba")
    heart = synthesis.synthesize(2, mode="fetal")
    assert [check.value for check in compare(heart, engine=engine)] == [check.value for check in compare(heart)]


def test_a_bad_file_fails_and_the_rest_go_on(wav, capsys):
    assert main(["verify", "absent.wav", wav, "--json"]) == 1
    bad, good = map(json.loads, capsys.readouterr().out.splitlines())
    assert "no such file" in bad["error"]
    assert good["passed"]
    assert good["checks"][0]["value"] < good["checks"][0]["limit"]


def test_the_plot_is_drawn_and_never_replaces_a_file(wav, tmp_path, capsys):
    picture = tmp_path / "stages.png"
    assert main(["verify", wav, "--plot", str(picture)]) == 0
    assert imread(picture).std() > 0.05
    assert main(["verify", wav, "--plot", str(picture)]) == 1
    assert "--force" in capsys.readouterr().err


@pytest.mark.parametrize("more", [["--plot", "a.txt"], ["b.wav", "--plot", "a.png"], ["--plot", "a.png", "--device"]])
def test_a_plot_that_cannot_be_made_is_refused_first(more, capsys):
    assert main(["verify", "a.wav", *more]) == 1
    assert capsys.readouterr().err.startswith("phonobeat: --plot")


def test_the_manual_gives_every_tolerance(request):
    manual = (request.config.rootpath / "docs" / "reference.md").read_text()
    for each in checks.TOLERANCES:
        assert f"| {each.stage} | {each.measure} | {each.limit:g} {each.unit} |" in manual


def test_the_table_of_agreement_gives_the_spread_and_the_misses():
    lines = agreement.table([[checks.Check(checks.RATE, value, "")] for value in (0, 1, None, 11)])
    assert f"| rate | median difference | {checks.RATE.limit:g} % | 3 | 1.0 | 9.0 | 11.0 | 1 |" in lines
    assert lines[-1].startswith("3 of 4 ")


def test_agreement_is_measured_on_a_folder(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(agreement, "_SYNTHETIC", ())
    monkeypatch.setattr(agreement, "_LONGEST_S", 2)
    assert main(["synth", str(tmp_path / "heart.wav"), "--duration=4"]) == 0
    agreement.main([str(tmp_path)])
    assert "2 of 2 recordings pass" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("file", "mode"),
    [
        ("cinc-test/a0032.hea", "adult"),
        ("circor-test/50757_PV.wav", "adult"),
        ("split-overlay/o14.wav", "adult"),
        ("fetal/iisc_35.wav", "fetal"),
    ],
)
def test_real_recordings_pass(corpus, file, mode):
    made = comparison.compare(analysis.open_for(corpus / file, Job(mode)), Job(mode))
    assert misses(made) == []
    assert verdicts(check for check in made if check.tolerance.stage == "rate") == {"pass"}
