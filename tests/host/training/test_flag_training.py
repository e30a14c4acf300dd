import json
import runpy
from array import array

import numpy as np
import pytest
import soundfile

from phonobeat.accuracy.scoring import held_out_names
from phonobeat.synthesis import heart as synthesis
from phonobeat_device.analysis.flags import flag
from phonobeat_device.analysis.pipeline import Analyzer
from phonobeat_device.dsp.convolve import ONE, OUTPUTS, SUMS, convolve

torch = pytest.importorskip("torch", reason="needs the train extra")

from phonobeat.training.flags import __main__ as training  # noqa: E402
from phonobeat.training.flags import listener, murmur, network, rhythm  # noqa: E402


def inputs_on_the_device(monkeypatch, signal, kind):
    """The listener's notes, and what the firmware's own flag made of the same run, beat by beat."""
    seen = []
    monkeypatch.setattr(flag.Flag, "add_beat", lambda self: seen.append(list(self.work)))
    build = Analyzer.__init__
    monkeypatch.setattr(Analyzer, "__init__", lambda *fixed, **named: build(*fixed, **named | {kind: True}))
    return listener._listen(signal), np.array(seen) / ONE


def test_the_rhythms_inputs_are_the_firmwares(monkeypatch):
    ecg = synthesis.synthesize(6, 110, ecg=True, rhythm="ectopic").ecg
    notes, seen = inputs_on_the_device(monkeypatch, listener.Signal(ecg, synthesis.ECG_RATE_HZ, True), "rhythm")
    heart = rhythm.heart_of("other", 0, notes)
    made = rhythm.describe(heart.intervals_ms, heart.signs)
    assert len(made) > 5
    assert seen[:, : made.shape[1]] == pytest.approx(made, abs=0.01)


def test_the_murmurs_inputs_are_the_firmwares(monkeypatch):
    sound = synthesis.synthesize(3.2, 100, murmur="systolic").sound
    notes, seen = inputs_on_the_device(monkeypatch, listener.Signal(sound, synthesis.SOUND_RATE_HZ), "murmur")
    heart = murmur.heart_of(True, 0, notes)
    made = murmur.describe(murmur.parts_of(heart.powers, heart.beats_ms))
    assert len(made) > 2
    # The firmware keeps levels to an eighth of an octave, and now and then rounds a place into the next block.
    assert np.abs(seen[:, : made.shape[1]] - made).mean() < 0.05


@pytest.mark.parametrize("shape", [rhythm.SHAPE, murmur.SHAPE])
def test_the_firmware_computes_the_networks_that_were_fitted(shape, tmp_path):
    torch.manual_seed(0)
    pair = network.Pair(shape)
    for layer in pair.layers:
        layer.weight.data *= 2
    beat = np.random.default_rng(0).normal(size=shape.widths[0])
    (tmp_path / "weights.py").write_text(network.render(pair, 0.5, "Weights.", "Notes."))
    module = runpy.run_path(tmp_path / "weights.py")
    work = array("h", np.pad(np.rint(ONE * beat), (0, module["ROOM"] - len(beat))).astype(int))
    for weights, plan in module["NETWORKS"]:
        convolve(SUMS, weights, plan, work)
        work[OUTPUTS] = 0  # the usual number of beats
    expected = pair.odds([np.tile(beat, (flag.USUAL_BEATS, 1))])[0] - 0.5 * (np.arange(shape.outputs) == 0)
    assert np.array(work[: shape.outputs]) / ONE == pytest.approx(expected, abs=0.05)


def label(folder, name, heart):
    soundfile.write(folder / f"{name}.wav", heart.sound, synthesis.SOUND_RATE_HZ)
    (folder / f"{name}.truth.json").write_text(json.dumps({"file": f"{name}.wav", **heart.truth()}))


def test_the_command_fits_a_murmur_and_leaves_out_the_held_out_patients(tmp_path, capsys):
    measured = min(name for name in held_out_names() if "_" in name).partition("_")[0]
    for number, name in enumerate(["1_AV", "2_AV", "3_AV", "4_AV", "5_AV", "6_AV", f"{measured}_XX"]):
        label(tmp_path, name, synthesis.synthesize(9, 110, murmur=("systolic", "none")[number % 2], seed=number))
    arguments = ["murmur", str(tmp_path), "--out", str(tmp_path / "out.py"), "--examples=100", "--steps=40"]
    assert training.main(arguments) == 0
    assert "\nmurmur: 100.0 % of 3\n" in capsys.readouterr().out
    assert len(runpy.run_path(tmp_path / "out.py")["NETWORKS"]) == 2


def test_too_few_labels_are_refused(tmp_path, capsys):
    label(tmp_path, "1_AV", synthesis.synthesize(2, rhythm="steady"))
    assert training.main(["rhythm", str(tmp_path), "--out", str(tmp_path / "out.py")]) == 1
    assert "too few patients are labelled `fibrillation`" in capsys.readouterr().err
