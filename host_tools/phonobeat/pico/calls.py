"""Where the cycles went: the tracer's tree of calls, with names."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from phonobeat.pico.board import CLOCK_HZ
from phonobeat.pico.interpreter import Interpreter

# The tracer's stand-ins for addresses.
_NOT_FUNCTIONS = {0: "(the whole board)", 1: "(interrupts)"}


@dataclass(frozen=True)
class Call:
    """A function as called along one path. Counts are per second, and include what it calls unless `own`."""

    name: str
    calls: float
    cycles: float
    own_cycles: float
    misses: float
    allocations: float
    callees: list["Call"]

    def allocators(self) -> Counter[str]:
        """By name, how often a second the functions from here down allocate, leaving out those that they call."""
        own = Counter({self.name: round(self.allocations - sum(callee.allocations for callee in self.callees))})
        return sum((callee.allocators() for callee in self.callees), +own)


def named(tree: dict[str, Any], interpreter: Interpreter, duration_s: float) -> Call:
    """The tree of chip/tracer.mjs, dearest first."""
    name_of = cache(lambda address: _NOT_FUNCTIONS.get(address) or interpreter.function_name(address))

    def convert(node: dict[str, Any]) -> Call:
        callees = sorted(filter(lambda call: call.cycles, map(convert, node["children"])), key=lambda c: -c.cycles)
        cycles, misses, allocations = (
            node[key] / duration_s + sum(getattr(callee, key) for callee in callees)
            for key in ("cycles", "misses", "allocations")
        )
        name = name_of(node["address"]) if cycles else ""
        return Call(name, node["calls"] / duration_s, cycles, node["cycles"] / duration_s, misses, allocations, callees)

    return convert(tree)


def lines(root: Call, least_percent: float = 0.05) -> Iterator[str]:
    """A table of the calls that take at least this much of the core, or allocate."""
    yield " load %   own %  misses/s  calls/s  allocations/s  function"
    pending = [(root, 0)]
    while pending:
        call, depth = pending.pop()
        load, own = 100 * call.cycles / CLOCK_HZ, 100 * call.own_cycles / CLOCK_HZ
        if load >= least_percent or call.allocations:
            allocations = f"{call.allocations:.1f}" if call.allocations else ""
            name = "  " * depth + call.name
            yield f"{load:7.2f} {own:7.2f} {call.misses:9.0f} {call.calls:8.1f} {allocations:>14}  {name}"
            pending += [(callee, depth + 1) for callee in reversed(call.callees)]
