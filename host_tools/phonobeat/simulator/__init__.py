"""The whole firmware on a simulated board. docs/simulator.md says what is modelled."""

from phonobeat.simulator.simulation import BOARDS, FAULTS, Simulation

__all__ = ["BOARDS", "FAULTS", "Simulation"]
