"""Runs firmware under CPython, for computers whose MicroPython is missing or has no viper.

`kernels` compiles viper with Numba. `interpreter` gives a script MicroPython's modules and filesystem, so that the
simulator's fakes run unchanged, and `process` starts one, with no pseudo-terminal, socket or signal.
"""
