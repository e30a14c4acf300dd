"""Moved to `phonobeat.transports`."""

from phonobeat.transports.transport import LinkLost, Transport

__all__ = ["LinkLost", "Transport"]
