"""Samples in, events out. Nothing here touches hardware."""
