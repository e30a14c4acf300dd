"""Run recorded blocks through the analysis: the entry point of every firmware engine.

The stream starts with a version byte and a byte of OPTION_ bits. Each block is a status byte, then 320 microphone
words if there is sound, then 10 ECG samples if there is an ECG, all little-endian.
"""

from phonobeat_device.analysis.pipeline import Analyzer
from phonobeat_device.link.records import Encoder
from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

VERSION = const(1)
OPTION_SOUND = const(1)
OPTION_ECG = const(2)
OPTION_FETAL = const(4)
OPTION_STMHT = const(8)
OPTION_BREATH_HOLD = const(16)


def run(
    read_into: "Callable[[Any], int | None]",
    send: "Callable[[bytearray, int], object]",
    after_block: "Callable[[Analyzer], object] | None" = None,
) -> None:
    """Analyse a stream to its end, calling `send(buffer, size)` with each record.

    `read_into(buffer)` fills the whole buffer and returns its size in bytes, or less at the end of the stream.
    """
    header = bytearray(2)
    if read_into(header) != 2 or header[0] != VERSION:
        raise ValueError("not a version 1 replay stream")
    options = header[1]
    sound = bool(options & OPTION_SOUND)
    ecg = bool(options & OPTION_ECG)
    segmenter = "stmht" if options & OPTION_STMHT else "learned"
    analyzer = Analyzer(Encoder(send), bool(options & OPTION_FETAL), ecg, segmenter, True, sound)
    if options & OPTION_BREATH_HOLD:
        analyzer.start_breath_hold()
    status = bytearray(1)
    while read_into(status):
        if sound and read_into(analyzer.microphone) != 4 * len(analyzer.microphone):
            break
        if ecg and read_into(analyzer.ecg) != 2 * len(analyzer.ecg):
            break
        analyzer.process(status[0])
        if after_block:
            after_block(analyzer)
    analyzer.finish()
