"""wigner.transform in floating point, for builds of MicroPython that include ulab."""

from ulab import numpy as np

from phonobeat_device.dsp.generated.wigner_tables import FOURIER
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from array import array

_LAGS = const(11)
_ROWS = const(10)
_SLICE_FRAMES = const(24)
_SAMPLES = const(2 * _SLICE_FRAMES)

# The fixed-point table without its offset and biases, and with both of that path's shifts.
_TABLE = np.array(np.frombuffer(FOURIER, dtype=np.uint8), dtype=np.float).reshape((2 * _LAGS + 1, _ROWS)).transpose()
_TABLE = (_TABLE[:, : 2 * _LAGS] - 128) / (1 << 21)


def transform(work: "array[int]", source: int, scratch: int, target: int) -> None:
    """As `wigner.transform`, but `scratch` is not needed."""
    values = np.frombuffer(work, dtype=np.int16)
    stop = source + 2 * _SAMPLES + 4 * (_LAGS - 1)
    real = np.array(values[source:stop:2], dtype=np.float)
    imaginary = np.array(values[source + 1 : stop : 2], dtype=np.float)
    products = np.zeros((2 * _LAGS, _SAMPLES))
    for lag in range(_LAGS):
        ahead, behind = _LAGS - 1 + lag, _LAGS - 1 - lag
        a, b = real[ahead : ahead + _SAMPLES], imaginary[ahead : ahead + _SAMPLES]
        c, d = real[behind : behind + _SAMPLES], imaginary[behind : behind + _SAMPLES]
        products[2 * lag, :] = a * c + b * d
        products[2 * lag + 1, :] = b * c - a * d
    rows = np.dot(_TABLE, products[:, ::2] + products[:, 1::2])
    values[target : target + _ROWS * _SLICE_FRAMES] = np.clip(np.around(rows.transpose().flatten()), -32767, 32767)
