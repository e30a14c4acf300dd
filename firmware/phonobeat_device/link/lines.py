"""The lines of frames.py, written and read in buffers that the caller keeps, so that a board makes no garbage."""

from array import array

from phonobeat_device.viper import const, micropython, ptr8, ptr32, uint

CRC_BYTES = const(4)
LINE_START = const(126)  # ~
LINE_END = const(10)
_PADDING = const(61)  # =
_ALPHABET = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
_CRC_POLYNOMIAL = 0xEDB8 << 16 | 0x8320


def _crc_of_four_bits(bits: int) -> int:
    for _ in range(4):
        bits = bits >> 1 ^ (bits & 1) * _CRC_POLYNOMIAL
    return bits


# Half a byte at a time, as a table for whole bytes would take a kilobyte.
_CRC_STEPS = array("I", map(_crc_of_four_bits, range(16)))


@micropython.viper
def put_crc(packet: ptr8, size: int) -> int:
    """Write the CRC-32 of the first `size` bytes after them. Returns 0 if it was there already."""
    steps = ptr32(_CRC_STEPS)
    crc = uint(0xFFFF) << 16 | 0xFFFF
    for index in range(size):
        crc ^= packet[index]
        crc = uint(steps[int(crc & 15)]) ^ crc >> 4
        crc = uint(steps[int(crc & 15)]) ^ crc >> 4
    changed = 0
    for index in range(size, size + CRC_BYTES):
        byte = int(crc & 0xFF) ^ 0xFF
        changed |= packet[index] ^ byte
        packet[index] = byte
        crc >>= 8
    return changed


@micropython.viper
def write_line(data: ptr8, line: ptr8, size: int) -> int:
    """Returns the line's length. The two bytes after the first `size` of `data` are cleared."""
    alphabet = ptr8(_ALPHABET)
    data[size] = data[size + 1] = 0
    line[0] = LINE_START
    length = 1
    index = 0
    while index < size:
        bits = data[index] << 16 | data[index + 1] << 8 | data[index + 2]
        line[length] = alphabet[bits >> 18]
        line[length + 1] = alphabet[bits >> 12 & 63]
        line[length + 2] = alphabet[bits >> 6 & 63]
        line[length + 3] = alphabet[bits & 63]
        length += 4
        index += 3
    while index > size:
        line[length - index + size] = _PADDING
        index -= 1
    line[length] = LINE_END
    return length + 1


@micropython.viper
def read_line(line: ptr8, data: ptr8, length: int) -> int:
    """Returns the size of the data. What is not base 64 is passed over, and left to the CRC."""
    alphabet = ptr8(_ALPHABET)
    size = bits = count = 0
    for index in range(length):
        value = 0
        while value < 64 and alphabet[value] != line[index]:
            value += 1
        if value < 64:
            bits = (bits << 6 | value) & 0xFFFF
            count += 6
        if count >= 8:
            count -= 8
            data[size] = bits >> count & 0xFF
            size += 1
    return size
