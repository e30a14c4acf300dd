"""Cycles and heap of one recording's analysis."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from phonobeat import emulator
from phonobeat.emulator import CLOCK_HZ, Mark
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Recording, feed

# Long enough to hold a whole beat's work at any rate, short enough that a quiet start cannot dilute it.
SUSTAINED_S = 4

# A mark opens a span, which the next mark closes. Labels from 0 are stages.
_END, _EMPTY, _BLOCK, _COLLECT, _LIVE, _IMPORT, _IMPORTED = range(-7, 0)

_ANALYSE = """
import gc, sys
from emulator import mark

def main():
    read_into = sys.stdin.readinto
    status = bytearray(1)
    gc.collect()
    mark({LIVE})
    from phonobeat_device import modules
    Analyzer, Encoder = modules.load("analysis.pipeline").Analyzer, modules.load("link.records").Encoder
    analyzer = Analyzer(Encoder(lambda record, size: None), {fetal}, {ecg}, {segmenter!r}, True, {sound})
    if {pressure}:
        analyzer.start_breath_hold()
    prepare(analyzer)
    process = analyzer.process
    block = 0
    while True:
        if block % 50 == 0:
            mark({COLLECT})
            gc.collect()
            mark({LIVE})
        block += 1
        if not read_into(status):
            break
        if {sound}:
            read_into(analyzer.microphone)
        if {ecg}:
            read_into(analyzer.ecg)
        mark({BLOCK})
        process(status[0])
        mark({END})

{prepare}
main()
"""
_AS_IT_IS = "def prepare(analyzer): pass"
_MARK_STAGES = f"""
def timed(label, step):
    def call():
        mark(label)
        step()
        mark({_END})
    return call

def prepare(analyzer):
    for index, (name, step) in enumerate(analyzer.stages):
        print(name)
        analyzer.stages[index] = name, timed(index, step)
    for _ in range(2):
        timed({_EMPTY}, gc.isenabled)()
"""
_MARK_IMPORTS = f"""
import micropython
from phonobeat_device import modules

def weigh(label):
    micropython.qstr_info()
    gc.collect()
    mark(label)

def weighed(name, load=modules.load):
    if "phonobeat_device." + name in sys.modules:
        return load(name)
    print("import", name)
    weigh({_IMPORT})
    module = load(name)
    weigh({_IMPORTED})
    return module

modules.load = weighed
{_AS_IT_IS}
"""


@dataclass(frozen=True)
class Cost:
    """Of one stage."""

    cycles_per_second: int
    worst_call_ms: float
    garbage_bytes_per_second: int


@dataclass(frozen=True)
class Totals:
    """Of all the stages, with their dispatch."""

    duration_s: float
    cycles_per_second: int
    # Of the busiest SUSTAINED_S seconds.
    sustained_cycles_per_second: int
    worst_block_ms: float
    collection_ms: float
    # Live after a collection, at the start and then once a second.
    heap_bytes_by_second: list[int]
    garbage_bytes_per_second: int
    # The share of blocks that leave any garbage.
    allocating_blocks: float

    @property
    def heap_bytes(self) -> int:
        """The most that was ever live."""
        return max(self.heap_bytes_by_second)


class Profiler:
    """Each measurement is a run of its own, so that one's probes add nothing to another's figures."""

    def __init__(self, recording: Recording, job: Job, thumb: bool = True, limit_s: float = np.inf) -> None:
        self._recording = recording
        self._job = job
        self._thumb = thumb
        self._blocks = int(min(feed.block_count(recording), limit_s * feed.BLOCKS_PER_SECOND))
        self._duration_s = self._blocks / feed.BLOCKS_PER_SECOND
        if not self._blocks:
            raise PhonobeatError("there is less than one 20 ms block to profile")

    def totals(self) -> Totals:
        """Measured with nothing but a mark before and after each block."""
        marks = self._run(_AS_IT_IS, self._blocks).marks
        spans = _spans(marks)
        cycles, garbage = spans[_BLOCK].T
        window = min(SUSTAINED_S * feed.BLOCKS_PER_SECOND, len(cycles))
        empty, *live = (mark.heap_bytes for mark in marks if mark.label == _LIVE)
        return Totals(
            duration_s=self._duration_s,
            cycles_per_second=self._per_second(cycles),
            sustained_cycles_per_second=round(
                np.convolve(cycles, np.ones(window), "valid").max() * feed.BLOCKS_PER_SECOND / window
            ),
            worst_block_ms=_ms(cycles.max()),
            collection_ms=_ms(spans[_COLLECT][:, 0].max()),
            heap_bytes_by_second=[heap_bytes - empty for heap_bytes in live],
            garbage_bytes_per_second=self._per_second(garbage),
            allocating_blocks=round(float(np.mean(garbage > 0)), 4),
        )

    def stages(self) -> dict[str, Cost]:
        """By name, less the cost of marking each."""
        run = self._run(_MARK_STAGES, self._blocks)
        spans = _spans(run.marks)
        probe = spans[_EMPTY].min(axis=0)
        costs = {}
        for label, name in enumerate(run.text.splitlines()):
            cycles, garbage = (spans[label] - probe).T
            costs[name] = Cost(self._per_second(cycles), _ms(cycles.max()), self._per_second(garbage))
        return costs

    def modules(self) -> dict[str, int]:
        """The heap that loading each module takes: its code, names and tables, without what it imports."""
        run = self._run(_MARK_IMPORTS, 0)
        names = iter(re.findall(r"import (.*)", run.text))
        marks = [mark for mark in run.marks if mark.label in (_IMPORT, _IMPORTED)]
        # The index of names doubles when it is full, which is no one module's doing.
        index_bytes = [int(total) - int(text) for text, total in re.findall(r"=(\d+), n_total_bytes=(\d+)", run.text)]
        sizes = defaultdict(int, {"(index of names)": index_bytes[-1] - index_bytes[0]})
        rest_bytes = [mark.heap_bytes - index for mark, index in zip(marks, index_bytes, strict=True)]
        loading: list[str] = []
        for mark, (before, after) in zip(marks, pairwise(rest_bytes), strict=False):
            if mark.label == _IMPORT:
                loading.append(next(names))
            else:
                loading.pop()
            if loading:
                sizes[loading[-1]] += after - before
        return dict(sorted(sizes.items()))

    def _run(self, prepare: str, blocks: int) -> emulator.Run:
        script = _ANALYSE.format(
            fetal=self._job.mode == "fetal",
            ecg=bool(self._recording.ecg),
            sound=bool(self._recording.sound),
            segmenter=self._job.segmenter,
            pressure=self._job.pressure,
            prepare=prepare,
            LIVE=_LIVE,
            COLLECT=_COLLECT,
            BLOCK=_BLOCK,
            END=_END,
        )
        return emulator.run(script, self._first_blocks(blocks), thumb=self._thumb)

    def _first_blocks(self, count: int) -> Iterator[bytes]:
        batches = feed.block_arrays(self._recording)
        while count > 0:
            batch = next(batches)[:count]
            count -= len(batch)
            yield batch.tobytes()

    def _per_second(self, amounts: np.ndarray) -> int:
        return round(int(amounts.sum()) / self._duration_s)


def _spans(marks: list[Mark]) -> dict[int, np.ndarray]:
    """By label, a row of (cycles, bytes left on the heap) for each span."""
    spans = defaultdict(list)
    for start, end in pairwise(marks):
        spans[start.label].append((end.cycles - start.cycles, max(end.heap_bytes - start.heap_bytes, 0)))
    return {label: np.array(rows) for label, rows in spans.items()}


def _ms(cycles: int) -> float:
    return round(1000 * int(cycles) / CLOCK_HZ, 2)
