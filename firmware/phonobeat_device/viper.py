"""The names that viper code needs, on any interpreter, and what this processor can run.

MicroPython's compiler recognises `micropython.viper`, `const` and the pointer casts by their spelling, so there
they only have to exist. CPython gets working stand-ins.
"""

import sys

TYPE_CHECKING = False

if TYPE_CHECKING or sys.implementation.name != "micropython":
    from phonobeat_device.viper_standin import const, micropython, ptr8, ptr16, ptr32, uint

    __all__ = ["THUMB", "TYPE_CHECKING", "WORD_PAD", "const", "micropython", "ptr8", "ptr16", "ptr32", "uint"]
    WORD_PAD = 0
    THUMB = False
else:
    import micropython
    from micropython import const

    ptr8 = ptr16 = ptr32 = uint = None
    # 64-bit viper zero-extends a ptr32 load; `(x << WORD_PAD) >> WORD_PAD` gives the sign back.
    WORD_PAD = 32 if sys.maxsize >> 31 else 0
    # The native architectures armv6m to armv7emdp.
    THUMB = 4 <= (getattr(sys.implementation, "_mpy", 0) >> 10) & 15 <= 8
