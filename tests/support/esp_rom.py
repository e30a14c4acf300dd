"""An ESP32's serial bootloader on a pseudo-terminal: enough of it for esptool to write and verify flash."""

import hashlib
import os
import struct
import threading
import tty
import zlib
from contextlib import suppress

_SYNC, _READ_REGISTER, _MEMORY_END, _SECURITY_INFO = 0x08, 0x0A, 0x06, 0x14
_DEFLATE_BEGIN, _DEFLATE_DATA, _MD5, _ERASE = 0x10, 0x11, 0x13, 0xD0
# The chip's magic number, and the first data word of its SPI controller, where a 4 MB flash's identity appears.
_REGISTERS = {0x40001000: 0x00F01D83, 0x3FF42080: 0x1640EF}


class EspRom:
    def __init__(self):
        self.flash = bytearray(b"\0" * (4 << 20))
        self.written = False
        self._stub = False

    @property
    def starts(self):
        """Whether MicroPython reaches its prompt. It formats only a blank flash, and complains for ever of others."""
        first_block = self.flash[0x200000:0x201000]
        return self.written and (first_block[8:16] == b"littlefs" or set(first_block) == {0xFF})

    def __enter__(self):
        self._chip_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        self.port = os.ttyname(self._host_end)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        os.close(self._host_end)
        self._thread.join(5)
        os.close(self._chip_end)

    def _serve(self):
        pending = b""
        with suppress(OSError):
            while data := os.read(self._chip_end, 65536):
                *frames, pending = (pending + data).split(b"\xc0")
                for frame in frames:
                    if len(frame) >= 8 and frame[0] == 0:
                        self._obey(frame[1], frame.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")[8:])

    def _send(self, packet):
        os.write(self._chip_end, b"\xc0" + packet.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0")

    def _obey(self, command, body):
        value, answer, status = 0, b"", b"\0\0"
        if command == _SYNC:
            value = 0x20120707
        elif command == _SECURITY_INFO:  # later chips only
            status = b"\1\5"
        elif command == _READ_REGISTER:
            value = _REGISTERS.get(int.from_bytes(body, "little"), 0)
        elif command == _ERASE:
            self.flash[:] = b"\xff" * len(self.flash)
        elif command == _DEFLATE_BEGIN:
            self._address, self._inflater = struct.unpack_from("<I", body, 12)[0], zlib.decompressobj()
        elif command == _DEFLATE_DATA:
            data = self._inflater.decompress(body[16:])
            self.flash[self._address : self._address + len(data)] = data
            self._address += len(data)
            self.written = True
        elif command == _MD5:
            address, size = struct.unpack_from("<II", body)
            answer = hashlib.md5(self.flash[address : address + size]).digest()
        answer += status + (b"" if self._stub else b"\0\0")
        for _ in range(8 if command == _SYNC else 1):
            self._send(struct.pack("<BBHI", 1, command, len(answer), value) + answer)
        if command == _MEMORY_END:
            self._stub = True
            self._send(b"OHAI")
