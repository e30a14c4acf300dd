import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonobeat.reference import distributions

LENGTH = 128
BINS = 128
TIME = np.arange(LENGTH)


def random_signal(seed, length=LENGTH):
    random = np.random.default_rng(seed)
    return random.standard_normal(length) + 1j * random.standard_normal(length)


def atom(centre, cycles_per_sample, width=6.0):
    return np.exp(-0.5 * ((TIME - centre) / width) ** 2 + 2j * np.pi * cycles_per_sample * TIME)


@given(st.integers(0, 1000), st.integers(1, LENGTH))
def test_summing_over_frequency_gives_the_power(seed, length):
    signal = random_signal(seed, length)
    assert distributions.wigner_ville(signal, BINS).sum(axis=1) == pytest.approx(np.abs(signal) ** 2)


@given(st.integers(0, 1000))
def test_summing_over_time_gives_the_spectrum(seed):
    signal = random_signal(seed)
    spectrum = np.abs(np.fft.fft(signal, 2 * BINS)) ** 2
    # The upper half folds onto the lower, which is why the input has to be analytic.
    folded = (spectrum[:BINS] + spectrum[BINS:]) / (2 * BINS)
    assert distributions.wigner_ville(signal, BINS).sum(axis=0) == pytest.approx(folded)


def test_every_form_keeps_the_energy():
    signal = atom(50, 0.1) + 0.5 * atom(75, 0.3)
    energy = np.sum(np.abs(signal) ** 2)
    windows = distributions.gaussian(3), distributions.gaussian(8)
    assert distributions.wigner_ville(signal, BINS).sum() == pytest.approx(energy)
    assert distributions.smoothed(signal, BINS, *windows).sum() == pytest.approx(energy)
    assert distributions.reassigned(signal, BINS, 3, 8).sum() == pytest.approx(energy)


def test_an_atom_lies_at_its_time_and_frequency():
    energy = distributions.wigner_ville(atom(40, 0.125), BINS)
    row, column = np.unravel_index(energy.argmax(), energy.shape)
    assert (row, distributions.frequencies_hz(BINS, 1000)[column]) == (40, 125)


def test_the_cross_term_lies_midway_and_smoothing_removes_it():
    signal = atom(34, 0.125) + atom(94, 0.125)
    plain = np.abs(distributions.wigner_ville(signal, BINS)).max(axis=1)
    smooth = np.abs(distributions.smoothed(signal, BINS, distributions.gaussian(2), distributions.gaussian(6))).max(1)
    assert plain[64] == pytest.approx(2 * plain[34], rel=0.01)
    assert smooth[64] < 0.001 * smooth[34]


@pytest.mark.parametrize(("first", "last"), [(0.05, 0.45), (0.4, 0.15)])
def test_a_linear_chirp_is_reassigned_onto_its_line(first, last):
    slope = (last - first) / LENGTH
    chirp = np.exp(2j * np.pi * (first * TIME + slope * TIME**2 / 2))
    off_line = np.abs(np.arange(BINS) - 2 * BINS * (first + slope * TIME[:, None]))
    inner = slice(40, -40)

    def share_on_line(energy):
        return np.abs(energy[inner])[off_line[inner] <= 1].sum() / np.abs(energy[inner]).sum()

    assert share_on_line(distributions.reassigned(chirp, BINS, 4, 5)) > 0.999
    assert (
        share_on_line(distributions.smoothed(chirp, BINS, distributions.gaussian(4), distributions.gaussian(5))) < 0.25
    )


def test_an_impulse_is_reassigned_onto_its_instant():
    power = distributions.reassigned((TIME == 60).astype(complex), BINS, 4, 5).sum(axis=1)
    assert power[60] == pytest.approx(1, abs=1e-4)


def test_a_lag_window_that_would_alias_is_refused():
    with pytest.raises(ValueError, match="longer"):
        distributions.smoothed(atom(64, 0.1), 32, distributions.gaussian(2), distributions.gaussian(8))
