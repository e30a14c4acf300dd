"""A board's log as files, one for each time that it was switched on. docs/log.md gives the format.

`pieces` finds the checked pieces in a run of bytes, and `entries` unpacks them. `files` puts a header before them,
`reading` gives a file as columns, and `folder` adds what a download brings to the files that are there.
"""

from phonobeat.daylog.files import SUFFIX, is_log
from phonobeat.daylog.making import write
from phonobeat.daylog.reading import Log, read

__all__ = ["SUFFIX", "Log", "is_log", "read", "write"]
