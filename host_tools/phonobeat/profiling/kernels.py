"""The main kernels four ways, on arguments taken from a real run: bytecode, viper, assembly and C."""

import ast
import io
import sys
from array import array
from collections import defaultdict
from dataclasses import dataclass
from types import FrameType
from typing import Any

from phonobeat import engines
from phonobeat.crosscompile.specialise import Specialiser
from phonobeat.emulator import ChipError
from phonobeat.emulator.calls import Call, call_kernel
from phonobeat.engines.job import Job
from phonobeat.profiling.budgets import RESTING
from phonobeat.sources import PACKAGE
from phonobeat_device import replay

# Each with its module and its job, in the order of emulator/port/baselines.c.
KERNELS = {
    "decimate": ("fir", "decimating FIR filter"),
    "unpack_words": ("samples", "microphone words to samples"),
    "band_pass": ("bands", "biquad cascade"),
    "correlate": ("correlation", "running autocorrelation"),
    "lag_products": ("wigner", "Wigner-Ville lag products"),
    "convolve": ("convolve", "the split's transform, and its and the ECG's networks"),
    "run_layers": ("network", "the segmenter's network"),
}
_WARM_UP_BLOCKS = 250
_WATCHED_BLOCKS = 50
_CASES = 11

Case = tuple[Any, ...]


@dataclass(frozen=True)
class Timing:
    """Mean cycles a call, less those of calling a function that does nothing."""

    bytecode: int
    viper: int
    assembly: int
    c: int


def measure() -> dict[str, Timing]:
    """Raises ChipError unless all four ways agree, since otherwise they would not be the same loop."""
    calls = _watch_calls()
    timings = {}
    for position, (name, (module, _)) in enumerate(KERNELS.items()):
        # A prime number of cases, so that a kernel with a few uses in turn shows them all.
        cases = [calls[name][index * len(calls[name]) // _CASES] for index in range(_CASES)]
        registers = ", ".join(f"r{index}" for index in range(len(cases[0])))
        others = {
            "plain": _as_bytecode(module, name),
            "compiled": f"import baselines\n{name} = baselines.in_c[{position}]",
            "empty": f"@micropython.asm_thumb\ndef {name}({registers}):\n mov(r0, 0)",
        }
        plain, compiled, empty = (call_kernel(other, name, cases, modules=others) for other in others)
        viper, twin = (call_kernel(f"{PACKAGE.name}.dsp.{module}", name, cases, thumb=thumb) for thumb in (False, True))
        ways = plain, viper, twin, compiled
        if not all(_agree(*pair) for way in ways for pair in zip(viper, way, strict=True)):
            raise ChipError(f"the versions of {name} disagree; bring emulator/port/baselines.c up to date")
        timings[name] = Timing(*(round((_cycles(way) - _cycles(empty)) / _CASES) for way in ways))
    return timings


def _watch_calls() -> dict[str, list[Case]]:
    """The arguments of each call in one second of a resting adult."""
    calls: dict[str, list[Case]] = defaultdict(list)
    stream = io.BytesIO(b"".join(engines.replay_stream(RESTING.recording(), Job())))
    blocks = 0

    def note(frame: FrameType, event: str, _: object) -> None:
        code = frame.f_code
        if event == "call" and code.co_name in KERNELS:
            values = (frame.f_locals[name] for name in code.co_varnames[: code.co_argcount])
            calls[code.co_name].append(tuple(v if isinstance(v, int) else array(v.format, v) for v in values))

    def after_block(_: object) -> None:
        nonlocal blocks
        blocks += 1
        if blocks == _WARM_UP_BLOCKS:
            sys.setprofile(note)
        elif blocks == _WARM_UP_BLOCKS + _WATCHED_BLOCKS:
            sys.setprofile(None)
            stream.truncate()

    try:
        replay.run(stream.readinto, lambda record, size: None, after_block)
    finally:
        sys.setprofile(None)
    return calls


def _as_bytecode(module: str, name: str) -> str:
    source = Specialiser(PACKAGE, thumb=False).source((PACKAGE / "dsp" / f"{module}.py").read_text("utf-8"))
    kernel = next(node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef) and node.name == name)
    kernel.decorator_list = []
    return ast.unparse(kernel)


def _agree(viper: Call, other: Call) -> bool:
    return viper.buffers == other.buffers and viper.result in (None, other.result)


def _cycles(calls: list[Call]) -> int:
    return sum(call.cycles for call in calls)
