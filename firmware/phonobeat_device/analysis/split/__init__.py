"""The delay between the two parts of S2, beat by beat."""
