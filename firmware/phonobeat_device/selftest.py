"""A check of the wiring, to be run from the REPL while the monitor is stopped."""

from array import array
from time import sleep_ms  # type: ignore[attr-defined]

from machine import Pin

from phonobeat_device import boards, events, settings
from phonobeat_device.boards.microphone import NOT_YET
from phonobeat_device.boards.sensors import Sensors
from phonobeat_device.boards.usb_power import sense_settings
from phonobeat_device.dsp.samples import FULL_SCALE, unpack_words
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_BLOCKS = const(75)
# The AD8232 swings to within 0.1 V of its supply, and an ESP32's ADC not much further.
_RAIL_UV = const(1_400_000)


def run() -> "dict[str, Any]":
    """Listen for a second and a half, and say what the microphone and the ECG front end seem to be doing."""
    board, port = boards.this_board()
    values = settings.load(board)
    sensors = Sensors(board, port, values)
    try:
        microphone = boards.load("microphone_" + board.PORT).Microphone(values)
        try:
            sounds, ecgs = _listen(microphone, sensors, _RAIL_UV // values["ecg_gain"])
        finally:
            microphone.close()
        sensors.check_battery()
    finally:
        sensors.close()
    return {
        "microphone": _commonest(sounds, "silent"),
        "ecg": _commonest(ecgs, "rail") if values["ecg"] else "disabled",
        "battery_mv": sensors.battery_mv or None,
        "usb_power": sensors.usb_power,
        "unwired": [name for name in sense_settings(values) if values["ecg"] and _is_unwired(values[name])],
    }


def _is_unwired(pin: "int | str | None") -> bool:
    """A sense pin with no divider on it follows the chip's own weak pulls. One that is not set is as good as that."""
    if not isinstance(pin, int):
        return pin is None
    levels = []
    for pull in (Pin.PULL_DOWN, Pin.PULL_UP):
        sense = Pin(pin, Pin.IN, pull)
        sleep_ms(1)
        levels.append(sense.value())
    return levels == [0, 1]


def _listen(microphone: "Any", sensors: Sensors, rail: int) -> "tuple[list[str], list[str]]":
    """A verdict on each block of sound and of ECG."""
    words, scratch, ecg = array("i", bytes(1280)), array("i", bytes(1280)), array("h", bytes(20))
    sounds, ecgs = [], []
    microphone.start(words)
    for _ in range(_BLOCKS):
        lost = NOT_YET
        while lost == NOT_YET:
            sleep_ms(1)
            sensors.watch_leads()
            lost = microphone.read()
        sensors.check_power()
        status = sensors.read_ecg(ecg, microphone.last_end_ms)
        if not lost:
            peak = unpack_words(words, scratch, 0, len(words))
            if peak < 0:
                sounds.append("stuck" if words[0] else "silent")
            else:
                sounds.append("clipping" if peak > FULL_SCALE - FULL_SCALE // 32 else "ok")
        if status & events.STATUS_ECG_OFF:
            ecgs.append("usb_power")
        elif status & events.STATUS_LEAD_OFF:
            ecgs.append("lead_off")
        elif not status:
            ecgs.append("rail" if min(ecg) > rail or max(ecg) < -rail else "ok")
    return sounds, ecgs


def _commonest(verdicts: "list[str]", otherwise: str) -> str:
    return max(verdicts, key=verdicts.count) if verdicts else otherwise
