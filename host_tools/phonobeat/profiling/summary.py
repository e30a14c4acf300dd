"""What `phonobeat profile` prints."""

from dataclasses import asdict
from typing import Any

from phonobeat.emulator import CLOCK_HZ
from phonobeat.profiling.measure import SUSTAINED_S, Profiler


def document(profiler: Profiler) -> dict[str, Any]:
    """The JSON of one recording, which takes three runs."""
    totals, stages = profiler.totals(), profiler.stages()
    return asdict(totals) | {
        "worst_call_ms": max(cost.worst_call_ms for cost in stages.values()),
        "heap_bytes": totals.heap_bytes,
        "stages": {name: asdict(cost) for name, cost in stages.items()},
        "module_heap_bytes": profiler.modules(),
    }


def lines(profile: dict[str, Any], by_module: bool) -> list[str]:
    """That document as text."""
    row = "{:<24}{:>12}{:>18}{:>14}".format
    text = [row("Stage", "M cycles/s", "Longest call, ms", "Garbage, B/s")]
    for name, cost in [*profile["stages"].items(), ("all, with dispatch", profile)]:
        millions, longest = cost["cycles_per_second"] / 1e6, cost["worst_call_ms"]
        text.append(row(name, f"{millions:.2f}", f"{longest:.2f}", cost["garbage_bytes_per_second"]))
    code_bytes = sum(profile["module_heap_bytes"].values())
    heap = profile["heap_bytes_by_second"]
    text += [
        "",
        f"Load     {profile['cycles_per_second'] / CLOCK_HZ:.1%} of a 125 MHz core over {profile['duration_s']:g} s; "
        f"{profile['sustained_cycles_per_second'] / CLOCK_HZ:.1%} in the busiest {SUSTAINED_S} s",
        f"Longest  block {profile['worst_block_ms']:.2f} ms; garbage collection {profile['collection_ms']:.2f} ms",
        f"Heap     {profile['heap_bytes']:,} bytes, {code_bytes:,} of them code and tables; "
        f"{heap[-1] - heap[0]:+,} over the run",
    ]
    if by_module:
        text += ["", f"{'Module':<32}{'Heap, bytes':>12}"]
        text += [f"{name:<32}{size:>12,}" for name, size in profile["module_heap_bytes"].items()]
    return [*text, "", "Emulated. Flash-cache misses, capture and the radio are not counted."]
