"""Keeping functions from calling the allocator.

MicroPython keeps a function's arguments, variables and working stack in a frame. One of more than 11 words is taken
from the heap at every call (VM_MAX_STATE_ON_STACK in py/objfun.c). Its compiler gives every variable a word of its own.
Here variables that are never needed at once share a word, with each other and with the far end of the stack, as in a
register allocator. Any that are left over become globals, so such a function must not be entered again while it runs.

Variables are numbered from one end of the frame, and the stack grows from the other.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import count, pairwise
from math import inf

from phonobeat.crosscompile import opcodes as op
from phonobeat.crosscompile.bytecode import Function, Module
from phonobeat.crosscompile.flow import Flow, loop_weights
from phonobeat.crosscompile.opcodes import Instruction

MOST_STACK_WORDS = 11
# These are called once, so their frames may be of any size: constructors, and the app's endless loop.
_CALLED_ONCE = (op.INIT, "loop")


@dataclass(frozen=True)
class _Passed:
    """An argument, in the word where the caller puts it."""

    word: int


class Layout:
    """A word for each variable of some code. Those from `words` on are not in the frame.

    `cost` is about how often a call uses one of those, and infinite if the stack alone is too deep.
    """

    def __init__(self, code: list[Instruction], arguments: int, words: int = MOST_STACK_WORDS) -> None:
        self.words = words
        self._code = _with_arguments_moved(code, arguments)
        flow = Flow(self._code)
        self._uses: Counter[Hashable] = Counter()
        # The words that a variable may take are those below its limit, which the stack never reaches while it lives.
        self._limits: dict[Hashable, int] = defaultdict(lambda: words)
        self._rivals: dict[Hashable, set[Hashable]] = defaultdict(set)
        self._copies: dict[Hashable, list[Hashable]] = defaultdict(list)
        deepest = arguments + 1
        for step, depth, before, after, weight in zip(
            self._code, flow.depths, *flow.needed(), loop_weights(flow.following), strict=True
        ):
            if step.op in op.SHORT_FORMS:
                self._uses[step.value] += weight
            if depth is None:
                continue
            for live, reach in (before, depth), (after, depth + step.growth()):
                deepest = max(deepest, reach)
                for variable in live:
                    self._limits[variable] = min(self._limits[variable], words - reach)
            if step.op == op.STORE_FAST:
                for other in after - {step.value}:
                    self._rivals[step.value].add(other)
                    self._rivals[other].add(step.value)
        for load, store in pairwise(self._code):
            if (load.op, store.op) == (op.LOAD_FAST, op.STORE_FAST):
                self._copies[store.value].append(load.value)
                self._copies[load.value].append(store.value)
        busiest = [variable for variable, _ in self._uses.most_common() if not isinstance(variable, _Passed)]
        orders = busiest, sorted(busiest, key=self._limits.__getitem__)
        self._places = min(map(self._assign, orders), key=self._cost)
        self.cost = self._cost(self._places) if deepest <= words else inf

    def code(self, spare_names: Iterator[str]) -> list[Instruction]:
        """With the variables in their places. Each word outside the frame takes the next of the names."""
        names: dict[int, str] = defaultdict(lambda: next(spare_names))
        placed: list[Instruction] = []
        for step in self._code:
            if step.op not in op.SHORT_FORMS:
                placed.append(step)
            elif (word := self._places[step.value]) >= self.words:
                kind = op.LOAD_GLOBAL if step.op == op.LOAD_FAST else op.STORE_GLOBAL
                placed.append(step._replace(op=kind, value=names[word]))
            elif step.op == op.STORE_FAST and placed[-1][:2] == (op.LOAD_FAST, word):
                placed.pop()
            else:
                placed.append(step._replace(value=word))
        return placed

    def _assign(self, order: list[Hashable]) -> dict[Hashable, int]:
        places: dict[Hashable, int] = {each: each.word for each in self._uses if isinstance(each, _Passed)}
        for variable in order:
            taken = {places.get(rival) for rival in self._rivals[variable]}
            limit = self._limits[variable]
            # The same word as its copy saves the copying. Otherwise the highest, as the low ones suit any variable.
            wanted = [places[copy] for copy in self._copies[variable] if places.get(copy, limit) < limit]
            choices = (*wanted, *reversed(range(limit)), *range(self.words, self.words + len(order)))
            places[variable] = next(word for word in choices if word not in taken)
        return places

    def _cost(self, places: dict[Hashable, int]) -> float:
        return sum(self._uses[variable] for variable, word in places.items() if word >= self.words)


def is_called_once(function: Function) -> bool:
    """Whether its frame may as well come from the heap."""
    return function.name in _CALLED_ONCE


def fit_frames(module: Module, functions: list[Function], use_globals: bool) -> None:
    """Lay out these functions of the module again, each in a frame for the stack if that can be done."""
    numbers = count()
    for function in functions:
        layout = Layout(function.code, function.positional)
        calls_itself = any(step[:2] == (op.LOAD_GLOBAL, function.name) for step in function.code) or any(
            (first[:2], second[:2]) == ((op.LOAD_FAST, 0), (op.LOAD_METHOD, function.name))
            for first, second in pairwise(function.code)
        )
        if layout.cost == inf or is_called_once(function) or calls_itself or not use_globals:
            while layout.cost:
                layout = Layout(function.code, function.positional, layout.words + 4)
        # No variable of the source can be called by a number.
        function.code, function.words = layout.code(map(str, numbers)), layout.words
    # A global's first value could make the module's table grow, so each is given one as the module loads.
    for name in map(str, range(next(numbers))):
        module.body.code[:0] = [Instruction(op.LOAD_NONE), Instruction(op.STORE_NAME, name)]


def _with_arguments_moved(code: list[Instruction], arguments: int) -> list[Instruction]:
    """Each argument is copied, so that it can live in any word. A value that is never read is not stored."""
    line = code[0].line
    before, after = Flow(code).needed()
    moves = [
        step
        for argument in range(arguments)
        if argument in before[0]
        for step in (Instruction(op.LOAD_FAST, _Passed(argument), line), Instruction(op.STORE_FAST, argument, line))
    ]
    unread = (step.op == op.STORE_FAST and step.value not in live for step, live in zip(code, after, strict=True))
    return moves + [
        Instruction(op.POP, None, step.line) if gone else step for step, gone in zip(code, unread, strict=True)
    ]
