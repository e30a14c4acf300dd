"""Replaying an update with the power cut at every moment. power_cuts_main.py does the work, under MicroPython."""

import json
import struct
import subprocess
from itertools import groupby
from pathlib import Path

from phonobeat.engines import micropython
from phonobeat.flashing import simulated


def count_changes(journal):
    data, offset, count = journal.read_bytes(), 0, 0
    while offset < len(data):
        offset += 8 + struct.unpack_from("<I", data, offset + 4)[0]
        count += 1
    return count


def assert_safe(image, journal, versions, settings):
    """Starting from this Pico W's flash image, every cut leaves the old of the two versions or the new, whole."""
    script = Path(__file__).with_name("power_cuts_main.py")
    arguments = map(str, (script, image, journal, "pico_w", simulated.ON_BOARD, simulated.SIMULATOR))
    run = subprocess.run(micropython.command("-X", "heapsize=16M", *arguments), capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-2000:] + run.stderr[-2000:]
    cuts = [json.loads(line) for line in run.stdout.splitlines() if line.startswith("{")]

    changes = count_changes(journal)
    print(f"{len(cuts)} cuts, during and after each of {changes} writes and erases")
    assert len(cuts) == 2 * changes
    assert [version for version, _ in groupby(cut["started"] for cut in cuts)] == versions
    assert all(cut["whole"] and cut["writable"] and cut["settings"] == settings for cut in cuts)
