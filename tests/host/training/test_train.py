import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from phonobeat import cli
from phonobeat.accuracy import datasets
from phonobeat.accuracy.scoring import held_out_names
from phonobeat.errors import PhonobeatError
from phonobeat.synthesis.heart import SOUND_RATE_HZ, synthesize
from phonobeat.training import (
    borderline,
    disease,
    export,
    fit,
    hearts,
    labels,
    lanes,
    layers,
    material,
    network,
    noises,
    quality,
    scenes,
    start,
)
from phonobeat.training.features import FEATURES, features
from phonobeat.training.material import Material, read_take, select
from phonobeat_device.analysis.adult import sound_network, sound_rate
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp import levels
from phonobeat_device.dsp import network as kernels
from phonobeat_device.dsp.generated import segmenter_weights
from support.firmware import sound_1k

# A patient whom the network does not hear.
KEPT_BACK = 4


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
    write_circor(tmp_path, f"{KEPT_BACK}_PV", 70)
    return tmp_path


@pytest.fixture
def released():
    return start.read_weights(Path(segmenter_weights.__file__))


def training_signals(weights, sound):
    return next(network.listen(weights, [features(sound)], slice(None)))


def firmware_memory(sound):
    signals = Signals()
    heard = sound_network.SoundNetwork(signals)
    rows = []
    for samples in sound.reshape(-1, 20):
        np.asarray(signals.sound)[:] = samples
        heard.step(1)
        rows.append([*heard.verdicts[:3], *heard.verdicts[8:10], *heard.inputs[: layers.INPUTS]])
    return np.array(rows)


@pytest.mark.parametrize("level", [0.9, 0.005])
def test_training_sees_the_inputs_that_the_firmware_makes(released, level):
    sound = sound_1k(synthesize(3.1, 100, level=level, noise_db=-20).recording())[:3000]
    expected = training_signals(released, sound)[:, : layers.INPUTS] * levels.PER_OCTAVE + levels.NEUTRAL
    found = firmware_memory(sound)[:, 5:]
    assert np.abs(found - expected).mean(axis=0).max() < 1.5


def test_a_recut_heart_keeps_its_labels_on_its_sounds(folder):
    take = read_take(select([folder])[0])
    for seed in range(12):
        random = np.random.default_rng(seed)
        new = hearts.excerpt(random, hearts.recut(random, take, 14000), 10000, 1.2)
        energy = (new.sound**2).reshape(-1, 20).sum(axis=1)
        assert np.nansum(energy * scenes.answers_for(new)[:, :2].sum(axis=1)) > 0.8 * energy.sum()


def test_scenes_are_finite_and_hold_hearts_and_none(folder):
    recorded = [noises.at_speeds(np.random.default_rng(0).standard_normal(6000), 4000)]
    takes = [read_take(one) for one in select([folder])]
    inputs, answers = scenes.make_examples(np.random.default_rng(0), Material(takes, [], recorded), 100)
    assert np.isfinite(inputs).all()
    assert 0.6 < np.nanmean(answers[:, :, 2]) < 0.9
    assert not np.nansum(answers[answers[:, :, 2] == 0])


def test_disease_keeps_time_with_the_heart(folder):
    healthy = hearts.excerpt(np.random.default_rng(0), read_take(select([folder])[0]), 10000, 1)
    for seed in range(10):
        take = hearts.Take(healthy.sound.copy(), healthy.states)
        disease.sicken(np.random.default_rng(seed), take)
        added = take.sound - healthy.sound * (take.sound @ healthy.sound) / (healthy.sound @ healthy.sound)
        envelope = np.convolve(np.abs(added), np.hanning(120), "same")
        assert np.corrcoef(envelope[750:], envelope[:-750])[0, 1] > 0.5


def test_a_patient_kept_back_is_kept_back_without_labels_too(folder, tmp_path_factory):
    more = tmp_path_factory.mktemp("unlabelled")
    for name in "1_AV", "1_TV", f"{KEPT_BACK}_TV":
        write_circor(more, name)
    seen, unseen = material.gather([folder], [more], [])
    assert (len(seen.takes), len(seen.unlabelled), len(unseen.takes)) == (2, 1, 1)


def test_patients_that_accuracy_is_measured_on_are_left_out(folder):
    patient = next(name for name in sorted(held_out_names()) if "_" in name).split("_")[0]
    write_circor(folder, f"{patient}_Phc_2")
    assert len(datasets.load(folder)) == 4
    assert [one.path.stem for one in select([folder, folder])] == sorted(["1_AV", "2_MV", f"{KEPT_BACK}_PV"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--steps", "0"], "--steps"),
        (["--seed", "-1"], "--seed"),
        (["--out", "1_AV.tsv"], "--force"),
        (["--noise", "absent"], "absent: not a folder"),
        (["--start", "absent.py"], "cannot read absent.py"),
        (["--start", "1_AV.wav"], "not a weights file"),
        (["--checkpoint", "1_AV.tsv"], "not a checkpoint"),
    ],
)
def test_bad_options_are_refused_in_one_line(folder, monkeypatch, capsys, options, message):
    monkeypatch.chdir(folder)
    assert cli.main(["train", ".", *options]) == 1
    assert message in capsys.readouterr().err


def test_without_numba_the_extra_is_named(folder, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert cli.main(["train", str(folder), "--out", str(folder / "weights.py")]) == 1
    assert "`train` extra" in capsys.readouterr().err


def test_the_command_writes_all_that_the_firmware_reads(folder):
    out = folder / "weights.py"
    assert (
        cli.main(["train", str(folder), "--steps", "2", "--start", segmenter_weights.__file__, "--out", str(out)]) == 0
    )
    written = runpy.run_path(str(out))
    for name in "FRONT", "BACK", "SIGMOID", "QUALITY":
        assert len(written[name]) == len(getattr(segmenter_weights, name))


def test_the_seed_decides_the_weights_even_across_a_checkpoint(folder, monkeypatch):
    def weights(seed, **options):
        return fit.fit(seen, 3, seed, **options).tolist()

    def interrupt():
        if next(steps) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(fit, "_ROUND_STEPS", 2)
    seen, steps, checkpoint = material.gather([folder], [], [])[0], iter(range(3)), folder / "run.npz"
    with pytest.raises(KeyboardInterrupt):
        weights(5, checkpoint=checkpoint, on_step=interrupt)
    assert weights(5, checkpoint=checkpoint) == weights(5) != weights(6)
    with pytest.raises(PhonobeatError, match="other recordings or options"):
        weights(6, checkpoint=checkpoint)


def test_the_written_out_gradients_are_the_slopes_of_the_verdicts():
    """Over several stretches of HISTORY. No gradient passes through the echoes, so they are given no weight."""
    random, blocks = np.random.default_rng(0), 75
    weights, batch = network.first_weights(random), network.Batch(blocks)
    network.matrices(weights)[0][:-1].reshape(-1, layers.INPUTS, layers.SLOT)[:, FEATURES:] = 0
    batch.signals[:, :FEATURES] = random.standard_normal((blocks, FEATURES, lanes.LANES))
    slopes = random.random(batch.signals[:, layers.EARLY :].shape, np.float32)

    def loss(weights):
        batch.run(weights, blocks)
        return (batch.signals[:, layers.EARLY :] * slopes).sum(dtype=float)

    loss(weights)
    gradient = batch.gradient(weights, slopes)
    for layer, part in enumerate(network.matrices(gradient)):
        step = network.no_weights()
        network.matrices(step)[layer][:] = 0.002 * part / np.linalg.norm(part)
        network.matrices(step)[0][:-1].reshape(-1, layers.INPUTS, layers.SLOT)[:, FEATURES:] = 0
        assert (loss(weights + step) - loss(weights - step)) / 2 == pytest.approx(gradient @ step, rel=0.01)


def test_a_model_heart_has_its_labels_on_its_sounds():
    for seed in range(4):
        take = borderline.model_heart(np.random.default_rng(seed), 6000)
        energy = (take.sound**2).reshape(-1, 20).sum(axis=1)
        marks = scenes.answers_for(take)[:, :2].sum(axis=1)
        assert np.nansum(energy * marks) > 0.7 * energy[~np.isnan(marks)].sum()


def test_weights_read_back_and_written_again_run_in_the_firmware_as_in_training(released, folder, monkeypatch):
    sound = sound_1k(synthesize(3.1, 100).recording())[:3000]
    verdicts = [first + at for first, count in network.VERDICTS.items() for at in range(count)]
    expected = training_signals(released, sound)[:, verdicts].clip(-8, 8)
    assert expected.std(axis=0).min() > 0.5
    assert np.abs((firmware_memory(sound)[:, :5] - 128) / 16 - expected).mean(axis=0).max() < 0.15
    tables = {}
    samples = scenes.make_examples(np.random.default_rng(0), material.gather([folder], [], [])[0], 24)[0]
    exec(export.render(released, samples, ""), tables)
    for name in "FRONT", "BACK":
        monkeypatch.setattr(sound_network, name, tables[name])
    assert np.abs((firmware_memory(sound)[:, :5] - 128) / 16 - expected).mean(axis=0).max() < 0.15


def test_the_network_labels_a_clear_heart_and_drops_swapped_labels(released, folder):
    take, other = (read_take(one) for one in select([folder])[::2])
    swapped = hearts.Take(other.sound, other.states.copy())
    swapped.states[:, 2] = (swapped.states[:, 2] + 1) % 4 + 1
    hiss = np.random.default_rng(0).standard_normal(14000)
    kept, labelled = labels.revise(released, Material([take, swapped], [take.sound, hiss])).takes
    assert kept is take
    true_ms = take.of(datasets.S1).mean(axis=1)
    assert max(np.abs(true_ms - centre).min() for centre in labelled.of(datasets.S1).mean(axis=1)) < 25


def test_quality_in_the_firmwares_integers_is_the_share_that_is_right():
    random = np.random.default_rng(0)
    signs = random.integers(256, size=(3000, sound_rate.SIGNS)).astype("f4")
    chances = 1 / (1 + np.exp((128 - signs[:, :2]) / 40))
    guesses_bpm = np.where(random.random(chances.shape) < chances, 62, 70)
    tables = {}
    exec(export.render_quality(*quality.fit(quality.Seconds(signs, guesses_bpm, np.full(3000, 60)), 0), signs), tables)
    memory, found = bytearray(sound_rate.ODDS_AT + 8), []
    for row in signs[:100]:
        memory[sound_rate.SIGNS_AT : sound_rate.SIGNS_AT + len(row)] = row.astype("u1").tobytes()
        kernels.run_layers(tables["QUALITY"], memory, len(tables["QUALITY"]))
        found.append(list(memory[sound_rate.ODDS_AT :][:2]))
    assert np.abs(1 / (1 + np.exp((128 - np.array(found)) / 16)) - chances[:100]).mean() < 0.08


def test_a_second_is_marked_by_its_last_five_and_a_lost_heart_has_a_grace():
    answers = np.zeros((1000, 3))
    answers[:500, 2] = 1
    answers[:100] = np.nan
    scene = scenes.Scene(np.zeros(20000), answers, np.arange(0, 20000, 750))
    found = [quality.true_bpm(scene, time_ms) for time_ms in (6000, 9000, 12000, 14000)]
    assert found == pytest.approx([np.nan, 80, np.nan, 0], nan_ok=True)
