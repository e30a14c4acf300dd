"""The split on real ulab, against the fixed-point path."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from phonobeat.document.splits import ULAB_TOLERANCE_MS
from phonobeat.sources import PACKAGE
from phonobeat_device.analysis.split.components import COMPRESS, SLICES, ComponentFinder
from support.second_sounds import A2_MS, model_beat

RUNNER = Path(__file__).parents[2] / "webassembly"
READY = shutil.which("node") and (RUNNER / "node_modules").is_dir()
pytestmark = pytest.mark.skipif(
    not READY and os.environ.get("CI") != "true", reason="needs Node.js and `npm ci --prefix tests/webassembly`"
)

# WebAssembly has no viper, so the kernels run as bytecode, seeing 16-bit arrays unsigned as a ptr16 does.
NO_VIPER = """
import uctypes
from array import array
from micropython import const
WORD_PAD, THUMB, TYPE_CHECKING = 0, False, False
micropython = ptr8 = ptr16 = ptr32 = None
def unsigned(value):
    if not isinstance(value, array) or len(bytes(value[:1])) != 2:
        return value
    return uctypes.struct(uctypes.addressof(value), {"cells": (uctypes.ARRAY, uctypes.UINT16 | len(value))}).cells
def as_bytecode(kernel):
    return lambda *arguments: kernel(*map(unsigned, arguments))
"""
SCRIPT = """
import json, sys
from array import array
sys.path.insert(0, "/firmware")
from phonobeat_device.analysis.split.components import COMPRESS, SLICES, ComponentFinder
finder = ComponentFinder()
for window in WINDOWS:
    finder.work[:260] = array("h", window)
    for number in range(SLICES):
        if number == COMPRESS:
            distribution = list(finder.distribution())
        finder.run(number)
    used = "phonobeat_device.dsp.wigner_ulab" in sys.modules
    print(json.dumps([used, finder.p2_x10 - finder.a2_x10, finder.split_odds, distribution]))
"""


def on_webassembly(windows, ulab):
    decorator = "from phonobeat_device.viper import as_bytecode\n@as_bytecode"
    files = {
        f"/firmware/{path.relative_to(PACKAGE.parent).as_posix()}": path.read_text().replace(
            "\n@micropython.viper", f"\n{decorator}"
        )
        for path in PACKAGE.rglob("*.py")
    }
    files["/firmware/phonobeat_device/viper.py"] = NO_VIPER
    job = json.dumps({"ulab": ulab, "files": files, "script": f"WINDOWS = {windows}\n{SCRIPT}"})
    run = subprocess.run(["node", RUNNER / "run.mjs"], input=job, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-2000:]
    return [json.loads(line) for line in run.stdout.splitlines()]


def in_fixed_point(window):
    finder = ComponentFinder()
    np.asarray(finder.work)[:260] = window
    for number in range(SLICES):
        if number == COMPRESS:
            distribution = list(finder.distribution())
        finder.run(number)
    return [finder.p2_x10 - finder.a2_x10, finder.split_odds, distribution]


def window_of(sound, peak):
    slopes = np.diff(sound[A2_MS - 131 : A2_MS + 130])
    return np.round(slopes * peak / np.abs(slopes).max()).astype(int).tolist()


def test_a_build_with_ulab_uses_it_and_agrees():
    splits_ms = (0, 20, 30, 45, 70)
    windows = [window_of(model_beat(ms, seed=ms), 8200 if ms % 20 else 16200) for ms in splits_ms]
    for split_ms, window, found in zip(splits_ms, windows, on_webassembly(windows, ulab=True), strict=True):
        used, split_x10, odds, distribution = found
        expected_x10, expected_odds, expected = in_fixed_point(window)
        assert used
        assert 0 < np.abs(np.subtract(distribution, expected)).max() <= 0.001 * max(expected)
        assert (odds > 0) == (expected_odds > 0) == bool(split_ms)
        if split_ms:
            assert abs(split_x10 - expected_x10) <= 10 * ULAB_TOLERANCE_MS


def test_a_build_without_it_gives_the_fixed_point_integers():
    window = window_of(model_beat(40), 12000)
    assert on_webassembly([window], ulab=False) == [[False, *in_fixed_point(window)]]
