"""Packets as lines of text: `~`, then the packet and its CRC-32 in base 64.

Text can share a port with the console, and never holds the Ctrl-C that would stop the program. This is the
host's half; a board does the same with lines.py, which makes no garbage.
"""

import binascii


def frame(packet: "bytes | memoryview") -> bytes:
    """The line of a packet, with its line feed."""
    return b"~" + binascii.b2a_base64(bytes(packet) + binascii.crc32(packet).to_bytes(4, "little"))


def unframe(line: bytes) -> "bytes | None":
    """The packet at the end of a line, if it is whole."""
    try:
        data = binascii.a2b_base64(line[line.rindex(b"~") + 1 :])
    except ValueError:
        return None
    packet = data[:-4]
    return packet if packet and binascii.crc32(packet).to_bytes(4, "little") == data[-4:] else None
