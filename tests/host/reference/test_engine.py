import ast
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from phonobeat import reference
from phonobeat.document import results
from phonobeat.engines import analysis
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.reports import summary_text
from phonobeat.synthesis import heart as synthesis


def analyze(recording, mode="adult", engine="reference"):
    return results.plain(analysis.run(recording, Job(mode, engine=engine)))


def test_the_reference_imports_nothing_else_of_the_project():
    imported = set()
    for path in Path(reference.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                imported.add(node.module)
            elif isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
    ours = {name for name in imported if name.startswith("phonobeat")}
    assert ours and all(name.startswith("phonobeat.reference") for name in ours)


@pytest.mark.parametrize("ecg", [False, True])
def test_an_adult(ecg):
    heart = synthesis.synthesize(10, 66, split_ms=50, ecg=ecg)
    document = analyze(heart.recording())
    assert document["summary"]["bpm"] == pytest.approx(66, rel=0.015)
    assert document["summary"]["split_ms"] == pytest.approx(50, abs=2)
    assert document["summary"]["ridge_split_ms"] == pytest.approx(50, abs=8)
    assert [s["t"] for s in document["sounds"] if s["kind"] == "S1"][:8] == pytest.approx(heart.s1_s[1:9], abs=0.015)
    assert document["r_peaks"] == pytest.approx(heart.r_s if ecg else [], abs=0.004)


@pytest.mark.parametrize("mode", ["adult", "fetal"])
def test_the_document_has_the_firmwares_shape(mode):
    recording = synthesis.synthesize(9, mode=mode, split_ms=50, ecg=True).recording()
    ours, firmware = analyze(recording, mode), analyze(recording, mode, engine=None)
    assert json.loads(json.dumps(ours, allow_nan=False)) == ours
    assert list(ours) == list(firmware)
    assert [entry["t"] for entry in ours["rate"]] == [entry["t"] for entry in firmware["rate"]]
    for name in ("rate", "sounds", "splits", "beats", "trace"):
        if firmware.get(name):
            assert ours[name][0].keys() == firmware[name][0].keys()
    assert ours["summary"].keys() >= firmware["summary"].keys()
    assert f"{ours['summary']['bpm']:.1f} bpm" in "\n".join(summary_text.lines(ours))


def test_a_fetus_beside_its_mothers_ecg():
    document = analyze(synthesis.synthesize(10, 150, mode="fetal", ecg=True, maternal_bpm=80).recording(), "fetal")
    assert document["rate"][-1]["bpm"] == pytest.approx(150, rel=0.015)
    assert document["rate"][-1]["ecg_bpm"] == pytest.approx(80, rel=0.015)
    assert not document["splits"]


@pytest.mark.parametrize("polarity", [1, -1])
def test_an_ecg_alone_with_mains_and_a_gap(polarity):
    heart = synthesis.synthesize(20, 90, ecg=True, mains_hz=50)
    heart.ecg[4000:5000] = np.nan
    document = analyze(replace(replace(heart, ecg=polarity * heart.ecg).recording(), sound=None))
    assert [t for t in document["r_peaks"] if 10.2 < t < 19.8] == pytest.approx(
        [t for t in heart.r_s if 10.2 < t < 19.8], abs=0.004
    )
    assert document["gaps"] == [{"t": 8, "end": 10, "kind": "ecg"}]
    assert (document["rate"][-1]["source"], document["rate"][-1]["bpm"]) == ("ecg", pytest.approx(90, rel=0.015))


@pytest.mark.parametrize("fill", [0.0, np.nan, "noise"])
@pytest.mark.parametrize("duration_s", [1, 8])
def test_no_heart_gives_no_number(fill, duration_s):
    heart = synthesis.synthesize(duration_s, ecg=True)
    for samples in (heart.sound, heart.ecg):
        samples[:] = 0.1 * np.random.default_rng(0).standard_normal(len(samples)) if fill == "noise" else fill
    document = analyze(heart.recording())
    assert (document["summary"]["bpm"], document["summary"]["split_state"]) == (None, "unmeasured")
    assert not document["sounds"]
    assert all(entry["reason"] and entry["ecg_bpm"] is None for entry in document["rate"])


def test_what_it_cannot_do_is_refused():
    recording = synthesis.synthesize(2).recording()
    with pytest.raises(PhonobeatError, match="--pressure"):
        analysis.run(recording, Job(engine="reference", pressure=True))
    with pytest.raises(PhonobeatError, match="2 hours"):
        analyze(replace(recording, sound=replace(recording.sound, length=3 * 3600 * synthesis.SOUND_RATE_HZ)))
