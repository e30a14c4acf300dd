"""One power cycle of a simulated board. Runs under MicroPython, in step with `simulation.py`.

At the end of each quantum it writes a line of JSON, `[now_ms, usb_lines, messages]`, and waits for a line holding a
list of messages. The first line that it reads is its configuration.
"""

import gc
import json
import sys

import fakes
import vfs
from fakes.bluetooth import stack
from fakes.body import body
from fakes.console import stdout

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Looking for one file, in littlefs reads. Release 1's adult analysis makes about 200 look-ups as it loads, and 53,000
# reads on the ESP32's image.
_READS_PER_LOOKUP = 250
_LOG = "/log"

channel: "Any" = open(int(sys.argv[1]), "r+b")  # noqa: SIM115
config = json.loads(channel.readline())
host_files = vfs.VfsPosix()
sys.path.append(config["image_driver"])
flash_chip = __import__("flash_chip")
world = fakes.install(config["board"], unique_id=bytes.fromhex(config["serial"]))
chip = flash_chip.Chip(open(config["image"], "r+b"), world)  # noqa: SIM115
playing: "list[Any]" = []
ballast: "list[object]" = []


class Flash:
    """A folder as the board's filesystem, in which a change takes as long as erasing a block.

    The firmware's source would not fit the chip. The log is on the chip all the same, so that littlefs writes it.
    """

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._files = vfs.VfsPosix(folder)
        self._littlefs = flash_chip.littlefs(chip, world)

    def open(self, path: str, mode: str) -> "Any":
        """The file."""
        if path.startswith(_LOG):
            return self._littlefs.open(path, mode)
        world.flash_read(_READS_PER_LOOKUP)
        if "r" not in mode:
            world.flash_erase()
        return self._files.open(path, mode)

    def rename(self, old: str, new: str) -> None:
        """Replace a file."""
        world.flash_erase()
        host_files.rename(self._folder + old, self._folder + new)  # a VfsPosix with a root mixes up the two names

    def mkdir(self, path: str) -> None:
        """The log's folder is made in both places, so that the root lists it."""
        self._files.mkdir(path)
        self._littlefs.mkdir(path) if path == _LOG else world.flash_erase()

    def __getattr__(self, name: str) -> "Any":
        def call(*arguments: "Any") -> "Any":
            if arguments and str(arguments[0]).startswith(_LOG):
                return getattr(self._littlefs, name)(*arguments)
            world.flash_read(_READS_PER_LOOKUP)
            if name in ("remove", "rmdir"):
                world.flash_erase()
            return getattr(self._files, name)(*arguments)

        return call


def obey(message: "list[Any]") -> None:
    """Carry out one of the host's messages."""
    if message[0] == "play":
        for file in playing:
            if file:
                file.close()
        playing[:] = [path and host_files.open(path, "rb") for path in message[1:3]]
        body.play(playing[0], playing[1], *message[3:])
    elif message[0] == "inject":
        world.inject(message[1], message[2])
    elif message[0] == "cut":
        chip.changes_left = message[1]
        if message[1] is None:
            world.cut_power()
    elif message[0] == "set":
        setattr(world, message[1], message[2])
    elif message[0] == "inspect":
        stack.outbox.append(["inspected", world.outputs, world.led_changes, world.flash_writes, bool(world.microphone)])
    else:
        stack.receive(message)


def send() -> None:
    """Report the quantum that has ended."""
    for message in stack.outbox:
        if message[0] == "notify":
            message[2] = message[2].hex()
    channel.write(json.dumps([world.now_ms, stdout.lines_sent, stack.outbox]) + "\n")
    stack.outbox.clear()


def exchange() -> None:
    """Report, and wait for the host's answer. A host that has gone is a power cut."""
    if world.printed_error:
        raise fakes.Reset("power")
    send()
    line = channel.readline()
    if not line:
        raise fakes.Reset("power")
    if len(line) > 3:
        for message in json.loads(line):
            if message[0] in ("inject", "cut"):  # takes hold even while the firmware is busy
                obey(message)
            else:
                world.schedule(obey, message)


def mount() -> None:
    """Make the board's flash the root: a littlefs image, or a folder."""
    if config["installed"]:
        flash_chip.start(chip, world)
    else:
        vfs.umount("/")
        vfs.mount(Flash(config["folder"]), "/")
        sys.path[:] = ["/"]


def report_settings() -> None:
    """Tell the host what the settings file holds."""
    try:
        with open("/settings.json") as file:
            stack.outbox.append(["settings", json.load(file)])
    except (OSError, ValueError):
        stack.outbox.append(["settings", {}])


def free_bytes() -> int:
    """This interpreter's free heap."""
    gc.collect()
    return gc.mem_free()  # type: ignore[attr-defined]


def limit_heap() -> None:
    """Take away what the board would not have. Not before the firmware has loaded, as a board needs no compiler."""
    world.on_quantum.pop()
    world.unloaded_bytes = 0
    left_bytes = free_bytes() - surplus_bytes
    if left_bytes < 0:
        raise MemoryError("the firmware is " + str(-left_bytes) + " bytes too large for this board")
    piece_bytes = surplus_bytes
    while (piece_bytes := min(piece_bytes, free_bytes() - left_bytes)) > 256:
        try:
            ballast.append(bytearray(piece_bytes))
        except MemoryError:
            piece_bytes = piece_bytes * 3 // 4


def run_scripts() -> None:
    """What a port does after a reset."""
    names = {"__name__": "__main__"}
    for script in ("/boot.py", "/main.py"):
        execfile(script, names)  # type: ignore[name-defined]  # noqa: F821
    stack.outbox.append(["ended"])
    while True:  # as the REPL would
        world.sleep_ms(1000, False)


try:
    world.now_ms = config["now_ms"]
    world.reset(config["cause"])
    for first_message in config["messages"]:
        obey(first_message)
    mount()
    report_settings()
    world.on_quantum.insert(1, exchange)  # after the radio has sent, and before USB is read
    world.on_quantum.append(limit_heap)
    surplus_bytes = free_bytes() - config["heap_bytes"]
    world.unloaded_bytes = config["heap_bytes"] // (2 if sys.maxsize >> 31 else 1)  # objects here are twice the size
    run_scripts()
except fakes.Reset as reset:
    stack.outbox[:] = [["reset", reset.cause]]
except (fakes.Violation, Exception) as error:
    world.printed_error = error
ballast.clear()
if world.printed_error:  # main.py would restart and try again, for ever
    sys.print_exception(world.printed_error, sys.stderr)  # type: ignore[attr-defined]
    stack.outbox[:] = [["failed"]]
send()
