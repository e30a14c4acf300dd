"""Which recordings to learn from."""

from collections.abc import Sequence
from pathlib import Path

from phonobeat.accuracy import datasets
from phonobeat.accuracy.scoring import held_out_names
from phonobeat.errors import PhonobeatError


def select(folders: Sequence[Path]) -> list[datasets.Labelled]:
    """The recordings with state labels, in name order, but for the patients that accuracy is measured on."""
    held_out = {_patient(name) for name in held_out_names()}
    chosen: dict[Path, datasets.Labelled] = {}
    for folder in folders:
        labelled = [one for one in datasets.load(folder) if one.s1 and one.s2 and one.states]
        if not labelled:
            raise PhonobeatError(f"{folder}: no recordings with CirCor's .tsv or CinC's _StateAns.mat labels")
        chosen |= {one.path.resolve(): one for one in labelled if _patient(one.path.stem) not in held_out}
    if not chosen:
        raise PhonobeatError("every recording here is held out for measuring accuracy")
    return sorted(chosen.values(), key=lambda one: one.path.name)


def _patient(name: str) -> str:
    """CirCor names a recording PATIENT_PLACE. CinC's names are all that is known of its patients."""
    return name.split("_")[0]
