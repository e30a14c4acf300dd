"""Building the wearable from its settings.

The order matters. The ECG front end is switched off before anything slow happens, and on again last. Whatever needs one
large piece of memory comes before the code that would break the heap up.

Once all is built the modules are forgotten, so that the collector can have whatever only the start needed. What the
running parts refer to stays. Nothing of ours is imported after that.
"""

import gc
import os
import sys

import machine

from phonobeat_device import VERSION, boards
from phonobeat_device.modules import forget, load
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Collecting after this much garbage keeps what stays packed together.
_LOADING_GARBAGE_BYTES = const(2048)


def assemble(monitor: "Any") -> None:
    """Give the monitor its parts. Those that need stopping are listed in `monitor.parts` as soon as they exist."""
    board, port = boards.this_board()
    monitor.watchdog = _part(monitor, port.Watchdog(board))
    monitor.spare_bytes = port.spare_bytes
    free = boards.load("small_heap").strip if board.HEAP_KIB < boards.SMALL_HEAP_KIB else None
    gc.threshold(_LOADING_GARBAGE_BYTES)  # type: ignore[attr-defined]
    try:
        # A small heap cannot wait for the end, and sheds each group of modules as soon as it has served.
        _build(monitor, board, port, lambda *prefixes: forget(prefixes if free else (), free))
    except MemoryError:
        raise MemoryError("too little heap for these settings; try split=false, or segmenter=stmht")
    finally:
        gc.threshold(-1)  # type: ignore[attr-defined]
        forget(("",), free)
        _let_go_of_imports()
    monitor.watchdog.started()
    monitor.microphone.start(monitor.analyzer.microphone)


def _build(monitor: "Any", board: "Any", port: "Any", shed: "Callable[..., None]") -> None:
    settings = load("settings").load(board)
    shed("settings", "boards.pico")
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
    sink = load("events").Sink()  # stands for the link, which is built after the analysis that reports to it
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

    records = load("link.records")
    records.decode = records.record_size = None  # the host's half
    names = " ".join((serial, board.NAME, VERSION, name)).encode()[:56]
    monitor.server = load("link.server").Server(settings, names, usb, monitor.ble, monitor.obey)
    sink.emit = monitor.server.emit
    if "log" in features:
        load("log.start").attach(monitor, settings)
    shed("link", "log")
    # Last, as it may switch the ECG on, and nothing checks the power again until the loop runs.
    monitor.sensors = _part(monitor, load("boards.sensors").Sensors(board, port, settings))


def _part(monitor: "Any", part: object) -> object:
    monitor.parts.append(part)
    return part


def _let_go_of_imports() -> None:
    package = sys.modules.pop("phonobeat_device")
    if hasattr(package, "unmount"):  # an installed slot's loader, with its open archive
        package.unmount()
        package.__dict__.clear()
    sys.modules.pop("rp2", None)  # its half in Python, which assembled the PIO program
    # A table never shrinks by itself.
    others = list(sys.modules.items())
    sys.modules.clear()
    sys.modules.update(others)
