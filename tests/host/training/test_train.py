import runpy
import sys

import numpy as np
import pytest
import soundfile

from phonobeat import cli
from phonobeat.accuracy import datasets
from phonobeat.accuracy.scoring import held_out_names
from phonobeat.synthesis.heart import SOUND_RATE_HZ, synthesize
from phonobeat.training import hearts, scenes
from phonobeat.training.features import features
from phonobeat.training.selection import select
from phonobeat_device.analysis.adult import sound_network
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp import levels
from phonobeat_device.dsp import network as kernels
from support.firmware import sound_1k


def write_circor(folder, name, bpm=80):
    heart = synthesize(14, bpm)
    soundfile.write(folder / f"{name}.wav", heart.sound, SOUND_RATE_HZ)
    rows = []
    for first, second, following in zip(heart.s1_s, heart.s2_s, heart.s1_s[1:], strict=False):
        edges = (first - 0.05, first + 0.05, second - 0.04, second + 0.04, following - 0.05)
        rows += [f"{edges[code]:.3f}\t{edges[code + 1]:.3f}\t{code + 1}\n" for code in range(4)]
    (folder / f"{name}.tsv").write_text("".join(rows))


@pytest.fixture
def folder(tmp_path):
    write_circor(tmp_path, "1_AV")
    write_circor(tmp_path, "2_MV", 110)
    return tmp_path


def firmware_memory(sound):
    signals = Signals()
    network = sound_network.SoundNetwork(signals)
    rows = []
    for samples in sound.reshape(-1, 20):
        np.asarray(signals.sound)[:] = samples
        rows.append(list(network.step(True)))
    return np.array(rows)


@pytest.mark.parametrize("level", [0.9, 0.005])
def test_training_sees_the_features_that_the_firmware_makes(level):
    sound = sound_1k(synthesize(3.1, 100, level=level, noise_db=-20).recording())[:3000]
    expected = features(sound[None].astype(float))[0] * levels.PER_OCTAVE + levels.NEUTRAL
    found = firmware_memory(sound)[:, kernels.LINES_AT :][:, : expected.shape[1]]
    assert np.abs(found - expected).mean(axis=0).max() < 1.5


def test_a_recut_heart_keeps_its_labels_on_its_sounds(folder):
    take = hearts.read_take(select([folder])[0])
    for seed in range(12):
        random = np.random.default_rng(seed)
        new = hearts.excerpt(random, hearts.recut(random, take, 14000), 10000, 1.2)
        energy = (new.sound**2).reshape(-1, 20).sum(axis=1)
        assert np.nansum(energy * scenes.answers_for(new)[:, :2].sum(axis=1)) > 0.8 * energy.sum()


def test_scenes_are_finite_and_hold_hearts_and_none(folder):
    takes = [hearts.read_take(one) for one in select([folder])]
    inputs, answers = scenes.make_scenes(np.random.default_rng(0), takes, 150, cleaned=0.1)
    assert np.isfinite(inputs).all()
    assert 0.7 < np.nanmean(answers[:, :, 2]) < 0.9
    assert not np.nansum(answers[answers[:, :, 2] == 0])


def test_patients_that_accuracy_is_measured_on_are_left_out(folder):
    patient = next(name for name in sorted(held_out_names()) if "_" in name).split("_")[0]
    write_circor(folder, f"{patient}_Phc_2")
    assert len(datasets.load(folder)) == 3
    assert [one.path.stem for one in select([folder, folder])] == ["1_AV", "2_MV"]


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--steps", "0"], "--steps"), (["--seed", "-1"], "--seed"), (["--out", "1_AV.tsv"], "--force")],
)
def test_bad_options_are_refused_in_one_line(folder, monkeypatch, capsys, options, message):
    monkeypatch.chdir(folder)
    assert cli.main(["train", ".", *options]) == 1
    assert message in capsys.readouterr().err


def test_without_pytorch_the_extra_is_named(folder, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert cli.main(["train", str(folder), "--out", str(folder / "weights.py")]) == 1
    assert "`train` extra" in capsys.readouterr().err


def test_the_seed_decides_the_weights(folder):
    pytest.importorskip("torch")
    written = []
    for seed in "5", "5", "6":
        out = folder / "weights.py"
        assert cli.main(["train", str(folder), "--steps", "2", "--seed", seed, "--out", str(out), "--force"]) == 0
        written.append(runpy.run_path(str(out))["FRONT"])
    assert written[0] == written[1] != written[2]


def test_the_firmware_runs_the_network_that_was_trained(folder, monkeypatch):
    torch = pytest.importorskip("torch")
    from phonobeat.training import export, fit

    takes = [hearts.read_take(one) for one in select([folder])]
    network = fit.fit(takes, 30, 0, lambda: None)
    tables = {}
    exec(export.render(network, scenes.make_scenes(np.random.default_rng(0), takes, 24)[0], ""), tables)
    for name in "FRONT", "BACK", "SIGMOID", "MEMORY_BYTES":
        monkeypatch.setattr(sound_network, name, tables[name])
    sound = sound_1k(synthesize(3.1, 100).recording())[:3000]
    expected = network(torch.tensor(features(sound[None].astype(float)), dtype=torch.float32).transpose(0, 1))[0]
    columns = [kernels.EARLY_AT, kernels.EARLY_AT + 1, kernels.EARLY_AT + 2, kernels.LATE_AT, kernels.LATE_AT + 1]
    found = (firmware_memory(sound)[:, columns] - 128) / 16
    assert found.std(axis=0).max() > 0.5
    assert np.abs(found - expected.detach().numpy()[:, 0].clip(-8, 8)).mean(axis=0).max() < 0.08
