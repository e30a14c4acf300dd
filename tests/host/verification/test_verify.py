import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

from phonobeat import sources
from phonobeat.cli import main
from phonobeat.engines import analysis
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.synthesis import heart as synthesis
from phonobeat.verification import checks, comparison

ADULT = synthesis.synthesize(14, 70, split_ms=50, ecg=True)


def compare(heart, **choices):
    return comparison.compare(heart.recording(), Job(heart.mode, **choices))


def verdicts(made):
    return {check.verdict for check in made}


@pytest.fixture
def wav(tmp_path):
    path = tmp_path / "heart.wav"
    soundfile.write(path, ADULT.sound, synthesis.SOUND_RATE_HZ)
    return str(path)


@pytest.fixture
def break_firmware(tmp_path, monkeypatch):
    """Makes verify run a copy of the firmware with one change."""

    def change(file, right, wrong):
        package = shutil.copytree(
            sources.PACKAGE, tmp_path / sources.PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__")
        )
        source = (package / file).read_text()
        assert right in source, "the firmware has changed: choose another line to break"
        (package / file).write_text(source.replace(right, wrong))
        monkeypatch.setattr(sources, "PACKAGE", package)

    return change


def test_a_clean_adult_passes_every_stage():
    made = compare(ADULT)
    assert verdicts(made) == {"pass"}
    stages = ["filtered signal", "envelope", "rate", "sounds", "R peaks", "distribution", "split"]
    assert list(dict.fromkeys(check.tolerance.stage for check in made)) == stages


def test_a_clean_fetus_passes_every_stage_it_has():
    assert verdicts(compare(synthesis.synthesize(14, mode="fetal", ecg=True))) == {"pass"}


def test_an_ecg_alone():
    made = comparison.compare(replace(ADULT.recording(), sound=None), Job())
    assert verdicts(made) == {"pass"}
    assert {check.tolerance.stage for check in made} == {"rate", "R peaks"}


def test_a_faint_recording_with_a_gap_passes():
    heart = synthesis.synthesize(24, 60, level=0.002)
    heart.sound[40_000:44_000] = np.nan
    assert "miss" not in verdicts(compare(heart))


def test_noise_is_judged_only_as_a_signal():
    made = compare(replace(ADULT, sound=0.05 * np.random.default_rng(0).standard_normal(40_000), ecg=None))
    assert {check.tolerance.stage for check in made if check.verdict == "pass"} >= {"filtered signal", "envelope"}
    assert verdicts(check for check in made if check.tolerance.stage in ("rate", "sounds")) == {"not judged"}


def test_nothing_to_compare_is_not_a_pass():
    with pytest.raises(PhonobeatError, match="nothing"):
        comparison.compare(replace(replace(ADULT, ecg=np.zeros(5000)).recording(), sound=None), Job())


def test_both_engines_give_the_same_values():
    heart = synthesis.synthesize(3, mode="fetal")
    assert [check.value for check in compare(heart, engine="cpython")] == [check.value for check in compare(heart)]


@pytest.mark.parametrize(
    ("first_miss", "file", "right", "wrong"),
    [
        (checks.SOUND, "dsp/samples.py", "_DC_POLE_BITS = const(5)", "_DC_POLE_BITS = const(4)"),
        (checks.BANDS, "dsp/bands.py", "(x - x2)", "(x + x2)"),
        (checks.VIOLA, "dsp/viola.py", "return root << shift", "return root"),
        (checks.RATE, "analysis/adult/beat_rate.py", "600_000 * intervals", "630_000 * intervals"),
        (checks.STMHT, "analysis/adult/stmht.py", "if before >= 0:", "if before < 0:"),
        (checks.R_TIMING, "analysis/ecg/qrs.py", "_LAG_MS = clock.BLOCK_MS", "_LAG_MS = 2 * clock.BLOCK_MS"),
        (checks.DISTRIBUTION, "dsp/wigner.py", "b * c - a * d", "b * c + a * d"),
        (
            checks.SPLIT,
            "analysis/split/stage.py",
            "finder.p2_x10 - finder.a2_x10",
            "finder.p2_x10 - finder.a2_x10 + 80",
        ),
    ],
    ids=lambda value: value if str(value).endswith(".py") else "",
)
def test_a_broken_kernel_is_the_first_miss(break_firmware, first_miss, file, right, wrong):
    break_firmware(file, right, wrong)
    assert next((check.tolerance for check in compare(ADULT) if check.verdict == "miss"), None) == first_miss


def test_a_miss_is_shown_and_sets_the_exit_status(break_firmware, wav, capsys):
    break_firmware("dsp/samples.py", "_WORD_SHIFT = const(12)", "_WORD_SHIFT = const(13)")
    assert main(["verify", wav]) == 1
    title, _, first, *_ = capsys.readouterr().out.splitlines()
    assert title.endswith("heart.wav: MISS")
    assert re.match(r" +filtered signal +RMS difference +5\d\.\d % +3 % +MISS", first)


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
    for each in vars(checks).values():
        if isinstance(each, checks.Tolerance):
            assert f"| {each.stage} | {each.measure} | {each.limit:g} {each.unit} |" in manual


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
    assert "miss" not in verdicts(made)
    assert verdicts(check for check in made if check.tolerance.stage == "rate") == {"pass"}
