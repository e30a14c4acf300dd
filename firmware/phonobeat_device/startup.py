"""Building the wearable from its settings, in an order that fits a small heap.

A board loads code into RAM, so code that runs only now is given back as soon as it has. Whatever needs one large
piece of heap comes first, and what can fill the holes comes last.
"""

import gc
import sys

import machine

from phonobeat_device import VERSION
from phonobeat_device.events import Sink
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_WATCHDOG_MS = const(8000)
_LOADING_GARBAGE_BYTES = const(2048)
_PACKAGE = "phonobeat_device."


def assemble(monitor: "Any") -> None:
    """Give the monitor its parts. Those that need stopping are listed in `monitor.parts` as soon as they exist."""
    # Collecting often keeps what stays packed together.
    gc.threshold(_LOADING_GARBAGE_BYTES)  # type: ignore[attr-defined]
    try:
        sink = Sink()  # stands for the link, which is built after the analysis that reports to it
        arguments = _start_board_and_analysis(monitor, sink, *_load("boards").this_board())
        _shed("boards", "dsp", "link")
        records = _load("link.records")
        records.decode = records.record_size = None  # the host's half of the wire format
        monitor.server = _load("link.server").Server(*arguments)
        sink.emit = monitor.server.emit  # type: ignore[method-assign]
    except MemoryError:
        raise MemoryError("too little heap for these settings; try split=false, or a shorter history_s")
    finally:
        gc.threshold(-1)  # type: ignore[attr-defined]
        _shed("")
        del sys.modules[_PACKAGE[:-1]]
    monitor.watchdog.feed()
    monitor.microphone.start(monitor.analyzer.microphone)


def _start_board_and_analysis(monitor: "Any", sink: Sink, board: "Any", port: "Any") -> "tuple[Any, ...]":
    """Returns what the link's server is made from."""
    monitor.watchdog = _part(monitor, port.Watchdog(board, _WATCHDOG_MS))
    settings = _load("settings").load(board)
    _shed("settings")
    fetal, ecg = monitor.fetal, monitor.has_ecg = settings["mode"] == "fetal", settings["ecg"]
    if ecg:  # off until the power has been checked
        machine.Pin(settings["pin_ecg_sdn"], machine.Pin.OUT, value=0)
    serial = machine.unique_id().hex()
    name = settings["name"] or "Phonobeat-" + serial[-4:].upper()
    # On ESP32 the radio and I2S need memory that a grown heap would have taken.
    if board.PORT == "esp32":
        _start_radio(monitor, settings, name, board.TITLE, serial, True)
    monitor.microphone = _part(monitor, _load("boards.microphone").Microphone(port, settings))

    monitor.watchdog.feed()
    monitor.analyzer = _load("analysis.pipeline").Analyzer(sink, fetal, ecg, settings["segmenter"], settings["split"])
    monitor.watchdog.feed()
    _shed("analysis", "dsp", "boards.microphone")

    monitor.sensors = _part(monitor, _load("boards.sensors").Sensors(board, port, settings))
    usb = _load("link.usb").Usb()
    if board.PORT != "esp32":
        _start_radio(monitor, settings, name, board.TITLE, serial, False)
    return settings, " ".join((serial, board.NAME, VERSION, name)).encode()[:56], usb, monitor.ble, monitor.obey


def _start_radio(monitor: "Any", settings: "dict[str, Any]", name: str, title: str, serial: str, secure: bool) -> None:
    if settings["bluetooth"]:
        monitor.ble = _part(monitor, _load("link.ble").Ble(settings, name, title, serial, secure))
        _shed("link.gatt")


def _part(monitor: "Any", part: object) -> object:
    monitor.parts.append(part)
    return part


def _load(name: str) -> "Any":
    return __import__(_PACKAGE + name, None, None, ("__name__",))


def _shed(*prefixes: str) -> None:
    """Forget the modules whose names begin so, and their constructors. What the running parts refer to stays."""
    for name in sorted(sys.modules, reverse=True):  # a package after its modules
        if any(name.startswith(_PACKAGE + prefix) for prefix in prefixes):
            for value in sys.modules.pop(name).__dict__.values():
                if (
                    isinstance(value, type)
                    and getattr(value, "__module__", "") == name
                    and "__init__" in value.__dict__
                ):
                    value.__init__ = None  # type: ignore[misc]  # `del` would leave it in the class's table
            package, _, module = name.rpartition(".")
            sys.modules[package].__dict__.pop(module, None)
    gc.collect()
