from dataclasses import replace

import numpy as np
import pytest

from phonobeat.synthesis.heart import synthesize
from support.firmware import analyze, matched


@pytest.mark.parametrize(("bpm", "level"), [(45, 0.9), (72, 0.009), (110, 0.25)])
def test_names_both_sounds(bpm, level):
    heart = synthesize(20, bpm, level=level)
    sounds = analyze(heart, segmenter="stmht")["sounds"]
    for kind, true_s in ("S1", heart.s1_s), ("S2", heart.s2_s):
        found_s = [sound["t"] for sound in sounds if sound["kind"] == kind and sound["t"] > 2]
        assert matched(found_s, true_s[(true_s > 2.1) & (true_s < 19)], 0.03) == 1
        assert matched(true_s, found_s, 0.03) == 1


def test_steady_noise_has_almost_no_sounds():
    heart = synthesize(20)
    noise = np.random.default_rng(0).normal(0, 0.05, len(heart.sound))
    assert len([s for s in analyze(replace(heart, sound=noise), segmenter="stmht")["sounds"] if s["t"] > 4]) <= 2
