"""Describes a fetal trace in a cardiotocograph's terms (FIGO 2015, Dawes-Redman). It never classifies one.

Wherever the evidence is thin the rules lean one way: a doubtful deceleration is reported, a doubtful acceleration
is not, because only the second could reassure.
"""

from phonobeat.document.ctg.description import describe, describe_trace
from phonobeat.document.ctg.trace import TRACE_HZ, Trace, rows, runs
from phonobeat.document.ctg.words import CAUTION, facts, lines, ongoing_loss_s

__all__ = [
    "CAUTION",
    "TRACE_HZ",
    "Trace",
    "describe",
    "describe_trace",
    "facts",
    "lines",
    "ongoing_loss_s",
    "rows",
    "runs",
]
