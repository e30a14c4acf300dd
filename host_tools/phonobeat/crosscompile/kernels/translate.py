"""A kernel's syntax as instructions, with viper's meaning: 32-bit words that wrap, and unchecked pointers."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any

from phonobeat.crosscompile.kernels import instructions as thumb
from phonobeat.crosscompile.kernels.arithmetic import Arithmetic
from phonobeat.crosscompile.kernels.instructions import Register, Step, UnsupportedError, move

_ITEM_BYTES = {"ptr8": 1, "ptr16": 2, "ptr32": 4}
_TYPES = ("int", "uint", "bool", *_ITEM_BYTES)
_MOST_ARGUMENTS = 4
_MOST_ITEMS_AWAY = 31
# A table is copied into the code, and stays on the heap as well.
_MOST_TABLE_BYTES = 64
# How 32-bit MicroPython holds None.
_NONE = 6
# Signed, and unsigned.
_CONDITIONS = {
    ast.Eq: (thumb.EQUAL, thumb.EQUAL),
    ast.NotEq: (thumb.UNEQUAL, thumb.UNEQUAL),
    ast.Lt: (thumb.LESS, thumb.BELOW),
    ast.LtE: (thumb.AT_MOST, thumb.NOT_ABOVE),
    ast.Gt: (thumb.GREATER, thumb.ABOVE),
    ast.GtE: (thumb.AT_LEAST, thumb.NOT_BELOW),
}
_FOLDED: dict[type[ast.AST], Callable[..., int]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.FloorDiv: operator.floordiv},
    **{ast.LShift: operator.lshift, ast.RShift: operator.rshift, ast.BitAnd: operator.and_, ast.BitOr: operator.or_},
    **{ast.Mod: operator.mod, ast.BitXor: operator.xor, ast.USub: operator.neg, ast.Invert: operator.invert},
}
_EITHER_ORDER = (ast.Add, ast.Mult, ast.BitAnd, ast.BitOr, ast.BitXor)


class Translator(Arithmetic):
    """Making one fills `steps`. `result` is the type that the kernel returns."""

    def __init__(self, kernel: ast.FunctionDef, tables: Mapping[str, bytes]) -> None:
        super().__init__()
        self._tables = tables
        self._variables: dict[str, Register] = {}
        self._types: dict[str, str] = {}
        # Where `continue` and `break` go, in each loop that is open.
        self._loops: list[tuple[object, object]] = []
        self._end = object()
        self.result = ast.unparse(kernel.returns) if kernel.returns else "object"
        arguments = [(each.arg, ast.unparse(each.annotation) if each.annotation else "") for each in kernel.args.args]
        known = all(kind in _TYPES for _, kind in arguments)
        if not known or len(arguments) > _MOST_ARGUMENTS or self.result in _ITEM_BYTES:
            raise UnsupportedError
        for register, (name, kind) in enumerate(arguments):
            self._assign(ast.Name(name), register, kind)
        self._block(kernel.body)
        if not isinstance(kernel.body[-1], ast.Return):
            self._statement(ast.Return(None))
        self.steps.pop()  # a branch to the next instruction
        self._label(self._end)
        divides = any(step.bits == thumb.DIVIDE for step in self.steps)
        self._label(thumb.DIVIDE)
        self.steps.append(Step(thumb.EXIT, reads=(0,), label=thumb.DIVIDE if divides else None))

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) == len(values):
                copies = [(self._copy(self._value(value)), self._type(value)) for value in values]
                for target, copy in zip(targets, copies, strict=True):
                    self._assign(target, *copy)
            case ast.Assign(targets, value):
                register = self._value(self._unmasked(value, targets))
                for target in targets:
                    self._assign(target, register, self._type(value))
            case ast.AugAssign(ast.Subscript() as target, op, value):
                place = self._place(target)
                self._store(place, self._operate(type(op), self._load(place), value, unsigned=False))
            case ast.AugAssign(target, op, value):
                self._statement(ast.Assign([target], ast.BinOp(target, op, value)))
            case ast.If(test, body, other):
                self._choose(test, lambda: self._block(body), (lambda: self._block(other)) if other else None)
            case ast.While(test, body, []):
                self._loop(lambda top: self._branch(test, top, True), lambda: self._block(body), lambda: None, False)
            case ast.For(ast.Name() as target, ast.Call(ast.Name("range"), bounds), body, []):
                self._count(target, bounds, body)
            case ast.Continue() | ast.Break():
                self._go(self._loops[-1][isinstance(node, ast.Break)])
            case ast.Return(value) if (value is None) == (self.result == "object"):
                self.steps.append(move(0, self._value(value) if value else self.constant(_NONE)))
                self._go(self._end)
            case ast.Return(None):  # where viper gives 0 of the type
                self._statement(ast.Return(ast.Constant(0)))
            case ast.Pass():
                pass
            case _:
                raise UnsupportedError

    def _count(self, target: ast.Name, bounds: list[ast.expr], body: list[ast.stmt]) -> None:
        """The end is worked out once, and the body cannot change the count."""
        start, end, stride = [*[ast.Constant(0)] * (len(bounds) == 1), *bounds, ast.Constant(1)][:3]
        first, last, step = _constant(start), _constant(end), _constant(stride)
        if not step:
            raise UnsupportedError
        limit = self._copy(self._value(end)) if last is None else None
        counter = self._copy(self._value(start))

        def test(top: object) -> None:
            self._compare(counter, last, limit)
            self._go(top, thumb.LESS if step > 0 else thumb.GREATER)

        def run() -> None:
            self._assign(target, counter, "int")
            self._block(body)

        runs = first is not None and last is not None and bool(range(first, last, step))
        self._loop(
            test, run, lambda: self.steps.append(move(counter, self.with_constant(ast.Add, counter, step))), runs
        )

    def _loop(
        self, test: Callable[[object], None], body: Callable[[], None], advance: Callable[[], None], runs: bool
    ) -> None:
        top, onward, tested, end = (object() for _ in range(4))
        if not runs:
            self._go(tested)
        self._label(top)
        self._loops.append((onward, end))
        body()
        self._loops.pop()
        self._label(onward)
        advance()
        self._label(tested)
        test(top)
        self._label(end)

    def _choose(self, test: ast.expr, first: Callable[[], None], second: Callable[[], None] | None) -> None:
        otherwise, end = object(), object()
        self._branch(test, otherwise, False)
        first()
        if second:
            self._go(end)
        self._label(otherwise)
        if second:
            second()
        self._label(end)

    def _branch(self, test: ast.expr, label: object, truth: bool) -> None:
        """Go to the label if the test comes out so."""
        match test:
            case _ if (known := _constant(test)) is not None:
                if bool(known) == truth:
                    self._go(label)
            case ast.UnaryOp(ast.Not(), operand):
                self._branch(operand, label, not truth)
            case ast.BoolOp(op, [*others, last]):
                decides, end = isinstance(op, ast.Or), object()
                for other in others:
                    self._branch(other, label if decides == truth else end, decides)
                self._branch(last, label, truth)
                self._label(end)
            case ast.Compare(left, [op], [right]) if type(op) in _CONDITIONS:
                register, number = self._value(left), _constant(right)
                self._compare(register, number, self._value(right) if number is None else None)
                self._go(label, _CONDITIONS[type(op)][self._type(left) == "uint"] ^ (not truth))
            case ast.Compare(left, [_, _, *_] as ops, rights):
                pairs = zip([left, *rights], ops, rights, strict=False)
                self._branch(ast.BoolOp(ast.And(), [ast.Compare(a, [op], [b]) for a, op, b in pairs]), label, truth)
            case ast.Compare():
                raise UnsupportedError
            case _:
                self._compare(self._value(test), 0, None)
                self._go(label, thumb.UNEQUAL if truth else thumb.EQUAL)

    def _compare(self, left: Register, number: int | None, right: Register | None) -> None:
        if number is not None and 0 <= number <= 0xFF:
            self.steps.append(Step(thumb.COMPARE_BYTE | number, ((left, 8),), (left,)))
        else:
            right = self.constant(number or 0) if right is None else right
            self.steps.append(Step(thumb.COMPARE, ((left, 0), (right, 3)), (left, right)))

    def _value(self, node: ast.expr) -> Register:
        """It may be a variable's own register."""
        match node:
            case _ if (known := _constant(node)) is not None:
                return self.constant(known)
            case ast.Name(name) if name in self._variables:
                return self._variables[name]
            case ast.Call(ast.Name("ptr8"), [ast.Name(name)]) if name not in self._variables:
                if not 0 < len(self._tables.get(name, b"")) <= _MOST_TABLE_BYTES:
                    raise UnsupportedError
                self.steps.append(Step(thumb.TABLE, writes=(self.register(),), table=self._tables[name]))
                return self.steps[-1].writes[0]
            case ast.Call(ast.Name(cast), [operand]) if cast in _TYPES and cast != "bool":
                return self._value(operand)
            case ast.Subscript():
                return self._load(self._place(node))
            case ast.BinOp(ast.BinOp(ast.Subscript() as item, ast.BitXor(), sign), ast.Sub(), again) if (
                self._item_bytes(item) == 2 and _constant(sign) == _constant(again) == 0x8000
            ):
                return self.unary(thumb.SIGN_EXTEND, self._value(item))
            case ast.BinOp(left, ast.Sub(), right) if _constant(left) == 0:
                return self.unary(thumb.NEGATE, self._value(right))
            case ast.BinOp(left, op, right):
                if isinstance(op, _EITHER_ORDER) and _constant(left) is not None:
                    left, right = right, left
                return self._operate(type(op), self._value(left), right, self._type(node) == "uint")
            case ast.UnaryOp(ast.USub() | ast.Invert() as op, operand):
                return self.unary(thumb.NEGATE if isinstance(op, ast.USub) else thumb.INVERT, self._value(operand))
            case ast.IfExp(test, first, second):
                result = self.register()
                self._choose(
                    test,
                    lambda: self.steps.append(move(result, self._value(first))),
                    lambda: self.steps.append(move(result, self._value(second))),
                )
                return result
            case ast.BoolOp(op, [first, *rest]) if self._type(node) != "bool":
                other = ast.BoolOp(op, rest) if rest[1:] else rest[0]
                return self._value(ast.IfExp(first, *((first, other) if isinstance(op, ast.Or) else (other, first))))
            case ast.BoolOp() | ast.Compare() | ast.UnaryOp(ast.Not()):
                return self._value(ast.IfExp(node, ast.Constant(1), ast.Constant(0)))
        raise UnsupportedError

    def _operate(self, op: type[ast.AST], left: Register, right: ast.expr, unsigned: bool) -> Register:
        number = _constant(right)
        if number is None:
            return self.binary(op, left, self._value(right), unsigned)
        return self.with_constant(op, left, number, unsigned)

    def _type(self, node: ast.expr) -> str:
        """Arithmetic has the type of its left side."""
        match node:
            case ast.Name(name):
                return self._types.get(name, "")
            case ast.Call(ast.Name(cast)):
                return cast
            case ast.Compare() | ast.UnaryOp(ast.Not()) | ast.Constant(bool()):
                return "bool"
            case ast.BoolOp(_, values):
                return next((kind for kind in map(self._type, values) if kind != "bool"), "bool")
            case ast.BinOp(first) | ast.UnaryOp(_, first) | ast.IfExp(_, first):
                return self._type(first)
        return "int"

    def _assign(self, target: ast.expr, register: Register, kind: str) -> None:
        if isinstance(target, ast.Subscript):
            self._store(self._place(target), register)
        elif isinstance(target, ast.Name) and self._types.setdefault(target.id, kind) == kind:
            self.steps.append(move(self._variables.setdefault(target.id, self.register()), register))
        else:
            raise UnsupportedError

    def _unmasked(self, value: ast.expr, targets: list[ast.expr]) -> ast.expr:
        """A store drops the high bits by itself."""
        match value, targets:
            case ast.BinOp(left, ast.BitAnd(), mask), [ast.Subscript() as item]:
                return left if _constant(mask) == (1 << 8 * self._item_bytes(item)) - 1 else value
        return value

    def _item_bytes(self, item: ast.Subscript) -> int:
        if self._type(item.value) not in _ITEM_BYTES:
            raise UnsupportedError
        return _ITEM_BYTES[self._type(item.value)]

    def _place(self, item: ast.Subscript) -> tuple[int, Register, int | None, Register]:
        """An item's size, its pointer, and either its number or a register with its offset."""
        size, pointer, number = self._item_bytes(item), self._value(item.value), _constant(item.slice)
        if number is not None and 0 <= number <= _MOST_ITEMS_AWAY:
            return size, pointer, number, pointer
        return size, pointer, None, self._value(ast.BinOp(item.slice, ast.Mult(), ast.Constant(size)))

    def _load(self, place: tuple[int, Register, int | None, Register]) -> Register:
        size, pointer, number, offset = place
        near, far = thumb.LOAD[size]
        return self.ternary(far, pointer, offset) if number is None else self.unary(near, pointer, number)

    def _store(self, place: tuple[int, Register, int | None, Register], value: Register) -> None:
        size, pointer, number, offset = place
        near, far = thumb.STORE[size]
        places = ((value, 0), (pointer, 3), (offset, 6))
        bits, used = (far, 3) if number is None else (near | number << 6, 2)
        self.steps.append(Step(bits, places[:used], (value, pointer, offset)))

    def _copy(self, register: Register) -> Register:
        self.steps.append(move(self.register(), register))
        return self.steps[-1].writes[0]

    def _go(self, label: object, condition: int = thumb.ALWAYS) -> None:
        self.steps.append(Step(thumb.BRANCH, label=label, condition=condition))

    def _label(self, label: object) -> None:
        self.steps.append(Step(thumb.LABEL, label=label))


def _constant(node: ast.AST) -> int | None:
    """The value of arithmetic on literals, where every step of it fits a signed word."""
    values: list[Any]
    match node:
        case ast.Constant(int(value)):
            result = int(value)
        case ast.Call(ast.Name("int"), [operand]):
            return _constant(operand)
        case ast.BinOp(op=op) | ast.UnaryOp(op=op) if type(op) in _FOLDED:
            values = [_constant(child) for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
            if None in values:
                return None
            result = _FOLDED[type(op)](*values)
        case _:
            return None
    if not -(1 << 31) <= result < 1 << 31:
        raise UnsupportedError
    return result
