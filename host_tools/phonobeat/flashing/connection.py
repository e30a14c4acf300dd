"""A board's raw REPL, through mpremote, with every failure turned into a message that gives the remedy."""

import errno
import io
import json
import os
import struct
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import serial
from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from phonobeat.errors import PhonobeatError
from phonobeat.transports.protocol_cable import is_cable
from phonobeat.transports.usb import explain_port_error
from phonobeat.wording import printable

if sys.platform == "win32":
    _TerminalError = OSError
else:
    from termios import error as _TerminalError

Locator = Callable[[], str | None]
# How long to wait: for a prompt, for a port to come back after a reset, and for the next byte from a busy board.
ANSWER_S = 3.0
REAPPEAR_S = 15.0
_SILENCE_S = 10.0
# Of Ctrl-C.
_ATTEMPTS = 3
# Multiplies every time-out, for a board that is emulated more slowly than real time.
PATIENCE_VARIABLE = "PHONOBEAT_PATIENCE"
_MOST_PATIENCE = 1000
_LOST = "lost the board; check the cable and run the command again"
# Read before our soft reset, which an ESP32 would report instead. The heap may be nearly full, so it is short.
_RESET_CAUSE = """import machine
for name in 'PWRON', 'HARD', 'WDT', 'DEEPSLEEP', 'SOFT':
 if getattr(machine, name + '_RESET', None) == machine.reset_cause(): print(name)"""


class NoAnswerError(PhonobeatError):
    """The port opens, but there is no MicroPython behind it."""


class LostError(PhonobeatError):
    """The board went away in the middle of something."""


class BoardError(PhonobeatError):
    """Code on the board raised an exception."""

    def __init__(self, traceback: str) -> None:
        self.cause = printable(traceback.strip().rpartition("\n")[2])
        full = self.cause in ("OSError: 28", "OSError: [Errno 28] ENOSPC")
        super().__init__(
            "the board's filesystem is full; delete files that you do not need with `mpremote rm`"
            if full
            else f"the board reported {self.cause}"
        )


def script(name: str) -> str:
    """The source of one of the scripts in on_board/."""
    return (Path(__file__).with_name("on_board") / f"{name}.py").read_text(encoding="utf-8")


class Connection:
    """One board's serial port. `locate` gives its present name, which a reset may change, or None if it is away."""

    def __init__(self, locate: Locator) -> None:
        self._locate = locate
        self.patience = _patience()
        self._transport: Any = None
        self._unread = b""
        self.port = ""
        self.reset_cause: str | None = None

    @property
    def is_open(self) -> bool:
        """False until `open`, and again once the board has been lost."""
        return self._transport is not None

    def open(self, wait_s: float = 0.0) -> None:
        """Open the port. One that has just appeared may refuse us until the system has set it up."""
        self.close()
        deadline_s = time.monotonic() + wait_s * self.patience
        while True:
            port = self._locate()
            problem = PhonobeatError("the board's port did not come back; unplug the board and plug it in again")
            if port:
                try:
                    self._transport = _open_transport(port, self.patience)
                    self.port = port
                    return
                except OSError as error:
                    problem = PhonobeatError(explain_port_error(port, error))
                except _TerminalError:  # it went away while being set up
                    pass
            if time.monotonic() >= deadline_s:
                raise problem
            time.sleep(0.05)

    def reopen(self) -> None:
        """Wait for the port to come back after a reset."""
        try:
            self.open(REAPPEAR_S)
        except PhonobeatError:
            raise LostError(_LOST) from None

    def close(self) -> None:
        """Close the port, leaving the board as it is."""
        if self._transport:
            with suppress(OSError):
                self._transport.close()
            self._transport.serial.close()
        self._transport, self._unread = None, b""

    def stop_program(self) -> None:
        """End whatever runs, and get a fresh interpreter. The soft reset stops I2S, so that flash may be written."""
        for _ in range(_ATTEMPTS):  # a Ctrl-C that comes while the board is starting is lost
            try:
                with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                    self._transport.enter_raw_repl(soft_reset=False, timeout_overall=ANSWER_S)
                    cause = self._transport.exec_raw(_RESET_CAUSE)[0]
                    self._transport.enter_raw_repl(soft_reset=True, timeout_overall=ANSWER_S)
                self.reset_cause = printable(cause.decode(errors="replace").strip()) or None
                return
            except (TransportError, struct.error, serial.SerialTimeoutException):
                continue
            except OSError:
                self.reopen()
        raise NoAnswerError(f"no MicroPython answers on {self.port}")

    def enter_bootloader(self) -> None:
        """Restart the chip into its own bootloader, and close the port."""
        with suppress(LostError, BoardError):  # the port may go before the answer comes
            self.run("import machine\nmachine.bootloader()")
        self.close()

    def release(self) -> None:
        """Close the port, leaving the board's program running, whatever state we were in."""
        with suppress(PhonobeatError):
            if self._transport and self._transport.in_raw_repl:
                self.start_program()
        self.close()

    def start_program(self) -> None:
        """Soft reset into boot.py and main.py. USB stays up."""
        with self._talking():
            self._transport.serial.write(b"\r\3")  # Ctrl-C, in case we were interrupted in the middle of a command
            self._transport.exit_raw_repl()
            self._transport.serial.write(b"\4")  # Ctrl-D
            self._transport.read_until(1, b"soft reboot\r\n", timeout_overall=ANSWER_S)

    def run(self, source: str) -> str:
        """What the source prints."""
        with self._talking():
            return str(self._transport.exec(source).decode(errors="replace"))

    def ask(self, source: str) -> Any:
        """The JSON that the source prints last."""
        output = self.run(source).strip().rpartition("\n")[2]
        try:
            return json.loads(output)
        except ValueError:
            raise PhonobeatError("the board's answer was garbled; try another cable or USB socket") from None

    def launch(self, source: str) -> None:
        """Start the source without waiting for it. `read_line` and `write` then talk to it."""
        with self._talking():
            self._transport.exec_raw_no_follow(source)

    def write(self, data: bytes) -> None:
        """Send bytes to a script that `launch` started."""
        with self._talking():
            self._transport.serial.write(data)

    def read_line(self, deadline_s: float | None = None) -> bytes | None:
        """The next line without its ending, or None after a long silence or at a deadline on `time.monotonic`."""
        deadline_s = deadline_s or time.monotonic() + _SILENCE_S * self.patience
        with self._talking():
            port = self._transport.serial
            while b"\n" not in self._unread:
                if time.monotonic() >= deadline_s:
                    return None
                self._unread += port.read(port.in_waiting or 1)
        line, _, self._unread = self._unread.partition(b"\n")
        return line.rstrip(b"\r")

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            with redirect_stdout(io.StringIO()):
                yield
        except TransportExecError as error:
            raise BoardError(error.error_output) from None
        except (TransportError, OSError, struct.error):
            self.close()
            raise LostError(_LOST) from None


class _PatientTransport(SerialTransport):
    """mpremote fixes most of its time-outs, but they all pass through this one method."""

    patience = 1.0

    def read_until(
        self,
        min_num_bytes: int,
        ending: bytes,
        timeout: float | None = _SILENCE_S,
        data_consumer: Any = None,
        timeout_overall: float | None = None,
    ) -> Any:
        silence_s, overall_s = (limit_s and limit_s * self.patience for limit_s in (timeout, timeout_overall))
        return super().read_until(min_num_bytes, ending, silence_s, data_consumer, overall_s)


def _patience() -> float:
    text = os.environ.get(PATIENCE_VARIABLE) or "1"
    with suppress(ValueError):
        if 1 <= float(text) <= _MOST_PATIENCE:
            return float(text)
    raise PhonobeatError(f"{PATIENCE_VARIABLE} must be a number from 1 to {_MOST_PATIENCE}, not {text!r}")


def _open_transport(port: str, patience: float) -> Any:
    if "://" in port and not is_cable(port):  # pyserial would take it for a network address
        raise OSError(errno.ENOENT, "not a port")
    try:
        transport = _PatientTransport(port)
    except TransportError:
        serial.Serial(port, exclusive=True).close()  # mpremote hides the cause, and this raises it
        raise OSError(errno.EBUSY, "busy") from None
    transport.patience = patience
    # Without these, a board that falls silent would hang us.
    transport.serial.timeout = ANSWER_S * patience
    transport.serial.write_timeout = _SILENCE_S * patience
    return transport
