"""Fitting a kernel's values to the processor's registers by colouring a graph, with the stack for those left over.

The method is Briggs, Cooper and Torczon's, in "Improvements to graph coloring register allocation" (1994).
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count
from math import inf

from phonobeat.crosscompile.flow import live_after, loop_weights
from phonobeat.crosscompile.kernels import instructions as thumb
from phonobeat.crosscompile.kernels.instructions import REGISTERS, Register, Step


def allocate(steps: list[Step]) -> tuple[list[Step], int]:
    """The steps on real registers, and the words of stack that they need."""
    steps = _Graph(steps).without_copies()
    first_carrier = 1 + max(register for step in steps for register in (REGISTERS, *step.reads, *step.writes))
    carriers, words = count(first_carrier), 0
    while True:
        colours, left_over = _Graph(steps).colour(first_carrier)
        if not left_over:
            return [step.renamed(colours) for step in steps], words
        places = dict(zip(left_over, count(words)))
        words += len(places)
        steps = [each for step in steps for each in _through_stack(step, places, carriers)]


class _Graph:
    """Two values are rivals if one is written while the other is still needed."""

    def __init__(self, steps: list[Step]) -> None:
        self._steps = steps
        labels = {step.label: index for index, step in enumerate(steps) if step.bits == thumb.LABEL}
        following = [
            [index + 1] * (index + 1 < len(steps) and (step.bits != thumb.BRANCH or step.condition != thumb.ALWAYS))
            + ([labels[step.label]] if step.bits == thumb.BRANCH else [])
            for index, step in enumerate(steps)
        ]
        lives = live_after(following, [step.reads for step in steps], [step.writes for step in steps])
        self._rivals: dict[Register, set[Register]] = defaultdict(set)
        self._uses: Counter[Register] = Counter()
        self._lengths = Counter(register for live in lives for register in live)
        for step, live, weight in zip(steps, lives, loop_weights(following), strict=True):
            self._uses.update(dict.fromkeys(step.reads + step.writes, weight))
            for written in step.writes:
                for other in live.difference(step.writes, step.reads if step.bits == thumb.MOVE else ()):
                    self._rivals[written].add(other)
                    self._rivals[other].add(written)
        self._copies = [(step.writes[0], step.reads[0]) for step in steps if step.bits == thumb.MOVE]

    def without_copies(self) -> list[Step]:
        """A value and its copy become one, where they are not rivals."""
        names: dict[Register, Register] = {}
        for copy in self._copies:
            kept, gone = (names.get(register, register) for register in copy)
            if kept != gone and min(kept, gone) >= REGISTERS and gone not in self._rivals[kept]:
                for rival in self._rivals.pop(gone, ()):
                    self._rivals[rival] = self._rivals[rival] - {gone} | {kept}
                    self._rivals[kept].add(rival)
                names = {old: kept if new == gone else new for old, new in names.items()} | {gone: kept}
        renamed = (step.renamed(names) for step in self._steps)
        return [step for step in renamed if step.bits != thumb.MOVE or step.reads != step.writes]

    def colour(self, first_carrier: Register) -> tuple[dict[Register, Register], list[Register]]:
        """A register for each value that can have one, and the rest. Carriers, to and from the stack, always can."""

        def worth(value: Register) -> float:
            return inf if value >= first_carrier else self._uses[value] / (1 + self._lengths[value])

        counts = {value: len(self._rivals[value]) for value in sorted(self._uses, key=worth) if value >= REGISTERS}
        order = []
        while counts:
            value = next((value for value, rivals in counts.items() if rivals < REGISTERS), next(iter(counts)))
            del counts[value]
            order.append(value)
            for rival in self._rivals[value] & counts.keys():
                counts[rival] -= 1
        colours, left_over = {register: register for register in range(REGISTERS)}, []
        for value in reversed(order):
            taken = {colours.get(rival) for rival in self._rivals[value]}
            copied = [colours[other] for copy in self._copies if value in copy for other in copy if other in colours]
            free = [register for register in (*copied, *reversed(range(REGISTERS))) if register not in taken]
            if free:
                colours[value] = free[0]
            elif value >= first_carrier:
                raise thumb.UnsupportedError
            else:
                left_over.append(value)
        return colours, left_over


def _through_stack(step: Step, places: dict[Register, int], carriers: Iterator[Register]) -> list[Step]:
    names = {value: next(carriers) for value in sorted(places.keys() & {*step.reads, *step.writes})}
    if step.bits == thumb.MOVE and names:
        # The copy is the load or the store itself.
        register = next((value for value in step.reads + step.writes if value not in names), min(names.values()))
        names, middle = dict.fromkeys(names, register), []
    else:
        middle = [step.renamed(names)]
    loads = [
        Step(thumb.FROM_STACK | places[value], ((carrier, 8),), writes=(carrier,))
        for value, carrier in names.items()
        if value in step.reads
    ]
    stores = [
        Step(thumb.TO_STACK | places[value], ((carrier, 8),), reads=(carrier,))
        for value, carrier in names.items()
        if value in step.writes
    ]
    return [*loads, *middle, *stores]
