"""Starting the wearable: its parts are built, and then the modules are forgotten.

The collector can then have whatever only the start needed. What the running parts refer to stays. Nothing of ours is
imported after that. A plain ESP32 cannot wait for the end, and sheds each group of modules as soon as it has served,
`assembly.py` among them. Its heap is at its fullest as the last part loads.
"""

import gc
import sys

from phonobeat_device import boards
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
    monitor.watchdog = port.Watchdog(board)
    monitor.parts.append(monitor.watchdog)
    monitor.spare_bytes = port.spare_bytes
    free = boards.load("small_heap").strip if board.HEAP_KIB < boards.SMALL_HEAP_KIB else None

    def shed(*prefixes: str) -> None:
        forget(prefixes if free else (), free)

    gc.threshold(_LOADING_GARBAGE_BYTES)  # type: ignore[attr-defined]
    try:
        built = load("assembly").build(monitor, board, port, shed)
        board = port = None
        shed("assembly", "boards", "dsp")
        _connect(monitor, shed, *built)
    except MemoryError:
        raise MemoryError("too little heap for these settings; try split=false, or segmenter=stmht")
    finally:
        gc.threshold(-1)  # type: ignore[attr-defined]
        forget(("",), free)
        _let_go_of_imports()
    monitor.watchdog.started()
    monitor.microphone.start(monitor.analyzer.microphone)


def _connect(
    monitor: "Any", shed: "Callable[..., None]", settings: "Any", names: bytes, usb: "Any", sink: "Any", logs: bool
) -> None:
    records = load("link.records")
    records.decode = records.record_size = None  # the host's half
    monitor.server = load("link.server").Server(settings, names, usb, monitor.ble, monitor.obey)
    sink.emit = monitor.server.emit
    if logs:
        shed("link.server", "link.records", "link.heart_rate")
        load("log.start").attach(monitor, settings)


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
