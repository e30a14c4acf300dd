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
_READ = """import wfdb
record = wfdb.rdrecord('heart', smooth_frames=False)
(sound, ecg), (sound_hz, ecg_hz) = record.e_p_signal, [record.fs * count for count in record.samps_per_frame]
"""
# Each tool's own pipeline with its defaults. NeuroKit2 has none for sound.
_OTHERS = {
    "biosppy": (
        "sound and ECG",
        "from biosppy.signals import ecg as e, pcg as p\n"
        "print(p.pcg(sound, sound_hz, show=False)['heart_rate'], e.ecg(ecg, ecg_hz, show=False)['heart_rate'])",
    ),
    "neurokit2": ("ECG only", "import neurokit2\nprint(neurokit2.ecg_process(ecg, ecg_hz)[1]['ECG_R_Peaks'])"),
}


def _seconds(folder: str, *arguments: str) -> float:
    start_s = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start_s


def main() -> None:
    """Print the median of a few runs of each tool that is installed, after one that fills the caches."""
    analyze = ["-m", "phonobeat", "analyze", "heart.hea", "--json", "--engine"]
    ours = dict.fromkeys((engines.fastest(), *["numba"] * numba.is_installed()))
    commands = {f"Phonobeat, `{engine}` engine | sound and ECG": [*analyze, engine] for engine in ours}
    for package, (signals, script) in _OTHERS.items():
        if find_spec(package):
            commands[f"{package} {metadata.version(package)} | {signals}"] = ["-c", _READ + script]
    print("| Tool | Analyses | Seconds | Times real time |\n|---|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        _seconds(folder, "-m", "phonobeat", "synth", "heart.hea", "--ecg", "--split=40", f"--duration={_DURATION_S}")
        for title, arguments in commands.items():
            _, *runs_s = (_seconds(folder, *arguments) for _ in range(1 + _RUNS))
            median_s = statistics.median(runs_s)
            print(f"| {title} | {median_s:.1f} | {_DURATION_S / median_s:.0f} |", flush=True)


if __name__ == "__main__":
    main()
