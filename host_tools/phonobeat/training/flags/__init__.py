"""Fitting the rhythm and murmur flags: `python -m phonobeat.training.flags`."""
