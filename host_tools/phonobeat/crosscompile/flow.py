"""At each instruction of a plain function: how deep the stack is, and which variables are still needed."""

from collections.abc import Hashable

from phonobeat.crosscompile import opcodes as op
from phonobeat.crosscompile.opcodes import Instruction

# How many times a loop is taken to go round.
_LOOP_WEIGHT = 4


class Flow:
    """Each list has an entry for each instruction. The depth of one that is never reached is None."""

    def __init__(self, code: list[Instruction]) -> None:
        self._code = code
        places = {step.value: index for index, step in enumerate(code) if step.op == op.LABEL}
        # Where each may go next, and whether that is by a jump.
        self._next = [
            [(index + 1, False)] * (step.op not in op.NEVER_FALL_THROUGH and index + 1 < len(code))
            + ([(places[step.value], True)] if step.op in op.WITH_LABEL else [])
            for index, step in enumerate(code)
        ]
        self.depths: list[int | None] = [None] * len(code)
        pending = [(0, 0)]
        while pending:
            index, depth = pending.pop()
            if self.depths[index] is None:
                self.depths[index] = depth
                pending += [(after, depth + code[index].growth(taken)) for after, taken in self._next[index]]

    def needed(self) -> tuple[list[frozenset[Hashable]], list[frozenset[Hashable]]]:
        """The variables that may yet be read, before each instruction and after it."""
        before: list[frozenset[Hashable]] = [frozenset()] * len(self._code)
        after, settled = list(before), False
        while not settled:
            settled = True
            for index, step in reversed(list(enumerate(self._code))):
                live = after[index] = frozenset().union(*(before[following] for following, _ in self._next[index]))
                if step.op in op.SHORT_FORMS:
                    live = live | {step.value} if step.op == op.LOAD_FAST else live - {step.value}
                if live != before[index]:
                    before[index], settled = live, False
        return before, after

    def weights(self) -> list[int]:
        """Roughly how often each runs, for each call."""
        loops = {start: index for index, nexts in enumerate(self._next) for start, _ in nexts if start <= index}
        inside = (sum(start <= index <= end for start, end in loops.items()) for index in range(len(self._code)))
        return [_LOOP_WEIGHT**count for count in inside]
