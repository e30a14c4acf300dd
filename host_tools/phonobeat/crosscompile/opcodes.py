"""MicroPython's instructions (py/bc0.h), as far as the compiler's passes need to know them."""

from typing import Any, NamedTuple

# These take a name.
LOAD_STRING, LOAD_NAME, LOAD_GLOBAL, LOAD_ATTR, LOAD_METHOD = range(0x10, 0x15)
STORE_NAME, STORE_GLOBAL, STORE_ATTR = range(0x16, 0x19)
IMPORT_NAME, IMPORT_FROM = 0x1B, 0x1C
WITH_NAME = range(0x10, 0x20)
# These take a number.
MAKE_CLOSURE, MAKE_CLOSURE_WITH_DEFAULTS, LOAD_INTEGER, LOAD_CONSTANT, LOAD_FAST = range(0x20, 0x25)
STORE_FAST, BUILD_TUPLE, BUILD_LIST, BUILD_SET, BUILD_SLICE = 0x26, 0x2A, 0x2B, 0x2D, 0x2E
UNPACK, MAKE_FUNCTION, MAKE_FUNCTION_WITH_DEFAULTS, CALL_FUNCTION, CALL_METHOD = 0x30, 0x32, 0x33, 0x34, 0x36
WITH_NUMBER = range(0x20, 0x40)
WITH_CHILD = (MAKE_CLOSURE, MAKE_CLOSURE_WITH_DEFAULTS, MAKE_FUNCTION, MAKE_FUNCTION_WITH_DEFAULTS)
# These take a label. Only the first five can jump backwards.
UNWIND_JUMP, JUMP, JUMP_IF_TRUE_OR_POP, JUMP_IF_FALSE_OR_POP, FOR_ITER = 0x40, 0x42, 0x45, 0x46, 0x4B
WITH_LABEL, EITHER_WAY = range(0x40, 0x50), range(0x40, 0x45)
WITH_EXTRA_BYTE = (MAKE_CLOSURE, MAKE_CLOSURE_WITH_DEFAULTS, UNWIND_JUMP)
# These take nothing.
LOAD_NONE, LOAD_TRUE, POP, SWAP, RETURN, RAISE, RAISE_FROM, LOAD_ZERO = 0x51, 0x52, 0x59, 0x5A, 0x63, 0x65, 0x66, 0x80
# The first 16 variables have an instruction each.
SHORT_FORMS, SHORT_VARIABLES = {LOAD_FAST: 0xB0, STORE_FAST: 0xC0}, 16
# Not MicroPython's: it marks the place that a jump goes to.
LABEL = -1

# These push a value, and take none.
LOADS = (LOAD_STRING, LOAD_GLOBAL, LOAD_INTEGER, LOAD_CONSTANT, LOAD_FAST, *range(0x50, 0x53), *range(0x70, 0xB0))
NEVER_FALL_THROUGH = (JUMP, RETURN, RAISE, RAISE_FROM)
# Of the names that every MicroPython has (py/makeqstrdata.py).
EMPTY_NAME, INIT, MODULE, NAME, QUALNAME = 1, 17, 22, 23, 26

_ITERATOR_WORDS = 4
# By the words that each adds to the stack. Closures, handlers and generators are left out, and so are never rewritten.
_BY_GROWTH = {
    3: [0x5F],
    2: [0x58],
    1: [0x10, 0x11, 0x12, 0x14, 0x1C, 0x22, 0x23, 0x24, 0x2C, 0x32, 0x4B, *range(0x50, 0x55), 0x57, *range(0x70, 0xB0)],
    0: [LABEL, 0x13, 0x42, 0x5A, 0x5B, 0x5E, *range(0xD0, 0xD7)],
    -1: [0x16, 0x17, 0x1B, 0x26, 0x33, *range(0x43, 0x47), 0x55, 0x59, 0x63, 0x65, *range(0xD7, 0x100)],
    -2: [0x18, 0x62, 0x66],
    -3: [0x56],
}
_GROWTH = {op: words for words, ops in _BY_GROWTH.items() for op in ops}
_GROWTH_IF_TAKEN = {JUMP_IF_TRUE_OR_POP: 0, JUMP_IF_FALSE_OR_POP: 0, FOR_ITER: -_ITERATOR_WORDS}
_BUILDS = (BUILD_TUPLE, BUILD_LIST, BUILD_SET, BUILD_SLICE)
_CALLS = range(CALL_FUNCTION, CALL_FUNCTION + 4)
UNDERSTOOD = {*_GROWTH, *_BUILDS, *_CALLS, UNPACK}


class Instruction(NamedTuple):
    """`value` is the name, constant, function, variable, label or number itself, and not its place in a table."""

    op: int
    value: Any = None
    line: int = 1
    extra: bytes = b""

    def growth(self, taken: bool = False) -> int:
        """The words that it adds to the stack, or with `taken` that it has added when it jumps."""
        if self.op in _BUILDS:
            return 1 - self.value
        if self.op == UNPACK:
            return self.value - 1
        if self.op in _CALLS:
            keywords, positional = divmod(self.value, 256)
            starred, method = self.op & 1, self.op >= CALL_METHOD
            return -positional - 2 * keywords - starred - method
        return _GROWTH_IF_TAKEN[self.op] if taken and self.op in _GROWTH_IF_TAKEN else _GROWTH[self.op]
