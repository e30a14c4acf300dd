"""MATLAB files: each numeric vector, or column of a matrix, is a channel."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from phonobeat.errors import PhonobeatError
from phonobeat.recordings.columns import Column, column_tracks
from phonobeat.recordings.model import CHUNK_SAMPLES, ReadOptions, Samples, Track

_RATE_NAME = re.compile(r"(.*\.)?(fs|sr|s?rate|s?freq|sampl(e|ing)_?(rate|freq(uency)?))(_?hz)?", re.IGNORECASE)
_MOST_COLUMNS = 64


def tracks(path: Path, options: ReadOptions) -> list[Track]:
    # Version 7.3 is HDF5 and is read in pieces. Earlier versions can only be loaded whole.
    variables = h5py.File(path) if h5py.is_hdf5(path) else loadmat(path, simplify_cells=True)
    columns, rates_hz = [], set()
    for name, values in _numeric(variables):
        if values.size == 1 and _RATE_NAME.fullmatch(name):
            rates_hz.add(float(np.ravel(values[()])[0]))
        elif values.ndim in (1, 2) and max(values.shape) > _MOST_COLUMNS >= values.size // max(values.shape):
            length = max(values.shape)
            count = values.size // length
            for index in range(count):
                label = f"{name}:{index + 1}" if count > 1 else name
                columns.append(Column(label, "", length, partial(_chunks, values, index)))
    if not columns:
        raise PhonobeatError("no numeric vector in this MATLAB file")
    return column_tracks(columns, options, rates_hz.pop() if len(rates_hz) == 1 else None)


def _numeric(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if name.startswith(("__", "#")):
            continue
        if isinstance(value, Mapping):
            yield from _numeric(value, f"{prefix}{name}.")
            continue
        value = np.asarray(value) if isinstance(value, int | float) else value
        if hasattr(value, "dtype") and value.dtype.kind in "iuf":
            yield prefix + name, value


def _chunks(values: Any, index: int) -> Iterator[Samples]:
    for start in range(0, max(values.shape), CHUNK_SAMPLES):
        span = slice(start, start + CHUNK_SAMPLES)
        if values.ndim == 1:
            piece = values[span]
        else:
            piece = values[span, index] if values.shape[0] >= values.shape[1] else values[index, span]
        yield np.asarray(piece, dtype=np.float64)
