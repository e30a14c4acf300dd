"""Labelled recordings, read from the public datasets in their own layout or from NAME.truth.json files."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NoReturn

from phonobeat.engines.job import MODES
from phonobeat.errors import PhonobeatError

UNLABELLED, S1, SYSTOLE, S2, DIASTOLE = range(5)  # CirCor's codes
RHYTHMS = ("fibrillation", "normal", "other", "noisy")  # CinC 2017's classes

Span = tuple[float, float]
State = tuple[float, float, int]  # start_s, end_s, code

_CINC_RATE_HZ = 2000
_CINC_CODES = {"S1": S1, "systole": SYSTOLE, "S2": S2, "diastole": DIASTOLE}
_BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")  # WFDB's beat annotations; the rest mark rhythm and noise


@dataclass(frozen=True)
class Labelled:
    """A recording and what is known of it. Times are in seconds; None means not labelled."""

    path: Path
    mode: str = "adult"
    spans: tuple[Span, ...] = ()  # where s1, s2 and r_peaks are complete
    states: tuple[State, ...] = ()  # only from CirCor's and CinC's own label files
    s1: tuple[float, ...] | None = None
    s2: tuple[float, ...] | None = None
    r_peaks: tuple[float, ...] | None = None
    rate: tuple[tuple[float, float], ...] | None = None  # (second, bpm)
    ctg_range_bpm: Span | None = None
    split_ms: float | None = None  # 0 is a single S2
    murmur: bool | None = None
    rhythm: str | None = None  # one of RHYTHMS
    no_heart: bool = False
    heart: bool = False  # there is one, though its rate is not known
    no_fetus: bool = False  # any heart is the mother's
    ecg: bool = False  # read the ECG, though no R peaks are labelled
    accelerations: tuple[Span, ...] | None = None
    decelerations: tuple[Span, ...] | None = None

    @property
    def is_trace(self) -> bool:
        """Whether the file holds a cardiotocograph's rates, and no sound."""
        return self.accelerations is not None or self.decelerations is not None


def load(folder: Path) -> list[Labelled]:
    """Every labelled recording in and below a folder, in name order.

    A dataset's own label file wins over a NAME.truth.json for the same recording, unless that also gives rates.
    A recording with a truth file for each mode is listed once for each.
    """
    if not folder.is_dir():
        raise PhonobeatError(f"{folder}: not a folder")
    # CinC 2016 keeps its labels in a tree of their own, so those recordings are found by name.
    sounds = {path.stem: path for path in sorted(folder.rglob("*.wav"))}
    readers: dict[str, Callable[[Path], Labelled | None]] = {
        "*.truth.json": _read_truth,
        "*.tsv": _read_circor,
        "*_StateAns.mat": lambda path: _read_cinc(path, sounds),
        "*.atr": _read_beats,
    }
    found: dict[tuple[Path, str], Labelled] = {}
    for pattern, read in readers.items():
        for path in sorted(folder.rglob(pattern)):
            try:
                labelled = read(path)
            except (OSError, ValueError, KeyError, IndexError, TypeError) as error:
                raise PhonobeatError(f"{path}: cannot read these labels ({error})") from error
            if labelled and not found.setdefault((labelled.path, labelled.mode), labelled).rate:
                found[labelled.path, labelled.mode] = labelled
    if not found:
        raise PhonobeatError(f"{folder}: no recordings with labels ({', '.join(readers)})")
    return [found[key] for key in sorted(found)]


def _read_truth(path: Path) -> Labelled:
    truth = json.loads(path.read_text(encoding="utf-8"), parse_constant=_refuse)
    sound = path.parent / truth["file"]
    if truth.get("format", 1) != 1:
        raise ValueError(f"format {truth['format']} is not known")
    if truth.get("mode", "adult") not in MODES:
        raise ValueError(f"the mode is not one of {', '.join(MODES)}")
    if truth.get("rhythm") not in (None, *RHYTHMS):
        raise ValueError(f"the rhythm is not one of {', '.join(RHYTHMS)}")

    def times(key: str) -> tuple[float, ...] | None:
        return tuple(map(float, truth[key])) if key in truth else None

    def pairs(rows: list[list[float]]) -> tuple[Span, ...]:
        return tuple((float(first), float(second)) for first, second in rows)

    return Labelled(
        sound,
        mode=truth.get("mode", "adult"),
        spans=pairs(truth.get("spans", [])),
        s1=times("s1"),
        s2=times("s2"),
        r_peaks=times("r"),
        rate=pairs(truth["rate"]) if "rate" in truth else None,
        ctg_range_bpm=pairs([truth["ctg_range"]])[0] if "ctg_range" in truth else None,
        split_ms=None if truth.get("split_ms") is None else float(truth["split_ms"]),
        murmur=None if truth.get("murmur") is None else bool(truth["murmur"]),
        rhythm=truth.get("rhythm"),
        no_heart=bool(truth.get("no_heart")),
        heart=bool(truth.get("heart")),
        no_fetus=bool(truth.get("no_fetus")),
        ecg=bool(truth.get("ecg")),
        accelerations=pairs(truth["accelerations"]) if "accelerations" in truth else None,
        decelerations=pairs(truth["decelerations"]) if "decelerations" in truth else None,
    )


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is not a number")


def _read_circor(path: Path) -> Labelled | None:
    sound = path.with_suffix(".wav")
    if not sound.exists():
        return None
    rows = (line.split() for line in path.read_text(encoding="utf-8").splitlines() if line.strip())
    return _from_states(sound, sorted((float(start), float(end), int(code)) for start, end, code in rows))


def _read_cinc(path: Path, sounds: dict[str, Path]) -> Labelled | None:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    sound = sounds.get(path.name.removesuffix("_StateAns.mat"))
    if sound is None:
        return None
    try:
        rows = loadmat(path, simplify_cells=True)["state_ans"]
    except MatReadError as error:
        raise ValueError(error) from error
    # A row gives a state's first sample, counted from 1. The recording's ends cut the first and last states.
    starts = [((int(sample) - 1) / _CINC_RATE_HZ, _CINC_CODES.get(str(name), UNLABELLED)) for sample, name in rows[1:]]
    return _from_states(sound, [(start, end, code) for (start, code), (end, _) in pairwise(starts)])


def _read_beats(path: Path) -> Labelled | None:
    import wfdb

    header = path.with_suffix(".hea")
    if not header.exists():
        return None
    name = str(path.with_suffix(""))
    record, notes = wfdb.rdheader(name), wfdb.rdann(name, "atr")
    marks = [(round(int(at) / record.fs, 3), symbol) for at, symbol in zip(notes.sample, notes.symbol, strict=True)]
    # Brackets enclose ventricular flutter, which has no beats to find.
    starts = [0.0, *(time_s for time_s, symbol in marks if symbol == "]")]
    ends = [*(time_s for time_s, symbol in marks if symbol == "["), float(record.sig_len // record.fs)]
    peaks = tuple(time_s for time_s, symbol in marks if symbol in _BEAT_SYMBOLS)
    return Labelled(header, spans=tuple(zip(starts, ends, strict=False)), r_peaks=peaks)


def _from_states(sound: Path, states: list[State]) -> Labelled:
    states = [state for state in states if S1 <= state[2] <= DIASTOLE]
    spans: list[Span] = []
    for start, end, _ in states:
        if spans and start <= spans[-1][1] + 0.05:  # corrected labels do not always meet exactly
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        else:
            spans.append((start, end))

    def centres(wanted: int) -> tuple[float, ...]:
        return tuple(round((start + end) / 2, 3) for start, end, code in states if code == wanted)

    return Labelled(sound, spans=tuple(spans), states=tuple(states), s1=centres(S1), s2=centres(S2))
