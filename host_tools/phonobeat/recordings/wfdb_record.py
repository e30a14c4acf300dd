"""PhysioNet's WFDB records: a .hea header and its signal files."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.model import CHUNK_SAMPLES, ReadOptions, Samples, Track, units_per_millivolt

_FORMAT_BITS = {"80": 8, "508": 8, "310": 10, "311": 10, "212": 12, "24": 24, "524": 24, "32": 32}


def tracks(path: Path, options: ReadOptions) -> list[Track]:
    if not path.with_suffix(".hea").exists():
        raise PhonobeatError("a WFDB header's name must end in .hea, in lower case; rename it")
    # An absolute path, as wfdb would fetch a name that looks like a URL.
    name = str(path.absolute().with_suffix(""))
    header = wfdb.rdheader(name, rd_segments=True)
    frames = header.sig_len
    if isinstance(header, wfdb.MultiRecord):
        header = next(segment for segment in header.segments if segment)
    for file_name in set(header.file_name or []) - {"~"}:
        if not path.with_name(file_name).is_file():
            raise PhonobeatError(f"its signal file {file_name} is missing")
    stated = frames is not None
    if not stated:
        frames = wfdb.rdrecord(name, channels=[0], physical=False).sig_len
    found = []
    for index in range(header.n_sig):
        per_frame = header.samps_per_frame[index] or 1
        bits = header.adc_res[index] or _FORMAT_BITS.get(header.fmt[index], 16)
        gain, baseline = header.adc_gain[index], header.baseline[index]
        # WFDB marks a missing sample by the lowest code, which in a WAV file is only clipping.
        lowest = (-(2 ** (bits - 1)) - baseline) / gain if header.file_name[index].lower().endswith(".wav") else np.nan
        found.append(
            Track(
                header.sig_name[index] or "",
                header.fs * per_frame,
                frames * per_frame,
                partial(_chunks, name, index, frames if stated else None, CHUNK_SAMPLES // per_frame, lowest),
                full_scale=2 ** (bits - 1) / abs(gain),
                per_millivolt=units_per_millivolt(header.units[index] or "mV"),
            )
        )
    return found


def _chunks(name: str, index: int, frames: int | None, step: int, invalid: float) -> Iterator[Samples]:
    for start in range(0, frames or 1, step):
        end = min(start + step, frames) if frames else None
        try:
            record = wfdb.rdrecord(name, start, end, [index], smooth_frames=False)
        except ValueError as error:
            raise PhonobeatError("truncated: a signal file is shorter than its header says") from error
        samples = record.e_p_signal[0]
        yield np.where(np.isnan(samples), invalid, samples)
