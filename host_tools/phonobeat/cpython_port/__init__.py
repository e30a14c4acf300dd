"""Runs firmware under CPython, for computers whose MicroPython is missing or has no viper."""
