"""Running the firmware from tests."""

import subprocess

import numpy as np

from phonobeat.document import results
from phonobeat.engines import analysis, micropython
from phonobeat.engines.job import Job
from phonobeat.recordings import feed
from phonobeat.sources import PACKAGE
from phonobeat.synthesis.heart import Heart
from phonobeat_device.analysis.frontend import FrontEnd
from phonobeat_device.analysis.signals import Signals
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS


def analyze(source, **choices):
    """The document of a Recording or a synthetic Heart, which brings its own mode."""
    if isinstance(source, Heart):
        source, choices = source.recording(), {"mode": source.mode} | choices
    return results.plain(analysis.run(source, Job(**choices)))


def sound_1k(recording):
    """The front end's output, with its delay removed: sample i is the sound at i ms."""
    signals = Signals()
    front_end = FrontEnd(signals)
    sound = []
    for batch in feed.block_arrays(recording):
        for block in batch["microphone"]:
            np.asarray(front_end.words)[:] = block
            front_end.step()
            sound.extend(signals.sound)
    return np.array(sound[SOUND_DELAY_MS:])


def run_micropython(source):
    """What the source prints on the host's MicroPython, where it can import the firmware."""
    source = f"import sys\nsys.path.insert(0, {str(PACKAGE.parent)!r})\n{source}"
    run = subprocess.run(micropython.command("-X", "heapsize=8M", "-c", source), capture_output=True, text=True)
    assert run.returncode == 0, run.stderr or run.stdout
    return run.stdout


def matched(found_s, true_s, tolerance_s):
    """The share of the true times that have a found one near them."""
    found_s = np.array([*found_s, np.inf])
    return np.mean([np.abs(found_s - time_s).min() <= tolerance_s for time_s in true_s])
