"""A replay that also prints what passes between the stages. Runs under MicroPython and CPython, given the firmware's
folder and one of adult, fetal and ecg. Each piece of output is a letter, a 16-bit size, and that many bytes.
"""

# ruff: noqa: E402
import struct
import sys

sys.path[0] = sys.argv[1]

from phonobeat_device import clock, replay
from phonobeat_device.analysis.adult.autocorrelation import AutocorrelationRate
from phonobeat_device.analysis.adult.stmht import StmhtSegmenter
from phonobeat_device.viper import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, BinaryIO

    from phonobeat_device.analysis.pipeline import Analyzer


class Probe:
    """Listens to a replay. `taps.Taps` says what each letter's numbers become."""

    def __init__(self, output: "BinaryIO", mode: str) -> None:
        self._output = output
        self._mode = mode
        self._rhythm: Any = None
        self._stmht: Any = None
        self._measured = 0
        self._samples = 0

    def record(self, buffer: bytearray, size: int) -> None:
        """Pass on one of the firmware's records."""
        self._write(b"R", bytes(buffer[:size]))

    def after_block(self, analyzer: "Analyzer") -> None:
        """Pass on the block's sound (S), envelopes (V, B), STMHT peaks (P) and any new distribution (T, D)."""
        if self._mode == "ecg":
            return
        signals = analyzer.signals
        self._numbers(b"S", list(signals.sound))
        self._samples += len(signals.sound)
        if self._mode == "fetal":
            bank = analyzer.tracker.bank
        else:
            # STMHT is not the default, so it runs here, beside the pipeline and on the same signals.
            if not self._rhythm:
                self._rhythm = AutocorrelationRate(signals, False)
                self._stmht = StmhtSegmenter(signals, self._rhythm, lambda at, _: self._moment(b"P", analyzer, at))
            self._rhythm.step()
            self._stmht.step()
            self._numbers(b"V", [self._stmht.envelope])
            bank = self._rhythm.bank
        self._numbers(b"B", [band.envelope(frame) for frame in (0, 1) for band in bank.bands])
        meter = analyzer.split_meter
        if meter and meter.measured != self._measured:
            self._measured = meter.measured
            self._moment(b"T", analyzer, meter.start_ms)
            self._numbers(b"D", list(meter.finder.distribution()))

    def _moment(self, letter: bytes, analyzer: "Analyzer", time_ms: int) -> None:
        """A time, as an index into all the sound so far, which does not wrap as the clock does."""
        self._numbers(letter, [self._samples + clock.elapsed_ms(time_ms, analyzer.signals.now_ms)])

    def _numbers(self, letter: bytes, values: "Sequence[int]") -> None:
        self._write(letter, struct.pack(f"<{len(values)}i", *values))

    def _write(self, letter: bytes, data: bytes) -> None:
        self._output.write(letter + struct.pack("<H", len(data)) + data)


with open(0, "rb") as blocks, open(1, "wb") as output:
    probe = Probe(output, sys.argv[2])
    replay.run(blocks.readinto, probe.record, probe.after_block)
