"""Fetal mode: the baby's rate, kept apart from the mother's."""
