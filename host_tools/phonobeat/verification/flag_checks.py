"""The two flags. The reference's methods are cruder than the firmware's, so only its plainest verdicts count."""

import numpy as np

from phonobeat.document.results import Document
from phonobeat.reference.filters import Floats
from phonobeat.reference.sun import Sound
from phonobeat.verification import certainty, checks
from phonobeat.verification.checks import Check, Curves, Tolerance

# A verdict is plain if it rests on this many beats, and its score is this near to 0 or 1.
_LEAST_BEATS = 12
_DOUBT = 0.1
# The two sides' last records may be a block or so apart.
_SAME_TIME_S = 0.1


def rhythm(ours: Document, reference: Document, learned: bool) -> Check:
    """An irregular one only from the ECG: the reference's own mistakes in the sound look just as irregular."""
    plain = [
        row for row in _plain(reference["rhythm"]) if row["source"] == "ecg" or (learned and row["state"] == "regular")
    ]
    return _compare(checks.RHYTHM, ours["rhythm"], plain)


def murmur(ours: Document, reference: Document, sounds: list[Sound]) -> Check:
    """Only over windows where the reference is sure of S1 and S2. `sounds` are its own."""
    ends_s = np.array(certainty.clear_cycles_s(ours, reference, sounds)).reshape(-1, 3)[:, 2]

    def is_clear(row: Document) -> bool:
        return bool(2 * np.sum((ends_s > row["t"] - row["span_s"]) & (ends_s <= row["t"])) >= row["beats"])

    return _compare(checks.MURMUR, ours["murmur"], list(filter(is_clear, _plain(reference["murmur"]))))


def _plain(rows: list[Document]) -> list[Document]:
    judged = (row for row in rows if row["score"] and row["beats"] >= _LEAST_BEATS)
    return [row for row in judged if not _DOUBT < row["score"] < 1 - _DOUBT]


def _compare(tolerance: Tolerance, ours: list[Document], plain: list[Document]) -> Check:
    if not plain:
        return Check(tolerance, None, "the reference has no plain verdict")
    agreed = [
        any(abs(row["t"] - theirs["t"]) <= _SAME_TIME_S and row["state"] == theirs["state"] for row in ours)
        for theirs in plain
    ]
    picture = Curves(_scores(ours), _scores(plain), "score; raised over 0.5", points=True)
    return Check(tolerance, 100 * (1 - float(np.mean(agreed))), f"{len(plain)} verdicts", picture)


def _scores(rows: list[Document]) -> tuple[Floats, Floats]:
    times_s, scores = np.array([(row["t"], row["score"] or np.nan) for row in rows]).reshape(-1, 2).T
    return times_s, scores
