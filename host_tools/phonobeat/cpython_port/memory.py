"""Viper's loads and stores, for Numba. A pointer is an address in an integer, and nothing checks an index."""

from typing import Any

from llvmlite import ir
from numba import int64, void
from numba.extending import intrinsic


def _element(builder: Any, bits: int, address: Any, index: Any) -> Any:
    return builder.gep(builder.inttoptr(address, ir.IntType(bits).as_pointer()), [index])


def _loader(bits: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # As on a board, only a 32-bit load has a sign.
        widen = builder.sext if bits == 32 else builder.zext
        return widen(builder.load(_element(builder, bits, *arguments), align=1), ir.IntType(64))

    return intrinsic(lambda context, address, index: (int64(int64, int64), generate))


def _storer(bits: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, index, value = arguments
        builder.store(builder.trunc(value, ir.IntType(bits)), _element(builder, bits, address, index), align=1)
        return context.get_dummy_value()

    return intrinsic(lambda context, address, index, value: (void(int64, int64, int64), generate))


load_ptr8, load_ptr16, load_ptr32 = map(_loader, (8, 16, 32))
store_ptr8, store_ptr16, store_ptr32 = map(_storer, (8, 16, 32))
