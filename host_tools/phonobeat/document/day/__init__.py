"""Downloaded logs as one document, with the figures of a Holter report. Nothing is analysed again.

`runs` puts the files in order and in time, on the axis that `clock` words. `gathering` goes through them once, and
leaves a `tally` of each minute, from which `figures` follow. `lists` gives the seconds and beats when they are wanted.
"""

from phonobeat.document.day.opening import Day, DayOptions, log_files, open_day

__all__ = ["Day", "DayOptions", "log_files", "open_day"]
