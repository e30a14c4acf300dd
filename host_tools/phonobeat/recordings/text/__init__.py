"""CSV, serial logs and other text.

`layouts` knows a few exporters by sight. For everything that they leave open, `dialect` works out how the numbers are
written and `titles` what the lines above them say. `reader` then parses the file.
"""
