"""The linear steps of the split's pseudo Wigner-Ville distribution."""

import textwrap

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from phonobeat.tables import NOTICE
from phonobeat_device.dsp.convolve import OUTPUTS

TARGET = "dsp/generated/wigner_tables.py"
TAPS = 31
LAGS = 11
ROWS_HZ = np.arange(40, 311, 30)
_RATE_HZ = 1000
_BAND_HZ = (25, 420)

Matrix = NDArray[np.int64]


def analytic_taps() -> Matrix:
    """Two rows, which give the real and the imaginary part of the band's analytic signal."""
    low_hz, high_hz = _BAND_HZ
    low_pass = signal.firwin(TAPS, (high_hz - low_hz) / 2, window=("kaiser", 2.5), fs=_RATE_HZ)
    taps = low_pass * np.exp(-1j * np.pi * (low_hz + high_hz) * (np.arange(TAPS) - TAPS // 2) / _RATE_HZ)
    return _bytes_wide(np.array([taps.real, taps.imag]))


def fourier_rows() -> Matrix:
    """A row a frequency, over the real and imaginary part of each lag. Negative lags mirror the positive ones."""
    lags = np.arange(LAGS)
    window = np.cos(np.pi * lags / (2 * LAGS)) ** 2 * np.where(lags, 2, 1)
    angles = 4 * np.pi * np.outer(ROWS_HZ, lags) / _RATE_HZ
    return _bytes_wide(np.stack([window * np.cos(angles), window * np.sin(angles)], axis=-1).reshape(len(ROWS_HZ), -1))


def _bytes_wide(values: NDArray[np.float64]) -> Matrix:
    return np.round(values * 127 / np.abs(values).max()).astype(np.int64)


def weights_source(rows: Matrix, biases: Matrix | int = 0) -> str:
    """Indented literals in the form that `dsp.convolve` reads, from a row of weights and a bias for each output."""
    table = np.column_stack([rows, np.broadcast_to(biases, len(rows))])
    table = np.pad(table, ((0, -len(table) % OUTPUTS), (0, 0)))
    table = table.reshape(-1, OUTPUTS, table.shape[1]).transpose(0, 2, 1) + 128
    return bytes_source(bytes(table.ravel().tolist()))


def bytes_source(values: bytes) -> str:
    """Indented literals that join into these bytes."""
    escaped = "".join(f"\\x{value:02x}" for value in values)
    return "\n".join(f'    b"{line}"' for line in textwrap.wrap(escaped, 108))


def render() -> str:
    """The module's text."""
    # One pass of the kernel makes five complex samples, so the taps are laid out five times, each a sample later.
    samples = OUTPUTS // 2
    analytic = np.concatenate([np.pad(analytic_taps(), ((0, 0), (at, samples - 1 - at))) for at in range(samples)])
    return (
        f'"""Weights of the pseudo Wigner-Ville distribution. {NOTICE}"""\n\n'
        f"ANALYTIC = (\n{weights_source(analytic)}\n)\n"
        f"FOURIER = (\n{weights_source(fourier_rows())}\n)\n"
    )
