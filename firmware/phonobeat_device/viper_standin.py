"""Viper under CPython. Never copied to a board.

Pointers are memoryviews, so an index outside a buffer, or a stored value too wide for it, raises here where a
board would corrupt memory or wrap in silence.
"""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar

_Value = TypeVar("_Value")

if TYPE_CHECKING:
    # Each name is both an annotation and a cast.
    class ptr8:
        """Unsigned bytes."""

        def __init__(self, buffer: object) -> None: ...
        def __getitem__(self, index: int) -> int: ...
        def __setitem__(self, index: int, value: int) -> None: ...

    class ptr16(ptr8):
        """Unsigned 16-bit items."""

    class ptr32(ptr8):
        """Signed 32-bit items."""

    uint = int
else:

    def ptr8(buffer: Any) -> memoryview:
        """The buffer as unsigned bytes."""
        return memoryview(buffer).cast("B")

    def ptr16(buffer: Any) -> memoryview:
        """The buffer as unsigned 16-bit items."""
        return memoryview(buffer).cast("B").cast("H")

    def ptr32(buffer: Any) -> memoryview:
        """The buffer as signed 32-bit items."""
        return memoryview(buffer).cast("B").cast("i")

    def uint(value: int) -> int:
        """The value as an unsigned 32-bit word."""
        return value & 0xFFFFFFFF


def const(value: _Value) -> _Value:
    """Only MicroPython's compiler does anything with it."""
    return value


class micropython:
    """The decorators of MicroPython's module of this name."""

    @staticmethod
    def viper(function: Callable[..., _Value]) -> Callable[..., _Value]:
        """Leave the function as Python, casting each argument as its annotation says."""
        names = function.__code__.co_varnames[: function.__code__.co_argcount]
        annotations = [function.__annotations__.get(name) for name in names]
        casts: list[Any] = [cast if cast in (ptr8, ptr16, ptr32, uint) else const for cast in annotations]

        @wraps(function)
        def call(*arguments: Any) -> _Value:
            return function(*[cast(value) for cast, value in zip(casts, arguments, strict=True)])

        return call

    @staticmethod
    def native(function: _Value) -> _Value:
        """Machine code that means what the bytecode would."""
        return function

    @staticmethod
    def asm_thumb(function: Callable[..., Any]) -> Callable[..., Any]:
        """CPython cannot run it."""
        raise NotImplementedError(f"{function.__name__} is ARM assembly; import it only where THUMB is true")
