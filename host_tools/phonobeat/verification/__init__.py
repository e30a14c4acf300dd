"""Comparing the firmware with the desktop reference, stage by stage.

`comparison` runs both: the firmware through `taps`, which also gets its inner signals. `signal_checks` and
`event_checks` then measure each difference, the latter only where `certainty` finds the reference sure. `checks` holds
the limits, and `agreement` measures what they are set from.
"""
