"""PhysioNet's WFDB records: a .hea header and its signal files.

The `wfdb` package is not used here: it brings in pandas, refuses harmless quirks of a header, drops the µ from µV, and
loads a record of unstated length whole. The tests hold this reader to that package's samples.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.formats import wfdb_header
from phonobeat.recordings.formats.packing import PACKINGS, Codes
from phonobeat.recordings.formats.wfdb_header import Header, Signal
from phonobeat.recordings.model import CHUNK_SAMPLES, ReadOptions, Samples, Track, gap, in_turn
from phonobeat.recordings.names import is_decibels, units_per_millivolt

_FLAC_BITS = {"508": 8, "516": 16, "524": 24}
# This format stores each sample's difference from the one before, and has no width of its own.
_DIFFERENCES = "8"


def tracks(path: Path, options: ReadOptions) -> list[Track]:
    """The record's signals, in their physical units."""
    header = wfdb_header.read(path)
    return _joined(header) if header.segments else _tracks(header)


def _tracks(header: Header) -> list[Track]:
    for signal in header.signals:
        if signal.path.name != "~" and not signal.path.is_file():
            raise PhonobeatError(f"its signal file {signal.path.name} is missing")
    stored = [signal for signal in header.signals if signal.path.name != "~"]
    frames = header.frames or min((_frames_held(header, signal) for signal in stored), default=0)
    return [
        Track(
            signal.name,
            header.rate_hz * signal.per_frame,
            frames * signal.per_frame,
            partial(_chunks, header, signal, frames),
            full_scale=2 ** ((signal.bits or _bits(signal)) - 1) / abs(signal.gain),
            per_millivolt=units_per_millivolt(signal.unit or "mV"),
            auxiliary=is_decibels(signal.unit),
        )
        for signal in header.signals
    ]


def _joined(header: Header) -> list[Track]:
    """A record of segments. The first lists the signals; if it is empty, the others hold any of them, by name."""
    parts = [(_tracks(wfdb_header.read(path)) if path else [], frames) for path, frames in header.segments]
    listed = next((found for found, _ in parts if found), [])
    joined = []
    for index, track in enumerate(listed):
        per_frame = round(track.rate_hz / header.rate_hz)
        pieces: list[Callable[[], Iterator[Samples]]] = []
        for found, frames in parts:
            same = found[index : index + 1] if parts[0][1] else [other for other in found if other.name == track.name]
            if frames:
                pieces.append(same[0].chunks if same else partial(gap, frames * per_frame))
        length = per_frame * sum(frames for _, frames in parts)
        joined.append(replace(track, length=length, chunks=partial(in_turn, pieces)))
    return joined


def _bits(signal: Signal) -> int:
    if signal.format in _FLAC_BITS:
        return _FLAC_BITS[signal.format]
    return PACKINGS[signal.format].bits if signal.format in PACKINGS and signal.format != _DIFFERENCES else 16


def _file_mates(header: Header, signal: Signal) -> list[Signal]:
    """The signals that share this one's file, itself included. A frame holds each one's samples in turn."""
    return [other for other in header.signals if other.path == signal.path]


def _frames_held(header: Header, signal: Signal) -> int:
    if signal.format in _FLAC_BITS:
        import soundfile

        return int(soundfile.info(signal.path).frames - signal.offset_bytes) // signal.per_frame
    if signal.format not in PACKINGS:
        raise PhonobeatError(f"WFDB has no signal format {signal.format}; correct the header")
    packing = PACKINGS[signal.format]
    samples = max(0, signal.path.stat().st_size - signal.offset_bytes) * packing.group_samples // packing.group_bytes
    return samples // sum(mate.per_frame for mate in _file_mates(header, signal))


def _chunks(header: Header, signal: Signal, frames: int) -> Iterator[Samples]:
    held = _frames_held(header, signal)
    if held < frames:
        raise PhonobeatError(f"truncated: {signal.path.name} holds {held} of the {frames} samples in its header")
    # WFDB marks a missing sample by the lowest code, which in a WAV file is only clipping.
    marks_gaps = signal.format != _DIFFERENCES and signal.path.suffix.lower() != ".wav"
    skip, left, last = signal.skew_frames * signal.per_frame, frames * signal.per_frame, signal.first_code
    for codes in (_flac_codes if signal.format in _FLAC_BITS else _packed_codes)(header, signal, held):
        if signal.format == _DIFFERENCES:
            codes = last + np.cumsum(codes)
            last = codes[-1]
        codes, skip = codes[skip : skip + left], max(0, skip - len(codes))
        samples = (codes - float(signal.baseline)) / signal.gain
        if marks_gaps:
            samples[codes == -(1 << (_bits(signal) - 1))] = np.nan
        yield samples
        left -= len(samples)
        if not left:
            return
    yield from gap(left)


def _packed_codes(header: Header, signal: Signal, frames: int) -> Iterator[Codes]:
    packing, mates = PACKINGS[signal.format], _file_mates(header, signal)
    width = sum(mate.per_frame for mate in mates)
    first = sum(mate.per_frame for mate in mates[: [mate is signal for mate in mates].index(True)])
    step = packing.group_samples * max(1, CHUNK_SAMPLES // width)
    with signal.path.open("rb") as file:
        file.seek(signal.offset_bytes)
        for start in range(0, frames, step):
            count = min(step, frames - start) * width
            size = -(-count // packing.group_samples) * packing.group_bytes
            codes = packing.unpack(file.read(size).ljust(size, b"\0"))[:count]
            yield codes.reshape(-1, width)[:, first : first + signal.per_frame].ravel()


def _flac_codes(header: Header, signal: Signal, frames: int) -> Iterator[Codes]:
    import soundfile

    channel = [mate is signal for mate in _file_mates(header, signal)].index(True)
    # In these formats the offset counts samples.
    for block in soundfile.blocks(signal.path, CHUNK_SAMPLES, start=signal.offset_bytes, dtype="int32", always_2d=True):
        yield block[:, channel] >> (32 - _bits(signal))
