"""The parts of json, binascii and hashlib that the firmware uses, which the source package lacks.

The host does their work, so their results are right but their cycles mean nothing. Each takes a few hundred bytes
of heap that a board's built-in module does not.
"""

import ast
import binascii
import hashlib
import json
from collections.abc import Callable

MODULES = {
    "json": """
from emulator import ask
def loads(text): return eval(ask(b"loads " + text))
def dumps(value): return ask("dumps " + repr(value)).decode()
def load(file): return loads(file.read())
def dump(value, file): file.write(dumps(value))
""",
    "binascii": """
from emulator import ask
def crc32(data): return int.from_bytes(ask(b"crc32 " + data), "big")
def b2a_base64(data, newline=True): return ask(b"b2a_base64 " + data) + b"\\n" * newline
def a2b_base64(data): return ask(b"a2b_base64 " + data)
def hexlify(data): return bytes(data).hex().encode()
unhexlify = bytes.fromhex
""",
    "hashlib": """
from emulator import ask
class sha256:
    def __init__(self, data=b""): self.data = b"sha256 " + data
    def update(self, data): self.data += data
    def digest(self): return ask(self.data)
""",
}

_WORK: dict[bytes, Callable[[bytes], bytes]] = {
    b"loads": lambda text: repr(json.loads(text)).encode(),
    b"dumps": lambda literal: json.dumps(ast.literal_eval(literal.decode())).encode(),
    b"crc32": lambda data: binascii.crc32(data).to_bytes(4),
    b"b2a_base64": lambda data: binascii.b2a_base64(data, newline=False),
    b"a2b_base64": binascii.a2b_base64,
    b"sha256": lambda data: hashlib.sha256(data).digest(),
}


def answer(question: bytes) -> bytes:
    """Raises ValueError where the real module would."""
    name, _, data = question.partition(b" ")
    return _WORK[name](data)
