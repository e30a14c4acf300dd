"""Fits the three networks of the ECG's detector: `python -m phonobeat.training.ecg`."""
