"""Feeding a board known signals, and scoring what it reports. hardware/bench.md describes the rig."""
