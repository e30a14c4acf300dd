"""Building the wearable's parts from its settings, but for the last two, which `startup.py` adds.

The order matters. The ECG front end is switched off before anything slow happens, and whatever needs one large piece
of memory comes before the code that would break the heap up.
"""

import os

import machine

from phonobeat_device import VERSION, boards
from phonobeat_device.events import Sink
from phonobeat_device.modules import load
from phonobeat_device.viper import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def build(monitor: "Any", board: "Any", port: "Any", shed: "Callable[..., None]") -> "tuple[Any, ...]":
    """Returns the settings, the board's names, the USB link, the analysis's sink, and whether a log has room.

    `shed(prefixes…)` is told of each group of modules as soon as it has served.
    """
    settings = load("settings").load(board)
    shed("settings", "boards.pico", "app")
    monitor.fetal, monitor.has_ecg = settings["mode"] == "fetal", settings["ecg"]
    if monitor.has_ecg:  # off until the power has been checked
        machine.Pin(settings["pin_ecg_sdn"], machine.Pin.OUT, value=0)
    serial = machine.unique_id().hex()
    name = settings["name"] or "Phonobeat-" + serial[-4:].upper()
    # On ESP32 the radio and I2S need memory that a grown heap would have taken.
    if settings["bluetooth"]:
        monitor.ble = _part(monitor, load("link.ble").Ble(settings, name, board.TITLE, serial, board.PORT == "esp32"))
    monitor.microphone = _part(monitor, boards.load("microphone_" + board.PORT).Microphone(settings))
    usb = load("link.usb").Usb()
    shed("link", "boards.microphone")

    features = load("room").affordable(settings, "log" in os.listdir("/"), port.spare_bytes())
    shed("room")
    monitor.watchdog.feed()
    sink = Sink()  # stands for the link, which is built after the analysis that reports to it
    analyzer = monitor.analyzer = load("analysis.pipeline").Analyzer(
        sink,
        monitor.fetal,
        monitor.has_ecg,
        settings["segmenter"],
        split=False,
        learned_ecg="learned_ecg" in features,
        rhythm=False,
        murmur=False,
    )
    shed("analysis", "dsp.generated")
    if "split" in features:
        analyzer.add_split()
    if "rhythm" in features:
        analyzer.add_rhythm()
    if "murmur" in features:
        analyzer.add_murmur()
    monitor.watchdog.feed()
    shed("analysis", "dsp")

    monitor.sensors = _part(monitor, load("boards.sensors").Sensors(board, port, settings))
    return settings, " ".join((serial, board.NAME, VERSION, name)).encode()[:56], usb, sink, "log" in features


def _part(monitor: "Any", part: object) -> object:
    monitor.parts.append(part)
    return part
