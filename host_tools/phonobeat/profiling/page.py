"""The measured tables of docs/performance.md."""

from pathlib import Path
from typing import Any

from phonobeat.profiling import budgets, kernels, summary
from phonobeat.profiling.budgets import FETAL, RESTING, WORKLOADS, Workload
from phonobeat.profiling.markdown import Page, table

Profiles = dict[Workload, dict[str, Any]]

_NAMES = ("budgets", "stages", "workloads", "heap", "kernels")


def refresh(path: Path) -> None:
    """Measure every table again, and rewrite it."""
    page = Page(path, _NAMES)
    timings = kernels.measure()
    arm, viper = ({load: summary.document(load.profiler(thumb)) for load in WORKLOADS} for thumb in (True, False))
    tables = [_budgets(arm, viper), _stages(arm, viper), _workloads(arm, viper)]
    tables += [_heap(arm), _kernels(timings)]
    page.write(dict(zip(_NAMES, tables, strict=True)))


def _budgets(arm: Profiles, viper: Profiles) -> str:
    load = "sustained_cycles_per_second"
    rows = []
    for title, profiles, key, limit, scale in (
        ("Adult at 75 bpm, M cycles/s", {RESTING: arm[RESTING]}, load, budgets.RESTING_CYCLES_PER_SECOND, 1e6),
        ("Any rate, either mode, or noise, M cycles/s", arm, load, budgets.CYCLES_PER_SECOND, 1e6),
        ("The same with viper alone, M cycles/s", viper, load, budgets.VIPER_CYCLES_PER_SECOND, 1e6),
        ("Longest call, ms", arm, "worst_call_ms", budgets.CALL_MS, 1),
        ("The same with viper alone, ms", viper, "worst_call_ms", budgets.CALL_MS, 1),
        ("Garbage, bytes/s", arm, "garbage_bytes_per_second", budgets.GARBAGE_BYTES_PER_SECOND, 1),
    ):
        figures = {workload: profile[key] for workload, profile in profiles.items()}
        worst = max(figures, key=figures.__getitem__)
        verdict = f"{round(figures[worst] / scale, 1):,g}" + (" (over)" if figures[worst] > limit else "")
        rows.append((title, f"{limit / scale:,g}", verdict, str(worst) if figures[worst] else ""))
    return table(("Budget", "Limit", "Measured", "Worst signal"), rows, text_columns=(0, 3))


def _stages(arm: Profiles, viper: Profiles) -> str:
    rows = []
    for workload in RESTING, FETAL:
        costs = [
            profile["stages"] | {"**all, with dispatch**": profile} for profile in (arm[workload], viper[workload])
        ]
        for position, name in enumerate(costs[0]):
            rates = (_millions(cost[name]["cycles_per_second"]) for cost in costs)
            calls = (f"{cost[name]['worst_call_ms']:.1f}" for cost in costs)
            rows.append(("" if position else str(workload), name, *rates, *calls))
    header = "Signal", "Stage", "M cycles/s", "viper alone", "Longest call, ms", "viper alone"
    return table(header, rows, text_columns=(0, 1))


def _workloads(arm: Profiles, viper: Profiles) -> str:
    rows = [
        (
            str(workload),
            *(_millions(each["sustained_cycles_per_second"]) for each in (profile, viper[workload])),
            *(f"{each['worst_call_ms']:.1f}" for each in (profile, viper[workload])),
            f"{profile['worst_block_ms']:.1f}",
            f"{profile['collection_ms']:.1f}",
        )
        for workload, profile in arm.items()
    ]
    header = (
        "Signal",
        "M cycles/s",
        "viper alone",
        "Longest call, ms",
        "viper alone",
        "Longest block, ms",
        "Collection, ms",
    )
    return table(header, rows)


def _heap(arm: Profiles) -> str:
    rows = []
    for workload in RESTING, budgets.STMHT, FETAL:
        modules, total = arm[workload]["module_heap_bytes"], arm[workload]["heap_bytes"]
        code = sum(modules.values())
        dsp = sum(size for name, size in modules.items() if name.startswith("dsp."))
        rows.append((str(workload), *(f"{size:,}" for size in (dsp, code - dsp, total - code, total))))
    return table(("Signal", "Kernels, tables, weights", "Other code and names", "Buffers and objects", "All"), rows)


def _kernels(timings: dict[str, kernels.Timing]) -> str:
    rows = [
        (
            f"`{name}`: {kernels.KERNELS[name][1]}",
            *(f"{cycles:,}" for cycles in (timing.bytecode, timing.viper, timing.assembly, timing.c)),
            f"{timing.assembly / timing.c:.2f}",
        )
        for name, timing in timings.items()
    ]
    return table(("Kernel", "Bytecode", "Viper", "Assembly", "C at -O2", "Assembly / C"), rows)


def _millions(cycles: int) -> str:
    return f"{cycles / 1e6:.1f}"
