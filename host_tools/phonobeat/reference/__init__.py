"""The four papers' methods in floating point, which the firmware is judged against.

Nothing here may import the firmware: agreement between two copies of one kernel would prove nothing.
"""
