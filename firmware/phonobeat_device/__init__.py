"""Phonobeat firmware: heart sounds and ECG in, readings out."""

VERSION = "0.1.0"
