"""Fits the network that finds A2 and P2 in the firmware's distribution: `python -m phonobeat.training.split`."""
