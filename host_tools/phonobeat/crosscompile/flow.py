"""At each instruction of a plain function: how deep the stack is, and which variables are still needed."""

from collections.abc import Collection, Hashable, Sequence
from typing import TypeVar

from phonobeat.crosscompile import opcodes as op
from phonobeat.crosscompile.opcodes import Instruction

_Value = TypeVar("_Value")

# How many times a loop is taken to go round.
_LOOP_WEIGHT = 4


class Flow:
    """Each list has an entry for each instruction. The depth of one that is never reached is None."""

    def __init__(self, code: list[Instruction]) -> None:
        self._code = code
        places = {step.value: index for index, step in enumerate(code) if step.op == op.LABEL}
        # Where each may go next, and whether that is by a jump.
        ways = [
            [(index + 1, False)] * (step.op not in op.NEVER_FALL_THROUGH and index + 1 < len(code))
            + ([(places[step.value], True)] if step.op in op.WITH_LABEL else [])
            for index, step in enumerate(code)
        ]
        self.following = [[after for after, _ in nexts] for nexts in ways]
        self.depths: list[int | None] = [None] * len(code)
        pending = [(0, 0)]
        while pending:
            index, depth = pending.pop()
            if self.depths[index] is None:
                self.depths[index] = depth
                pending += [(after, depth + code[index].growth(taken)) for after, taken in ways[index]]

    def needed(self) -> tuple[list[frozenset[Hashable]], list[frozenset[Hashable]]]:
        """The variables that may yet be read, before each instruction and after it."""
        reads: list[list[Hashable]] = [[step.value] * (step.op == op.LOAD_FAST) for step in self._code]
        writes: list[list[Hashable]] = [[step.value] * (step.op == op.STORE_FAST) for step in self._code]
        after = live_after(self.following, reads, writes)
        return [live.difference(gone).union(read) for live, read, gone in zip(after, reads, writes, strict=True)], after


def live_after(
    following: list[list[int]], reads: Sequence[Collection[_Value]], writes: Sequence[Collection[_Value]]
) -> list[frozenset[_Value]]:
    """For each instruction of any code, given those that can follow it: the values that may yet be read."""
    before: list[frozenset[_Value]] = [frozenset()] * len(following)
    after, settled = list(before), False
    while not settled:
        settled = True
        for index in reversed(range(len(following))):
            first, *others = [before[each] for each in following[index]] or [frozenset()]
            live = after[index] = first.union(*others) if others else first
            if reads[index] or writes[index]:
                live = live.difference(writes[index]).union(reads[index])
            if live != before[index]:
                before[index], settled = live, False
    return after


def loop_weights(following: list[list[int]]) -> list[int]:
    """Roughly how often each instruction runs, for each call."""
    loops = {start: index for index, starts in enumerate(following) for start in starts if start <= index}
    weights = [1] * len(following)
    for start, end in loops.items():
        weights[start : end + 1] = [weight * _LOOP_WEIGHT for weight in weights[start : end + 1]]
    return weights
