import json
from array import array

import numpy as np
import pytest
import wfdb

from phonobeat.errors import PhonobeatError
from phonobeat.synthesis import heart as synthesis
from phonobeat.training.ecg import library, scenes
from phonobeat_device.dsp import complexes
from phonobeat_device.dsp.convolve import ONE, ORIGIN, SUMS, convolve

RATE_HZ = synthesis.ECG_RATE_HZ


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ecgs")
    heart = synthesis.synthesize(25, ecg=True)
    noises = {f"noise_{name}": np.cumsum(np.random.default_rng(0).normal(0, 0.01, 9000)) for name in library.NOISES}
    for name, trace in {"heart": heart.ecg, **noises}.items():
        wfdb.wrsamp(name, RATE_HZ, ["mV"], ["ECG"], trace[:, None], fmt=["16"], write_dir=str(folder))
    truth = {"file": "heart.hea", "mode": "adult", "spans": [[0, 25]], "r": heart.r_s.tolist()}
    (folder / "heart.truth.json").write_text(json.dumps(truth))
    return folder


@pytest.fixture(scope="module")
def maker(folder):
    random = np.random.default_rng(0)
    return scenes.Maker(library.collect([folder], random), random, 12)


def test_a_folder_with_no_noise_is_refused(folder, tmp_path):
    for path in folder.glob("heart.*"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    with pytest.raises(PhonobeatError, match="noise_em"):
        library.collect([tmp_path], np.random.default_rng(0))


def test_scenes_are_steepest_where_their_beats_are_said_to_be(maker):
    around = []
    for scene in (maker.scene() for _ in range(40)):
        assert np.isfinite(scene.scaled).all()
        places = np.rint(scenes.RATE_HZ * scene.r_s[1:-2]).astype(int)
        around.extend(np.abs(scene.scaled[places[:, None] + np.arange(-20, 21)]))
    assert abs(np.mean(around, axis=0).argmax() - 20) <= 2


def test_scenes_are_scaled_as_the_firmware_scales_an_ecg():
    ecg_mv = synthesis.synthesize(3, ecg=True, mains_hz=60).ecg
    state, ring, work = array("i", bytes(4 * complexes.STATE_WORDS)), array("h", bytes(128)), array("h", bytes(4))
    complexes.prime(state, 0, True)
    found = []
    for block in np.rint(1000 * ecg_mv).astype(np.int16).reshape(-1, 10):
        complexes.take_slopes(state, block, ring, work)
        found.extend(work)
    filtered = np.convolve(ecg_mv, library.LOW_PASS)[4 : len(ecg_mv) : 5]
    expected = scenes.as_scene(np.concatenate([[0], filtered]), np.zeros(0)).scaled[1:]
    assert found[100:] == pytest.approx(ONE * expected[100:], abs=8)


def test_the_firmware_computes_the_networks_that_were_fitted(maker):
    pytest.importorskip("torch", reason="needs the train extra")
    from phonobeat.training.ecg import export, finder, judges
    from phonobeat_device.analysis.ecg.network import Network

    drawn = [maker.scene() for _ in range(8)]
    finding = finder.fit(iter(drawn), 60)
    verdicts = judges.gather(drawn[:2], finding, None).verdicts
    judging = judges.fit(verdicts, 200)
    made = {}
    for text in export.render(finding, judging, judging).values():
        exec(text, made)

    plan, work, found = made["QRS_PLAN"], np.zeros(made["QRS_RING"], np.int16), []
    for block, slopes in enumerate(np.rint(ONE * drawn[0].scaled[:200]).reshape(-1, 2)):
        plan[ORIGIN] = origin = block * made["QRS_SLOT"] % made["QRS_RING"]
        work[(origin + made["QRS_INPUT_AT"]) % made["QRS_RING"] :][:2] = slopes
        convolve(SUMS, made["QRS"], plan, work)
        found.append(work[(origin + made["QRS_OUTPUT_AT"]) % made["QRS_RING"]])
    assert found[40:] == pytest.approx(finder.odds(finding, drawn[0])[40:100], abs=0.15 * ONE)
    assert np.ptp(found[40:]) > ONE

    network, right = Network(made["JUDGE"], made["JUDGE_PLAN"]), []
    fitted = judges._Recorder(len(verdicts[0][0]), judging)
    for inputs, is_beat in verdicts:
        np.asarray(network.work)[: len(inputs)] = np.asarray(fitted.work)[:] = inputs
        # The firmware's weights are rounded to 32nds, and these are not.
        assert network.odds() == pytest.approx(fitted.odds(), rel=0.15, abs=0.25 * ONE)
        right.append((network.odds() > 0) == is_beat)
    assert np.mean(right) > 0.85
