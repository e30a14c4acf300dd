"""The instructions for each operation on 32-bit words, with the shorter ones that a constant allows."""

import ast
from itertools import count

from phonobeat.crosscompile.kernels import instructions as thumb
from phonobeat.crosscompile.kernels.instructions import Register, Step, UnsupportedError, move

_WORD = 1 << 32
_THREE_REGISTERS = {ast.Add: thumb.ADD, ast.Sub: thumb.SUBTRACT}
_TWO_REGISTERS = {
    ast.BitAnd: thumb.AND,
    ast.BitOr: thumb.OR,
    ast.BitXor: thumb.XOR,
    ast.Mult: thumb.MULTIPLY,
    ast.LShift: thumb.LEFT_BY,
    ast.RShift: thumb.SIGNED_BY,
}


class Arithmetic:
    """Each method adds to `steps`, and returns the register of the result. None changes a register that it is given."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._registers = count(thumb.REGISTERS)

    def register(self) -> Register:
        """One that nothing else has."""
        return next(self._registers)

    def constant(self, value: int) -> Register:
        """Built from bytes, as a pool of literals would need aligning."""
        result = self.register()
        for bits, number in _recipe(value % _WORD):
            if bits in (thumb.SET, thumb.ADD_BYTE):
                self.steps.append(Step(bits | number, ((result, 8),), (result,) * (bits != thumb.SET), (result,)))
            else:
                self.steps.append(Step(bits | number << 6, ((result, 0), (result, 3)), (result,), (result,)))
        return result

    def unary(self, bits: int, source: Register, number: int = 0) -> Register:
        """Any instruction with a result, a source, and perhaps a number."""
        result = self.register()
        self.steps.append(Step(bits | number << 6, ((result, 0), (source, 3)), (source,), (result,)))
        return result

    def ternary(self, bits: int, first: Register, second: Register) -> Register:
        """Any instruction with a result and two sources."""
        result = self.register()
        self.steps.append(Step(bits, ((result, 0), (first, 3), (second, 6)), (first, second), (result,)))
        return result

    def binary(self, operator: type[ast.AST], left: Register, right: Register, unsigned: bool = False) -> Register:
        """`//` and `%` round down, as in Python."""
        if operator in _THREE_REGISTERS:
            return self.ternary(_THREE_REGISTERS[operator], left, right)
        if operator is ast.Mod:
            return self.binary(ast.Sub, left, self.binary(ast.Mult, self.binary(ast.FloorDiv, left, right), right))
        result = self.register()
        if operator is ast.FloorDiv:
            self.steps += [move(0, left), move(1, right), Step(thumb.DIVIDE, (), (0, 1), (0, 1)), move(result, 0)]
        elif operator in _TWO_REGISTERS:
            bits = thumb.RIGHT_BY if unsigned and operator is ast.RShift else _TWO_REGISTERS[operator]
            self.steps += [move(result, left), Step(bits, ((result, 0), (right, 3)), (result, right), (result,))]
        else:
            raise UnsupportedError
        return result

    def with_constant(self, operator: type[ast.AST], left: Register, number: int, unsigned: bool = False) -> Register:
        """As `binary`, where the right side is known."""
        if operator in (ast.Add, ast.Sub) and abs(number) <= 0xFF:
            return self._plus(left, number if operator is ast.Add else -number)
        if number > 0 and number.bit_count() == 1 and operator in (ast.Mult, ast.FloorDiv, ast.Mod):
            if operator is ast.Mod:
                return self.with_constant(ast.BitAnd, left, number - 1)
            return self.with_constant(ast.LShift if operator is ast.Mult else ast.RShift, left, number.bit_length() - 1)
        if operator in (ast.LShift, ast.RShift) and 0 <= number < 32:
            right = thumb.SHIFT_RIGHT if unsigned else thumb.SHIFT_SIGNED
            return self.unary(thumb.SHIFT_LEFT if operator is ast.LShift else right, left, number) if number else left
        if operator is ast.BitAnd and number in (0xFF, 0xFFFF):
            return self.unary(thumb.LOW_BYTE if number == 0xFF else thumb.LOW_HALF, left)
        if operator is ast.BitAnd and number > 0 and (number + 1).bit_count() == 1:
            unwanted = 32 - number.bit_length()
            return self.unary(thumb.SHIFT_RIGHT, self.unary(thumb.SHIFT_LEFT, left, unwanted), unwanted)
        if operator in (ast.Mult, ast.BitAnd, ast.BitOr, ast.BitXor):  # the constant's register may be overwritten
            return self.binary(operator, self.constant(number), left)
        return self.binary(operator, left, self.constant(number), unsigned)

    def _plus(self, left: Register, number: int) -> Register:
        if abs(number) < 8:
            bits = thumb.ADD_SMALL if number > 0 else thumb.SUBTRACT_SMALL
            return self.unary(bits, left, abs(number)) if number else left
        result, bits = self.register(), thumb.ADD_BYTE if number > 0 else thumb.SUBTRACT_BYTE
        self.steps += [move(result, left), Step(bits | abs(number), ((result, 8),), (result,), (result,))]
        return result


def _recipe(value: int, may_invert: bool = True) -> list[tuple[int, int]]:
    """Instructions that leave this unsigned word in a register, each with its number."""
    if value <= 0xFF:
        return [(thumb.SET, value)]
    zeros = (value & -value).bit_length() - 1
    ways = [[*_recipe(value >> zeros, False), (thumb.SHIFT_LEFT, zeros)]] if zeros else []
    if value & 0xFF:
        ways.append([*_recipe(value & ~0xFF, False), (thumb.ADD_BYTE, value & 0xFF)])
    if may_invert:
        ways.append([*_recipe(~value % _WORD, False), (thumb.INVERT, 0)])
        ways.append([*_recipe(-value % _WORD, False), (thumb.NEGATE, 0)])
    return min(ways, key=len)
