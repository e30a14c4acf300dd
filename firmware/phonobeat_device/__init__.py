"""Phonobeat firmware: heart sounds and ECG in, readings out."""

VERSION = "0.2.0"
