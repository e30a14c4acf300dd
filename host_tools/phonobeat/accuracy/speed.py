"""Times whole runs of `analyze` and of other tools on one recording: `python -m phonobeat.accuracy.speed`.

Each run is a new process, from start-up to output, on five synthetic minutes. It prints a table for the manual.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from importlib import metadata
from importlib.util import find_spec

from phonobeat import engines
from phonobeat.engines import numba

_DURATION_S = 300
_RUNS = 3
# A run is given up after this. biosppy takes many minutes over this much sound.
_LONGEST_S = 20
_READ = """import wfdb
record = wfdb.rdrecord('heart', smooth_frames=False)
(sound, ecg), (sound_hz, ecg_hz) = record.e_p_signal, [record.fs * count for count in record.samps_per_frame]
"""
# Each tool's own pipeline with its defaults. NeuroKit2 has none for sound.
_OTHERS = (
    ("biosppy", "ECG only", "from biosppy.signals import ecg as tool; print(tool.ecg(ecg, ecg_hz, show=False))"),
    ("biosppy", "sound only", "from biosppy.signals import pcg as tool; print(tool.pcg(sound, sound_hz, show=False))"),
    ("neurokit2", "ECG only", "import neurokit2; print(neurokit2.ecg_process(ecg, ecg_hz)[1]['ECG_R_Peaks'])"),
)


def _seconds(folder: str, *arguments: str) -> float:
    start_s = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True, timeout=_LONGEST_S)
    return time.perf_counter() - start_s


def main() -> None:
    """Print the median of a few runs of each tool that is installed, after one that fills the caches."""
    analyze = ["-m", "phonobeat", "analyze", "heart.hea", "--json", "--engine"]
    ours = dict.fromkeys((engines.fastest(), *["numba"] * numba.is_installed()))
    commands = {f"Phonobeat, `{engine}` engine | sound and ECG": [*analyze, engine] for engine in ours}
    for package, signals, script in _OTHERS:
        if find_spec(package):
            commands[f"{package} {metadata.version(package)} | {signals}"] = ["-c", _READ + script]
    print("| Tool | Analyses | Seconds | Times real time |\n|---|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        _seconds(folder, "-m", "phonobeat", "synth", "heart.hea", "--ecg", "--split=40", f"--duration={_DURATION_S}")
        for title, arguments in commands.items():
            try:
                _, *runs_s = (_seconds(folder, *arguments) for _ in range(1 + _RUNS))
            except subprocess.TimeoutExpired:
                print(f"| {title} | over {_LONGEST_S} | under {_DURATION_S / _LONGEST_S:.0f} |", flush=True)
                continue
            median_s = statistics.median(runs_s)
            print(f"| {title} | {median_s:.1f} | {_DURATION_S / median_s:.0f} |", flush=True)


if __name__ == "__main__":
    main()
