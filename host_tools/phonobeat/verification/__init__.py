"""Comparing the firmware with the desktop reference, stage by stage."""
