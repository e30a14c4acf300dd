"""Sixteen numbers as one Numba value, so that a batch of scenes goes through the network in the processor's vectors.

The segmenter's layers are so small that a general library spends most of its time between them, and Numba does not
keep sums in vector registers by itself. LLVM fits these vectors to whatever processor it finds.

Arrays hold float32, a row of LANES after another. Nothing here checks an index.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import Signature
from numba.extending import intrinsic, models, overload, register_model

# Such a value exists only inside compiled code.
Lanes: TypeAlias = Any
# What Numba wants of an intrinsic: its types, and a function that writes its instructions.
_Definition = tuple[Signature, Callable[..., ir.Value]]

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_VECTOR_BYTES = 4 * LANES
# Lets a product and a sum become one instruction.
_FUSED = ("contract",)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def zeros(*shape: int) -> np.ndarray:
    """An array of this shape and then LANES, with no row across two cache lines."""
    room = np.zeros((np.prod(shape) + 1) * LANES, np.float32)
    return room[-room.ctypes.data % _VECTOR_BYTES // 4 :][: len(room) - LANES].reshape(*shape, LANES)


def _vector(context: Any, builder: ir.IRBuilder, value: Any, kind: types.Type) -> ir.Value:
    """Lanes as they are, or a number in every lane."""
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(
    element: ir.Type, context: Any, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, element.as_pointer()), [values[1]])


@intrinsic
def load(_: Any, array: types.Array, row: types.Type) -> _Definition:
    """One row."""
    return _LANES(array, types.intp), lambda *call: call[1].load(_address(_VECTOR, *call), align=4)


@intrinsic
def number(_: Any, array: types.Array, index: types.Type) -> _Definition:
    """One number of the flattened array."""
    return types.float32(array, types.intp), lambda *call: call[1].load(_address(ir.FloatType(), *call))


@intrinsic
def store(_: Any, array: types.Array, row: types.Type, value: Any) -> _Definition:
    """Write one row."""

    def build(context: Any, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
        address = _address(_VECTOR, context, builder, signature, values)
        builder.store(_vector(context, builder, values[2], value), address, align=4)

    return types.none(array, types.intp, value), build


@intrinsic
def total(_: Any, value: Any) -> _Definition:
    """The sum of the lanes."""

    def build(context: Any, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
        kind = ir.FunctionType(ir.FloatType(), (ir.FloatType(), _VECTOR))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f32")
        return builder.call(function, (ir.FloatType()(0), values[0]), fastmath=("reassoc", "nsz"))

    return types.float32(value), build


def _binary(operation: Callable[..., ir.Value]) -> Any:
    """A function of two lanes or numbers, from `operation(builder, first, second)`."""

    @intrinsic
    def function(_: Any, first: types.Type, second: types.Type) -> _Definition:
        def build(context: Any, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]) -> ir.Value:
            pairs = zip(values, signature.args, strict=True)
            return operation(builder, *(_vector(context, builder, *pair) for pair in pairs))

        return _LANES(first, second), build

    return function


larger = _binary(lambda builder, one, other: builder.select(builder.fcmp_ordered(">", one, other), one, other))
smaller = _binary(lambda builder, one, other: builder.select(builder.fcmp_ordered("<", one, other), one, other))
# The second value where the first is above 0, and 0 elsewhere.
where_positive = _binary(
    lambda builder, test, value: builder.select(builder.fcmp_ordered(">", test, _VECTOR(None)), value, _VECTOR(None))
)


@intrinsic
def nothing(_: Any) -> _Definition:
    """0 in every lane."""
    return _LANES(), lambda *call: _VECTOR(None)


def _define(instruction: str, *operators: Any) -> None:
    function = _binary(lambda builder, one, other: getattr(builder, instruction)(one, other, flags=_FUSED))

    def apply(first: Lanes, second: Lanes) -> Lanes:
        return function(first, second)

    def choose(first: Any, second: Any) -> Any:
        return apply if _LANES in (first, second) else None

    for one in operators:
        overload(one)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
