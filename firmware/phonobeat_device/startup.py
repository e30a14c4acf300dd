"""Building the wearable from its settings, and then giving back the heap of all code that only did that.

A board loads code into RAM, so constructors and tables would otherwise cost a tenth of the heap for ever.
"""

import gc
import sys

import machine

from phonobeat_device import VERSION, boards
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_WATCHDOG_MS = const(8000)


def assemble(monitor: "Any") -> None:
    """Give the monitor its parts. Those that need stopping are listed in `monitor.parts` as soon as they exist."""
    try:
        _build(monitor, *boards.this_board())
    finally:
        _forget_modules()
    gc.collect()
    monitor.watchdog.feed()
    monitor.microphone.start(monitor.analyzer.microphone)


def _build(monitor: "Any", board: "Any", port: "Any") -> None:
    monitor.watchdog = port.Watchdog(board, _WATCHDOG_MS)
    monitor.parts.append(monitor.watchdog)
    settings = _load_settings(board)
    _unload("phonobeat_device.settings")
    fetal = monitor.fetal = settings["mode"] == "fetal"
    monitor.has_ecg = settings["ecg"]
    _start_board_and_link(monitor, board, port, settings)
    _unload("phonobeat_device.link.gatt")
    _unload("phonobeat_device.link.protocol")
    _drop_constructors()
    monitor.watchdog.feed()

    from phonobeat_device.analysis.pipeline import Analyzer

    monitor.analyzer = Analyzer(monitor.server, fetal, settings["ecg"], settings["segmenter"], settings["split"])
    _drop_constructors()
    # The host's half of the wire format.
    records: Any = sys.modules["phonobeat_device.link.records"]
    records.decode = records.record_size = None


def _load_settings(board: "Any") -> "dict[str, Any]":
    from phonobeat_device.settings import load

    return load(board)


def _start_board_and_link(monitor: "Any", board: "Any", port: "Any", settings: "dict[str, Any]") -> None:
    """Before the analysis: on ESP32 the radio and I2S need memory that a grown heap would have taken."""
    from phonobeat_device.boards.microphone import Microphone
    from phonobeat_device.boards.sensors import Sensors
    from phonobeat_device.link.server import Server
    from phonobeat_device.link.usb import Usb

    serial = machine.unique_id().hex()
    name = settings["name"] or "Phonobeat-" + serial[-4:].upper()
    monitor.sensors = Sensors(board, port, settings)
    monitor.parts.append(monitor.sensors)
    if settings["bluetooth"]:
        from phonobeat_device.link.ble import Ble

        monitor.ble = Ble(settings, name, board.TITLE, serial, port.BONDS)
        monitor.parts.append(monitor.ble)
    monitor.microphone = Microphone(port, settings)
    monitor.parts.append(monitor.microphone)
    names = " ".join((serial, board.NAME, VERSION, name)).encode()[:56]
    monitor.server = Server(settings, names, Usb(), monitor.ble, monitor.obey)


def _unload(name: str) -> None:
    if sys.modules.pop(name, None):
        package, _, module = name.rpartition(".")
        delattr(sys.modules[package], module)


def _drop_constructors() -> None:
    for name, module in sys.modules.items():
        for value in module.__dict__.values() if name.startswith("phonobeat_device.") else ():
            if isinstance(value, type) and getattr(value, "__module__", "") == name and "__init__" in value.__dict__:
                value.__init__ = None  # type: ignore[misc]  # `del` would leave it in the class's table
    gc.collect()


def _forget_modules() -> None:
    """Only what the running parts refer to stays, and whoever imports next gets whole classes again."""
    for name in list(sys.modules):
        if name.startswith("phonobeat_device"):
            del sys.modules[name]
