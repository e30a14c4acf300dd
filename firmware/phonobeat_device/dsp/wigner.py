"""The pseudo Wigner-Ville distribution of an analytic signal, a frame every two samples.

Each frame is the Fourier transform, over the lag, of the signal's product with itself that far ahead and behind. Lags
stop at 10 ms under a Hann window, which makes it the pseudo distribution: sounds over 20 ms apart leave no cross term.
"""

from phonobeat_device.dsp.convolve import LARGEST, SOURCE, SUMS, TARGET, convolve, single_pass
from phonobeat_device.dsp.generated.wigner_tables import FOURIER
from phonobeat_device.viper import THUMB, TYPE_CHECKING, const, micropython, ptr16

if TYPE_CHECKING:
    from array import array

_LAGS = const(11)
_SLICE_FRAMES = const(24)
# A frame's products, then the bits dropped from their sums with the table's bytes.
_WIDTH = const(2 * _LAGS)
_FOURIER_SHIFT = const(8)
_PLAN = single_pass(_SLICE_FRAMES, 0, _WIDTH, 1, 0, _WIDTH, 0, LARGEST, 0, _FOURIER_SHIFT, LARGEST, LARGEST)


@micropython.viper
def lag_products(work: ptr16, source: int, target: int, frames: int):
    """For each frame and lag m, z[n+m] conj(z[n-m]) summed over the frame's two samples n, over 2^13.

    Both z and the products are pairs of real and imaginary parts; `source` is where z[n] starts for the first n.
    Bound: parts under 2^13 keep each sum under 2^28, and the result inside 16 bits.
    """
    while frames:
        lag = 0
        while lag < 2 * _LAGS:
            real = imaginary = 1 << 12
            centre = source
            while centre < source + 4:
                a = (work[centre + lag] ^ 0x8000) - 0x8000
                b = (work[centre + lag + 1] ^ 0x8000) - 0x8000
                c = (work[centre - lag] ^ 0x8000) - 0x8000
                d = (work[centre - lag + 1] ^ 0x8000) - 0x8000
                real += a * c + b * d
                imaginary += b * c - a * d
                centre += 2
            work[target] = (real >> 13) & 0xFFFF
            work[target + 1] = (imaginary >> 13) & 0xFFFF
            target += 2
            lag += 2
        source += 4
        frames -= 1


def transform(work: "array[int]", source: int, scratch: int, target: int) -> None:
    """24 frames of 10 rows, from the 68 complex samples at `source`. It takes 528 values at `scratch`."""
    lag_products(work, source + 2 * (_LAGS - 1), scratch, _SLICE_FRAMES)
    _PLAN[SOURCE], _PLAN[TARGET] = scratch, target
    convolve(SUMS, FOURIER, _PLAN, work)


@micropython.viper
def take_moments(work: ptr16, source: int, target: int):
    """For each of 96 frames, its energy (its sum over 2^4, if above 0), and its moment about the first row over 2^6."""
    stop = source + 960
    while source < stop:
        energy = moment = 0
        for row in range(10):
            value = (work[source + row] ^ 0x8000) - 0x8000
            energy += value
            moment += row * value
        work[target] = (energy + 8) >> 4 if energy > 0 else 0
        work[target + 1] = ((moment + 32) >> 6) & 0xFFFF
        source += 10
        target += 2


@micropython.viper
def overlap(moments: ptr16, first: int, second: int) -> int:
    """The energies of the 13 frames around one, times those around a later one, summed and over 2^8.

    Bound: energies under 2^15 keep the sum under 2^30.
    """
    total = 0
    for offset in range(-6, 7):
        if first + offset >= 0 and second + offset < 96:
            total += (moments[2 * (first + offset)] * moments[2 * (second + offset)]) >> 4
    return total >> 4


@micropython.viper
def compress(work: ptr16, source: int, target: int, gain: int):
    """960 values x as 64 log2(1 + |x| gain / 2^16), with x's sign. Bound: the gain is at most 2^20."""
    stop = source + 960
    while source < stop:
        value = (work[source] ^ 0x8000) - 0x8000
        sign = (value >> 15) | 1
        value = ((value * sign * (gain >> 5)) >> 5) + 64
        octaves = 0
        while value > 127:
            value >>= 1
            octaves += 64
        value -= 64
        # A parabola is within 0.01 of the logarithm across one octave.
        work[target] = (sign * (octaves + value + ((value * (64 - value) * 22) >> 12))) & 0xFFFF
        source += 1
        target += 1


@micropython.viper
def largest(work: ptr16, start: int, stop: int, step: int) -> int:
    """The index of the first largest value in a range that is not empty."""
    best = start
    while start < stop:
        if (work[start] ^ 0x8000) > (work[best] ^ 0x8000):
            best = start
        start += step
    return best


if THUMB:
    from phonobeat_device.dsp.thumb.compress import compress, largest  # noqa: F401
    from phonobeat_device.dsp.thumb.wigner import lag_products

try:
    from ulab import numpy  # noqa: F401
except ImportError:
    pass
else:
    from phonobeat_device.dsp.wigner_ulab import transform  # noqa: F401
