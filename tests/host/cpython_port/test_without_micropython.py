"""The commands on a computer with no MicroPython and none of POSIX's extras, as Windows is."""

import json
import os
import subprocess
import sys

import pytest

from phonobeat.engines import micropython

LACKS = """
import os, sys
for name in "openpty", "fork", "symlink", "killpg":
    vars(os).pop(name, None)
sys.modules.update(dict.fromkeys(("micropython_module", "pty", "tty")))
"""


def phonobeat(folder, *arguments, bare=True):
    (folder / "site").mkdir(exist_ok=True)
    (folder / "site" / "sitecustomize.py").write_text(LACKS)
    path = os.pathsep.join(filter(None, (bare and str(folder / "site"), os.environ.get("PYTHONPATH"))))
    environment = os.environ | {"PYTHONPATH": path, "PHONOBEAT_KEYS": str(folder / "keys.json")}
    # The first run compiles the kernels, which a board's time-outs do not allow for.
    environment["PHONOBEAT_PATIENCE"] = "20"
    command = [sys.executable, "-m", "phonobeat", *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done


def shown(document):
    return [entry["bpm"] for entry in document["rate"] if entry["bpm"]]


def test_the_demo_runs_and_says_what_it_does_not_model(tmp_path):
    phonobeat(tmp_path, "synth", "heart.hea", "--bpm", "68", "--split", "45", "--ecg", "--duration", "8")
    analysed = json.loads(phonobeat(tmp_path, "analyze", "heart.hea", "--json").stdout)
    assert analysed["summary"]["bpm"] == pytest.approx(68, abs=1)
    simulated = phonobeat(tmp_path, "simulate", "heart.hea", "--json")
    assert "does not model the heap" in simulated.stderr
    assert json.loads(simulated.stdout)["summary"]["bpm"] == pytest.approx(68, abs=1)
    if micropython.has_viper():
        assert simulated.stdout == phonobeat(tmp_path, "simulate", "heart.hea", "--json", bare=False).stdout


def test_an_esp32_is_read_by_usb(tmp_path):
    done = phonobeat(tmp_path, "simulate", "--board", "esp32", "--link", "usb", "--duration", "7", "--json")
    assert shown(json.loads(done.stdout))[-1] == pytest.approx(75, abs=4)


def test_a_board_keeps_its_flash_and_either_interpreter_opens_it(tmp_path):
    device = "--device", "sim:board"
    phonobeat(tmp_path, "flash", *device)
    phonobeat(tmp_path, "config", *device, "name=Kept")
    phonobeat(tmp_path, "simulate", *device, "--json", "--duration", "6")
    assert "adult, 6 s" in phonobeat(tmp_path, "download", "log", *device, "--erase").stdout
    for bare in {True, not micropython.has_viper()}:
        lines = phonobeat(tmp_path, "monitor", *device, "--json", "--duration", "1", bare=bare).stdout
        assert '"Kept"' in lines
