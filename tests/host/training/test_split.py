import json
import runpy

import numpy as np
import pytest
import soundfile

from phonobeat.errors import PhonobeatError
from phonobeat.synthesis import heart as synthesis
from phonobeat.training.split import library
from phonobeat.training.split.examples import LENGTH_MS, Maker
from phonobeat_device.analysis.split import components
from support.second_sounds import A2_MS, burst, model_beat


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One recording with a brief single S2, and one with a split."""
    folder = tmp_path_factory.mktemp("labelled")
    noise = 0.002 * np.random.default_rng(0).standard_normal(10_000)
    for name, p2 in ("single", 0), ("split", 0.6):
        beat = [*np.zeros(400), *(0.5 * (burst(A2_MS, 130, 4) + p2 * burst(A2_MS + 40, 130, 4)))]
        soundfile.write(folder / f"{name}.wav", np.tile(beat, 10) + noise, library.RATE_HZ)
        times = {"s1": [0.4 + second for second in range(10)], "s2": [0.71 + second for second in range(10)]}
        truth = {"file": f"{name}.wav", "mode": "adult", "spans": [[0, 10]], **times}
        (folder / f"{name}.truth.json").write_text(json.dumps(truth))
    return folder


def test_only_compact_sounds_are_taken_as_single(folder):
    (cuts,) = library.collect([folder]).hearts
    assert {int(np.argmax(cut)) for cut in cuts} == {library.REACH_MS}


def test_a_folder_with_no_compact_sound_is_refused(tmp_path):
    heart = synthesis.synthesize(8, split_ms=40)
    soundfile.write(tmp_path / "a.wav", heart.sound, synthesis.SOUND_RATE_HZ)
    (tmp_path / "a.truth.json").write_text(json.dumps({"file": "a.wav", **heart.truth()}))
    with pytest.raises(PhonobeatError, match="compact S2"):
        library.collect([tmp_path])


def test_examples_hold_their_components_where_the_labels_say(folder):
    maker = Maker(library.collect([folder]), seed=1)
    examples = [maker.example() for _ in range(200)]
    assert all(example.sound.shape == (LENGTH_MS,) and np.isfinite(example.sound).all() for example in examples)
    ratios = []
    for sound, a2_ms, split_ms in (example for example in examples if example.split_ms > 50):
        level = library.envelope(sound)
        ratios.append(level[round(a2_ms + split_ms)] / level[round(a2_ms + 0.7 * split_ms)])
    assert len(ratios) > 10
    assert np.median(ratios) > 2


def test_the_firmware_computes_the_network_that_was_fitted(folder, tmp_path, monkeypatch):
    pytest.importorskip("torch", reason="needs the train extra")
    from phonobeat.training.split import __main__ as training
    from phonobeat.training.split import network

    examples = training.draw(Maker(library.collect([folder]), seed=0), 200)
    model = training.fit(examples, 60)
    before, after = (network.loss(net(examples[0].float()), *examples[1:]) for net in (network.untrained(), model))
    assert after < 0.8 * before

    (tmp_path / "weights.py").write_text(training.weights_module(model))
    monkeypatch.setattr(components, "LAYERS", runpy.run_path(str(tmp_path / "weights.py"))["LAYERS"])
    sound = model_beat(40, noise=0.05)[A2_MS - 131 : A2_MS + 130]
    finder = components.ComponentFinder()
    np.asarray(finder.work)[:260] = np.round(np.diff(sound) * 16000 / np.abs(np.diff(sound)).max())
    for number in range(components.SLICES):
        finder.run(number)
    a2_scores = model(network.features(sound[None, 10:250]))[0, 0].detach().numpy()
    assert (finder.sound_odds - max(0, finder.split_odds)) / 256 == pytest.approx(a2_scores[:-4].max(), abs=0.15)
    assert abs(a2_scores[:-4].max()) > 1
