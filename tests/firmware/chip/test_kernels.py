from phonobeat.profiling import kernels
from support.chip import needs_chip


@needs_chip
def test_each_twin_is_within_one_and_a_half_times_c():
    timings = kernels.measure()
    assert set(timings) == set(kernels.KERNELS)
    for name, timing in timings.items():
        assert timing.assembly <= 1.5 * timing.c, name
        assert timing.c < timing.viper < timing.bytecode, name
