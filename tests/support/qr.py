"""Reading a QR code off a terminal, as a camera would."""

import re

import numpy as np
import zxingcpp


def scan(output):
    lines = re.findall(r"\x1b\[30;107m(.*)\x1b\[0m", output)
    dark = np.array([[letter in inked for letter in line] for line in lines for inked in ("▀█", "▄█")])
    (code,) = zxingcpp.read_barcodes(np.kron(~dark, np.full((4, 4), 255)).astype(np.uint8), try_invert=False)
    return code.text
