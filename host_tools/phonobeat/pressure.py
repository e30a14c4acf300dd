"""The pulmonary pressure estimate under its public name. `document.pressure` does the work."""

from phonobeat.document.pressure import CAVEATS, GUIDE, estimate, pressure_mmhg, sentences

__all__ = ["CAVEATS", "GUIDE", "estimate", "pressure_mmhg", "sentences"]
