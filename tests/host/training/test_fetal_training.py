"""Training sees what the firmware sees, and the firmware does what training fitted."""

import numpy as np
import pytest

from phonobeat_device import clock, events
from phonobeat_device.analysis.beats import BeatLog
from phonobeat_device.analysis.fetal import schedule, tracker
from phonobeat_device.analysis.fetal.stage import FetalTracker
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.fetal.candidates import BATCH
from support.rhythms import Scene, beats_s

pytest.importorskip("numba")
torch = pytest.importorskip("torch")

from phonobeat.training.fetal import __main__ as command  # noqa: E402
from phonobeat.training.fetal import examples, library, network  # noqa: E402
from phonobeat.training.hearts import Take  # noqa: E402


class Quiet(events.Sink):
    def __init__(self):
        self.beats = BeatLog(24)

    def emit(self, *_):
        pass


def through_the_firmware(sound, r_ms, monkeypatch):
    """The features that it makes, and its quality at each step."""
    features, qualities, describe = [], [], tracker.describe

    def noting(curves, inputs, *rest):
        describe(curves, inputs, *rest)
        features.append(bytes(inputs[: BATCH * examples.BANDS * examples.FEATURES]))

    monkeypatch.setattr(tracker, "describe", noting)
    signals, ecg = Signals(), Quiet()
    start_ms, fetal = signals.now_ms, FetalTracker(signals, ecg, ecg)
    for index, block in enumerate(sound.reshape(-1, clock.BLOCK_MS)):
        signals.now_ms = clock.add_ms(signals.now_ms, clock.BLOCK_MS)
        np.asarray(signals.sound)[:] = block
        for peak_ms in r_ms[(r_ms + 400 - 1) // clock.BLOCK_MS == index]:
            ecg.beats.add(clock.add_ms(start_ms, int(peak_ms)))
        for _, step in fetal.stages:
            step()
        if index % schedule.STEP_BLOCKS == schedule.BELIEF_BLOCK:
            qualities.append(fetal._tracker.quality)
    return b"".join(features), qualities


@pytest.fixture(scope="module")
def sounds():
    def take(bpm):
        s1_s = beats_s(12, bpm)
        edges = 1000 * (s1_s[:-1, None] + np.diff(s1_s)[:, None] * (-0.1, 0.1, 0.3, 0.45, 0.9))
        states = [(beat[at], beat[at + 1], at + 1) for beat in edges for at in range(4)]
        return Take(Scene(12).fetus(s1_s).sound, np.array(states))

    return library.Library([take(70)], [take(130)], [Scene(30).sound], [Scene(5).knocks([1, 3]).sound])


def test_every_step_of_a_drawn_scene_has_a_right_answer(sounds):
    right = examples.draw(np.random.default_rng(0), sounds, 12).right
    assert right.any(axis=-1).all()
    assert 0.2 < right[..., -1].mean() < 0.9  # some have a fetus, and some none


def test_the_firmware_makes_the_same_features_and_comes_to_the_same_belief(monkeypatch):
    r_s = beats_s(6, 80, seed=1)
    sound = (5000 * Scene(6).fetus(beats_s(6, 135)).mother(r_s, 35).sound).astype(np.int32)
    r_ms = (1000 * r_s[r_s > 3]).astype(int)  # so that she is timed by her sounds first, and then by the ECG
    expected = examples.features_of(sound, r_ms)
    # The odds are even that it is this fetus or none, so that the belief settles at neither extreme.
    right = np.zeros((2, len(expected), examples.CANDIDATES + 1), bool)
    right[0, :, 19:23] = right[1, :, -1] = True
    model = network.fit(examples.Examples(np.stack([expected] * 2), right), 60, 0, lambda _: None)
    weights = {}
    exec(network.render(model, ""), weights)
    monkeypatch.setattr(tracker, "LAYERS", weights["LAYERS"])
    monkeypatch.setattr(tracker, "ODDS", weights["ODDS"])
    features, qualities = through_the_firmware(sound, r_ms, monkeypatch)
    assert features == expected.tobytes()
    assert len(set(expected[:, 0, 0, -3].tolist())) == 3
    beliefs = model(torch.from_numpy(expected[None]))[0, :, :-1].detach().numpy()
    masses = [100 * belief[max(0, belief.argmax() - 3) : belief.argmax() + 4].sum() for belief in beliefs]
    assert qualities == pytest.approx(masses, abs=12)
    assert max(masses) > 30


def test_the_command_names_a_folder_with_no_recordings(tmp_path, capsys):
    folder = str(tmp_path)
    assert command.main([folder, "--abdomens", folder, "--noises", folder, "--out", str(tmp_path / "w.py")]) == 1
    assert "no WAV or FLAC recordings" in capsys.readouterr().err
