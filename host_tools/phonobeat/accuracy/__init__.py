"""Scoring the analysis, and other tools beside it, on labelled recordings."""
