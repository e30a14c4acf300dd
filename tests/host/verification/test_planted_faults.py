"""Faults that `verify` must catch. They are planted in what the firmware gives out, so they outlive its source."""

import copy
import re
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import soundfile

from phonobeat import sources
from phonobeat.cli import main
from phonobeat.engines.job import Job
from phonobeat.synthesis import heart as synthesis
from phonobeat.verification import checks, comparison

HEARTS = {
    "adult": synthesis.synthesize(20, 70, split_ms=50, ecg=True),
    "fetal": synthesis.synthesize(14, mode="fetal"),
}


@cache
def evidence(mode):
    return comparison.gather(HEARTS[mode].recording(), Job(mode))


def misses(mode, fault):
    sound = evidence(mode)
    faulty = replace(sound, firmware=fault(copy.deepcopy(sound.firmware)))
    return [check.tolerance for check in comparison.judge(faulty) if check.verdict == "miss"]


def events(key, change, every=1, kind=None):
    """Every so many of a list's events, or of its sounds of one kind, become the list that `change` makes of each."""

    def fault(taps):
        changed, seen = [], 0
        for event in taps.document[key]:
            chosen = kind is None or event["kind"] == kind
            seen += chosen
            changed += change(event) if chosen and seen % every == 0 else [event]
        taps.document[key] = changed
        return taps

    return fault


def signal(name, change):
    return lambda taps: replace(taps, **{name: change(getattr(taps, name))})


def dropped(_):
    return []


def moved(by_s):
    return lambda event: [event | {"t": event["t"] + by_s}]


def echoed(event):
    return [event, *moved(0.15)(event)]


def given(**values):
    return lambda event: [event | values]


def scaled(key, factor, plus=0):
    return lambda event: [event | {key: event[key] and event[key] * factor + plus}]


def reversed_rows(found):
    return [(start, flat[::-1]) for start, flat in found]


ADULT_FAULTS = {
    "gain 4 % high": (checks.SOUND, signal("sound", lambda sound: 1.04 * sound)),
    "sound a sample late": (checks.SOUND, signal("sound", lambda sound: np.roll(sound, 1))),
    "envelopes a frame late": (checks.BANDS, signal("band_envelopes", lambda rows: np.roll(rows, 1, axis=0))),
    "Viola 2 % low": (checks.VIOLA, signal("viola", lambda values: 0.98 * values)),
    "rate 3 % high": (checks.RATE, events("rate", scaled("bpm", 1.03))),
    "every fourth rate doubled": (checks.RATE_STRAYS, events("rate", scaled("bpm", 2), 4)),
    "every fourth rate blank": (checks.RATE_STRAYS, events("rate", given(bpm=None), 4)),
    "every third S2 dropped": (checks.S2, events("sounds", dropped, 3, "S2")),
    "every fifth S2 dropped": (checks.S2, events("sounds", dropped, 5, "S2")),
    "every fifth S1 dropped": (checks.S1, events("sounds", dropped, 5, "S1")),
    "every fifth S2 twice": (checks.S2, events("sounds", echoed, 5, "S2")),
    "every fifth S1 twice": (checks.S1, events("sounds", echoed, 5, "S1")),
    "every third S2 called S1": (checks.NAMES, events("sounds", given(kind="S1"), 3, "S2")),
    "no S2 named": (checks.S2, events("sounds", given(kind="unknown"), 1, "S2")),
    "S1 two blocks early": (checks.S1_TIMING, events("sounds", moved(-0.04), 1, "S1")),
    "S2 three blocks late": (checks.S2_TIMING, events("sounds", moved(0.06), 1, "S2")),
    "every third sound dropped": (checks.SOUNDS, events("sounds", dropped, 3)),
    "STMHT loses every fifth": (checks.STMHT, signal("stmht_peaks", lambda peaks: np.delete(peaks, np.s_[::5]))),
    "every tenth R dropped": (checks.R_PEAKS, events("r_peaks", dropped, 10)),
    "every tenth T taken for R": (checks.R_PEAKS, events("r_peaks", lambda at_s: [at_s, at_s + 0.25], 10)),
    "R 8 ms early": (checks.R_TIMING, events("r_peaks", lambda at_s: [at_s - 0.008])),
    "distribution backwards": (checks.DISTRIBUTION, signal("distributions", reversed_rows)),
    "split 8 ms wide": (checks.SPLIT, events("splits", scaled("ms", 1, 8))),
    "split 8 ms narrow": (checks.SPLIT, events("splits", scaled("ms", 1, -8))),
    "every fourth split single": (checks.SPLIT_STATES, events("splits", given(state="single", ms=None), 4)),
    "every rhythm irregular": (checks.RHYTHM, events("rhythm", given(state="irregular"))),
    "no rhythm measured": (checks.RHYTHM, events("rhythm", dropped)),
    "every murmur present": (checks.MURMUR, events("murmur", given(state="present"))),
}
FETAL_FAULTS = {
    "rate halved": (checks.RATE, events("rate", scaled("bpm", 0.5))),
    "deaf one second in four": (
        checks.FETAL_BEATS,
        events("sounds", lambda sound: [sound] * (int(sound["t"]) % 4 > 0)),
    ),
}


@pytest.mark.parametrize("mode", HEARTS)
def test_with_no_fault_nothing_misses(mode):
    assert misses(mode, lambda taps: taps) == []


@pytest.mark.parametrize("name", ADULT_FAULTS)
def test_an_adult_fault_is_caught_and_laid_at_its_own_stage(name):
    tolerance, fault = ADULT_FAULTS[name]
    missed = misses("adult", fault)
    assert tolerance in missed and missed[0].stage == tolerance.stage


@pytest.mark.parametrize("name", FETAL_FAULTS)
def test_a_fetal_fault_is_caught(name):
    tolerance, fault = FETAL_FAULTS[name]
    assert tolerance in misses("fetal", fault)


def test_every_check_has_a_fault_to_catch():
    assert {tolerance for tolerance, _ in (*ADULT_FAULTS.values(), *FETAL_FAULTS.values())} == set(checks.TOLERANCES)


# Appended to replay.py. A record's first byte is its kind, and a sound's eighth says which it is.
DROP_EVERY_THIRD_S2 = """
_run = run
def run(read_into, send, after_block=None):
    from phonobeat_device import events
    seen = []
    def lossy(buffer, size):
        if buffer[0] == events.SOUND and buffer[7] == events.SOUND_S2:
            seen.append(1)
            if len(seen) % 3 == 0:
                return
        send(buffer, size)
    _run(read_into, lossy, after_block)
"""


def test_a_firmware_that_drops_every_third_s2_fails_the_command(tmp_path, monkeypatch, capsys):
    package = shutil.copytree(sources.PACKAGE, tmp_path / sources.PACKAGE.name)
    with (package / "replay.py").open("a") as file:
        file.write(DROP_EVERY_THIRD_S2)
    monkeypatch.setattr(sources, "PACKAGE", package)
    soundfile.write(tmp_path / "heart.wav", HEARTS["adult"].sound, synthesis.SOUND_RATE_HZ)
    assert main(["verify", str(tmp_path / "heart.wav")]) == 1
    output = capsys.readouterr().out
    assert output.splitlines()[0].endswith("heart.wav: MISS")
    assert re.search(r"S2 missed or extra +3\d\.\d % +15 % +MISS", output)
    assert re.search(r"S1 missed or extra +0\.0 % +15 % +pass", output)
