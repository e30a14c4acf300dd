"""The recordings to learn from, and their division between the network and the rate's quality."""

import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import signal

from phonobeat.accuracy import datasets
from phonobeat.accuracy.scoring import held_out_names
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import open_recording
from phonobeat.training.features import Floats
from phonobeat.training.hearts import Take
from phonobeat.training.noises import RATE_HZ, Noise, at_speeds

# One patient or noise in this many is kept from the network, so that its quality is judged on strangers.
_KEPT_BACK = 8
_SUFFIXES = (".wav", ".flac")


@dataclass
class Material:
    """Hearts with labels, hearts without, and sounds with no heart in them."""

    takes: list[Take] = field(default_factory=list)
    unlabelled: list[Floats] = field(default_factory=list)
    noises: list[Noise] = field(default_factory=list)


def gather(labelled: Sequence[Path], unlabelled: Sequence[Path], noises: Sequence[Path]) -> tuple[Material, Material]:
    """From three lists of folders: the material for the network, and that kept back for the quality."""
    seen, unseen = Material(), Material()
    chosen = select(labelled)
    for one in chosen:
        (unseen if _kept_back(one.path) else seen).takes.append(read_take(one))
    if not seen.takes or not unseen.takes:
        raise PhonobeatError(f"too few patients: about one in {_KEPT_BACK} is kept back to fit the rate's quality")
    names, measured = {one.path.stem for one in chosen}, _measured()
    for path in _sounds_in(unlabelled):
        if path.stem not in names and _source(path.stem) not in measured and not _kept_back(path):
            sound = _read_heart(path)
            seen.unlabelled.append(sound / sound.std())
    for path in _sounds_in(noises):
        (unseen if _kept_back(path) else seen).noises.append(at_speeds(*_read(path)))
    return seen, unseen


def select(folders: Sequence[Path]) -> list[datasets.Labelled]:
    """The recordings with state labels, in name order, but for the patients that accuracy is measured on."""
    measured = _measured()
    chosen: dict[Path, datasets.Labelled] = {}
    for folder in folders:
        labelled = [one for one in datasets.load(folder) if one.s1 and one.s2 and one.states]
        if not labelled:
            raise PhonobeatError(f"{folder}: no recordings with CirCor's .tsv or CinC's _StateAns.mat labels")
        chosen |= {one.path.resolve(): one for one in labelled if _source(one.path.stem) not in measured}
    if not chosen:
        raise PhonobeatError("every recording here is held out for measuring accuracy")
    return sorted(chosen.values(), key=lambda one: one.path.name)


def read_take(labelled: datasets.Labelled) -> Take:
    """The recording, scaled so that its labelled part has unit RMS."""
    sound = _read_heart(labelled.path)
    states = np.array(labelled.states) * (RATE_HZ, RATE_HZ, 1)
    heard = sound[int(states[0, 0]) : int(states[-1, 1])]
    if not heard.any():
        raise PhonobeatError(f"{labelled.path}: no sound where its labels are")
    return Take(sound / heard.std(), states)


def _sounds_in(folders: Sequence[Path]) -> list[Path]:
    paths = []
    for folder in folders:
        found = [path for path in folder.rglob("*") if path.suffix.lower() in _SUFFIXES]
        if not found:
            raise PhonobeatError(f"{folder}: not a folder with {' or '.join(_SUFFIXES)} files")
        paths += found
    return sorted(paths, key=lambda path: path.name)


def _read(path: Path) -> tuple[Floats, int]:
    recording = open_recording(path)
    sound = recording.read()[0]
    if sound is None or not recording.sound_rate_hz or not np.nan_to_num(sound).any():
        raise PhonobeatError(f"{path}: holds no sound")
    return np.nan_to_num(sound), round(recording.sound_rate_hz)


def _read_heart(path: Path) -> Floats:
    sound, rate_hz = _read(path)
    sound = signal.resample_poly(sound, RATE_HZ, rate_hz)
    return np.asarray(signal.sosfilt(signal.butter(1, 8, "highpass", fs=RATE_HZ, output="sos"), sound - sound.mean()))


def _measured() -> set[str]:
    return {_source(name) for name in held_out_names()}


def _kept_back(path: Path) -> bool:
    return zlib.crc32(_source(path.stem).encode()) % _KEPT_BACK == 0


def _source(name: str) -> str:
    """CirCor names a recording PATIENT_PLACE, and ESC ends clips of one recording in -A, -B. Others stand alone."""
    patient = re.match(r"\d+(?=_)", name)
    return patient[0] if patient else re.sub(r"-[A-Z](-\d+)?$", "", name)
