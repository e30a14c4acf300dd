"""MATLAB files: each numeric vector, or column of a matrix, is a channel.

The other variables give their names, units and rates, as people and Biopac's AcqKnowledge save them. LabChart lays all
its channels end to end in one vector, and has a function of its own.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phonobeat.errors import PhonobeatError
from phonobeat.recordings import names
from phonobeat.recordings.columns import Column, column_tracks
from phonobeat.recordings.model import CHUNK_SAMPLES, ReadOptions, Samples, Track, gap, in_turn

_RATE = r"fs|sr|s?rate|s?freq(?:uency)?|sampl(?:e|ing)?_?(?:rate|freq(?:uency)?)"
_INTERVAL = r"isi|dt|ts|t_?interval|x_?inc(?:rement)?|(?:sampl(?:e|ing)_?)?interval|sampl(?:e|ing)_?period"
# `fs`, `fs_ecg`, `ecgFs` or `ecg.fs`: what is left of the name says which channel it is for.
_TIMING_NAME = re.compile(
    r"(?!.*(?:heart|pulse|baud|bit)_rate)"
    rf"(?P<before>|.*[._]|e[ck]g|pcg)(?:(?P<rate>{_RATE})|{_INTERVAL})(?:_?hz)?(?P<after>|_\w+|e[ck]g|pcg|\d)",
    re.I,
)
_LABELS = r"labels?|titles?|(?:channel|chan|ch|sig(?:nal)?|lead)_?(?:name|label)s|channels|leads"
_LABCHART = {"data", "datastart", "dataend", "samplerate", "titles"}
_MOST_COLUMNS = 64
_HDF5 = b"\x89HDF"
_HDF5_AT = 512  # MATLAB's own header comes first

# By name, with `struct.field` for a struct's: an array of numbers, or a list of texts.
_Variables = dict[str, Any]


def tracks(path: Path, options: ReadOptions) -> list[Track]:
    """The file's vectors, but for time."""
    variables = dict(_flattened(_load(path)))
    columns = list(_labchart_columns(variables) if variables.keys() >= _LABCHART else _columns(variables))
    if not columns:
        raise PhonobeatError("no numeric vector in this MATLAB file")
    return column_tracks(columns, options)


def _load(path: Path) -> Any:
    """Version 7.3 is HDF5 and is read in pieces. Earlier versions can only be loaded whole."""
    with path.open("rb") as file:
        head = file.read(_HDF5_AT + len(_HDF5))
    if head.startswith(_HDF5) or head.endswith(_HDF5):
        import h5py

        return h5py.File(path)
    from scipy.io import loadmat

    return loadmat(path, simplify_cells=True)


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if name.startswith(("__", "#")):
            continue
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
            continue
        value = np.asarray(value) if isinstance(value, int | float | str) else value
        if not hasattr(value, "dtype"):
            continue
        if getattr(value, "attrs", {}).get("MATLAB_class") == b"char":
            yield prefix + name, ["".join(map(chr, row)).strip() for row in np.atleast_2d(value[()]).T]
        elif value.dtype.kind in "iuf":
            yield prefix + name, value
        elif isinstance(value, np.ndarray) and all(isinstance(text, str) for text in value.flat):
            yield prefix + name, [text.strip() for text in value.flat]


def _columns(variables: _Variables) -> Iterator[Column]:
    rates_hz = _rates_hz(variables)
    for name, values in variables.items():
        if isinstance(values, list) or values.ndim not in (1, 2) or (length := max(values.shape)) <= _MOST_COLUMNS:
            continue
        if not 0 < (count := values.size // length) <= _MOST_COLUMNS:
            continue
        labels = _texts(variables, _LABELS, count) if not names.kind_of(name) else None
        units = _texts(variables, "units?", count)
        for index in range(count):
            label = f"{name}:{index + 1}" if count > 1 else name
            yield Column(
                f"{label} {labels[index]}" if labels else label,
                units[index] if units else "",
                length,
                partial(_chunks, values, index, 0, length),
                _rate_for(name, rates_hz),
            )


def _texts(variables: _Variables, pattern: str, count: int) -> list[str] | None:
    """The list of this name that has a text for each of `count` columns."""
    for name, texts in variables.items():
        if (
            isinstance(texts, list)
            and len(texts) == count
            and re.fullmatch(rf"(.*\.)?({pattern})(_block1)?", name, re.I)
        ):
            return texts
    return None


def _rates_hz(variables: _Variables) -> list[tuple[str, float]]:
    """Each stated rate, after the part of its name that says what it is for."""
    found = []
    for name, value in variables.items():
        if isinstance(value, list) or value.size != 1 or not (timing := _TIMING_NAME.fullmatch(name)):
            continue
        if (number := float(np.ravel(value[()])[0])) > 0:
            unit_s = names.seconds_in("".join(variables.get(f"{name}_units", []))) or 1
            owner = (timing["before"] + timing["after"]).strip("._").casefold()
            found.append((not timing["rate"], owner, number if timing["rate"] else round(1 / (number * unit_s), 3)))
    # A name such as `ts` need not be an interval, so those count only where no rate is given.
    return [(owner, hz) for is_interval, owner, hz in found if not is_interval or all(entry[0] for entry in found)]


def _rate_for(name: str, rates_hz: list[tuple[str, float]]) -> float | None:
    kind = names.kind_of(name)
    own = [(owner, hz) for owner, hz in rates_hz if owner in name.casefold() or (kind and names.kind_of(owner) == kind)]
    longest = max((len(owner) for owner, _ in own), default=0)
    nearest = {hz for owner, hz in own if len(owner) == longest}
    choices = nearest or {hz for owner, hz in rates_hz if not names.kind_of(owner) or not kind}
    return choices.pop() if len(choices) == 1 else None


def _labchart_columns(variables: _Variables) -> Iterator[Column]:
    """Its tables have a row for each channel and a column for each block. They count from 1, and -1 is none."""
    titles, units = variables["titles"], variables.get("unittext", [])

    def table(name: str) -> np.ndarray:
        values = variables.get(name, np.full(len(titles), -1))
        return np.reshape(values if isinstance(values, np.ndarray) else values[()].T, (len(titles), -1))

    for title, starts, ends, rates_hz, unit_numbers in zip(
        titles, table("datastart"), table("dataend"), table("samplerate"), table("unittextmap"), strict=True
    ):
        if not (blocks := np.flatnonzero(starts > 0).tolist()):
            continue
        if len(set(rates_hz[blocks])) > 1:
            raise PhonobeatError(f"the blocks of {title!r} differ in sampling rate; export one block")
        pieces: list[Callable[[], Iterator[Samples]]] = []
        for block in blocks:  # with a missing sample between them, to mark the break
            pieces += partial(gap, 1), partial(_chunks, variables["data"], 0, int(starts[block]) - 1, int(ends[block]))
        length = int(sum(ends[blocks] - starts[blocks])) + len(pieces) - 1
        number = int(unit_numbers.max())
        # A 16-bit export holds counts, not the unit that it names.
        unit = units[number - 1] if 0 < number <= len(units) and "scaleunits" not in variables else ""
        yield Column(title, unit, length, partial(in_turn, pieces[1:]), float(rates_hz[blocks[0]]))


def _chunks(values: Any, index: int, first: int, end: int) -> Iterator[Samples]:
    for start in range(first, end, CHUNK_SAMPLES):
        span = slice(start, min(start + CHUNK_SAMPLES, end))
        if values.ndim == 1:
            piece = values[span]
        else:
            piece = values[span, index] if values.shape[0] >= values.shape[1] else values[index, span]
        yield np.asarray(piece, dtype=np.float64)
