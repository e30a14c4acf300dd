import json
import os
import subprocess
import sys
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest

from phonobeat.bench import blinka_rig
from phonobeat.errors import PhonobeatError

needs_blinka = pytest.mark.skipif(
    not find_spec("adafruit_blinka") and os.environ.get("CI") != "true", reason="needs the bench extra"
)

# Blinka picks its board once, at import, and brings a `micropython` module of its own: hence another process.
ON_THE_TEST_BOARD = """
import json, sys, types
if sys.argv[3] == "overwritten":
    sys.modules["micropython"] = types.ModuleType("micropython")
import numpy as np
from adafruit_blinka.microcontroller.generic_agnostic_board import i2c, pin
from phonobeat.bench import blinka_rig
from phonobeat.errors import PhonobeatError

class Clock:
    now_s = 0.0
    def monotonic(self): return self.now_s
    def sleep(self, duration_s): self.now_s += duration_s + 1e-6

def writeto(self, address, buffer, **_):  # the test board's bus has nothing on it
    if address != 0x62:
        raise OSError(121, "Remote I/O error")
    if buffer:
        seen.append(["i2c", int.from_bytes(bytes(buffer), "big")])

def no_answer(self, *_, **__):
    raise OSError(121, "Remote I/O error")

seen, write = [], pin.Pin.write
pin.Pin.write = lambda self, value: (seen.append([self.id, int(value)]), write(self, value))[1]
i2c.I2C.writeto, i2c.I2C.readfrom_into = writeto, no_answer
try:
    with blinka_rig.open_rig(None, blinka_rig.Wiring(sys.argv[1], sys.argv[2], 4.0)) as rig:
        seen.clear()
        rig.ecg.play(np.array([0.0, 1.0, np.nan, np.nan, -1.0, 9.0]), Clock())
        rig.check()
    print(json.dumps(seen))
except PhonobeatError as error:
    print(json.dumps(str(error)))
"""
SWITCH, ANALOGUE = 4, 12


def on_the_test_board(dac, lead_pin="Dx_OUTPUT", micropython_module="as installed"):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("BLINKA")}
    command = [sys.executable, "-P", "-c", ON_THE_TEST_BOARD, dac, lead_pin, micropython_module]
    run = subprocess.run(command, env=environment | {"BLINKA_OS_AGNOSTIC": "1"}, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout.splitlines()[-1])


@needs_blinka
@pytest.mark.parametrize(("dac", "output", "shift"), [("Ax_OUTPUT", ANALOGUE, 0), ("mcp4725", "i2c", 4)])
def test_the_rig_drives_blinkas_test_board(dac, output, shift):
    zero, up, down, limit = ([output, code >> shift] for code in (32768, 49152, 16384, 65535))
    on, off = [SWITCH, 1], [SWITCH, 0]
    assert on_the_test_board(dac) == [on, zero, up, off, on, down, limit, off, zero]


@needs_blinka
def test_the_dac_works_without_blinkas_micropython_module():
    assert ["i2c", 49152 >> 4] in on_the_test_board("mcp4725", micropython_module="overwritten")


@needs_blinka
def test_a_missing_pin_or_dac_is_named():
    assert "no pin 'D4'; its pins are" in on_the_test_board("Ax_OUTPUT", "D4")
    assert "no MCP4725 answers at 0x60" in on_the_test_board("mcp4725:0x60")


def test_a_slow_adapter_keeps_time_and_is_reported():
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    clock.sleep = lambda _: setattr(clock, "now_s", clock.now_s + 0.05)
    source = blinka_rig.EcgSource(SimpleNamespace(), SimpleNamespace(), 3.3)
    source.play(np.zeros(1000), clock)
    assert clock.now_s == pytest.approx(2, abs=0.06)
    with pytest.raises(PhonobeatError, match="DAC was held up"):
        source.check()


def test_closing_stops_a_playing_ecg_with_the_lead_off():
    dac, switch = SimpleNamespace(), SimpleNamespace()
    source = blinka_rig.EcgSource(dac, switch, 3.3)
    source.start(np.ones(1_000_000))
    source.stop()
    assert (switch.value, dac.value) == (False, 32768)


@pytest.fixture
def card(monkeypatch):
    def check_output_settings(device, **_):
        if device != 2:
            raise ValueError(f"No output device matching {device!r}")

    card = SimpleNamespace(played=[], check_output_settings=check_output_settings, PortAudioError=OSError)
    card.play = lambda samples, rate_hz, device: card.played.append((samples, rate_hz, device))
    card.stop = lambda: card.played.append("stopped")
    monkeypatch.setitem(sys.modules, "sounddevice", card)
    return card


def test_sound_keeps_its_pitch_and_follows_the_volume(card):
    tone = 0.25 * np.sin(2 * np.pi * 50 * np.arange(4000) / 4000)
    with blinka_rig.open_rig(blinka_rig.Speaker("2", 0.4), None) as rig:
        rig.play(SimpleNamespace(sound=tone))
    (samples, rate_hz, device), end = card.played
    assert (len(samples), device, end) == (rate_hz, 2, "stopped")
    assert np.abs(np.fft.rfft(samples)).argmax() == 50 and samples.max() == pytest.approx(0.3, abs=0.01)


def test_a_missing_output_or_library_is_named(card, monkeypatch):
    with pytest.raises(PhonobeatError, match="No output device matching 'HDMI'"):
        blinka_rig.Speaker("HDMI", 0.3)
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(PhonobeatError, match=r"needs sounddevice.*\[bench\]"):
        blinka_rig.Speaker(None, 0.3)
