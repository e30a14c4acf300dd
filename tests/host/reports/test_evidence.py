import numpy as np
import pytest
from matplotlib.figure import Figure

from phonobeat.reports import content, evidence
from phonobeat.synthesis.heart import synthesize
from support.firmware import analyze


@pytest.mark.parametrize("murmur", ["none", "systolic"])
def test_the_plot_has_the_intervals_and_only_a_murmur_is_boxed(murmur):
    heart = synthesize(12, 80, rhythm="breathing", murmur=murmur)
    gathered, figure = content.gather(heart.recording(), analyze(heart)), Figure()
    assert evidence.applies(gathered)
    evidence.draw(figure, figure.add_gridspec()[0], gathered)
    poincare, cycle, _ = figure.axes
    before_ms, after_ms = poincare.lines[-1].get_data()
    assert list(before_ms[1:]) == list(after_ms[:-1])
    assert np.ptp(after_ms) == pytest.approx(1000 * np.ptp(np.diff(heart.s1_s)), abs=30)
    systole_ms = 1000 * (heart.s2_s[0] - heart.s1_s[0])
    boxed = [0 < box.get_x() < box.get_x() + box.get_width() < systole_ms for box in cycle.patches]
    assert boxed == [True] * (murmur == "systolic")
