"""Trains the network and the tracker of fetal mode: `python -m phonobeat.training.fetal`."""
