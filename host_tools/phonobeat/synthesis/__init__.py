"""Made signals whose truth is known."""
