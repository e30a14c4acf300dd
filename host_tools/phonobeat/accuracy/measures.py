"""The figures of docs/accuracy.md."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from phonobeat.accuracy.datasets import Labelled, Span
from phonobeat.document.results import Document

RATE_WINDOW_S = 5

_WARM_UP_S = 2
_SOUND_TOLERANCE_S = 0.06
_QRS_TOLERANCE_S = 0.15
_WRONG_BPM = 5
_WRONG_SHARE = 0.1
_CTG_MARGIN_BPM = 15
_WIDE_SPLIT_MS = 30
_EVENT_OVERLAP_S = 5
# Each band of quality ends where the next begins.
QUALITY_BANDS = (0, 80, 90, 95, 98)

Tally = tuple[str, float, int]  # a figure's name, and what one observation adds to its numerator and denominator


def figures(pairs: Iterable[tuple[Labelled, Document]]) -> dict[str, float]:
    """Figures pooled over the recordings, in % unless the name ends in `_ms`. Only those that the labels allow."""
    parts: defaultdict[str, float] = defaultdict(float)
    wholes: defaultdict[str, int] = defaultdict(int)
    for labels, document in pairs:
        for name, part, whole in chain.from_iterable(
            tally(labels, document) for tally in (_events, _rates, _split, _flags, _trace_events)
        ):
            parts[name] += part
            wholes[name] += whole
    return {
        name: round(parts[name] * (1 if name.endswith("_ms") else 100) / whole, 2)
        for name, whole in wholes.items()
        if whole
    }


def window_rate_bpm(beats_s: Sequence[float], second: int) -> float | None:
    """The mean rate of the sorted beats in the window that ends at this second, if it holds three."""
    first, end = bisect_right(beats_s, second - RATE_WINDOW_S), bisect_right(beats_s, second)
    if end - first < 3 or beats_s[end - 1] == beats_s[first]:
        return None
    return 60 * (end - first - 1) / (beats_s[end - 1] - beats_s[first])


def pair_up(found_s: Iterable[float], true_s: Iterable[float], tolerance_s: float) -> list[tuple[float, bool]]:
    """Match one to one. Gives (time, matched) for each true event, and for each found one that has no match."""
    found, outcomes = sorted(found_s), []
    for true in sorted(true_s, reverse=True):
        while found and found[-1] - true > tolerance_s:
            outcomes.append((found.pop(), False))
        matched = bool(found) and true - found[-1] <= tolerance_s
        if matched:
            found.pop()
        outcomes.append((true, matched))
    return outcomes + [(time_s, False) for time_s in found]


def _events(labels: Labelled, document: Document) -> Iterator[Tally]:
    sounds = list(document.get("sounds", []))
    for name, true_s, found_s, tolerance_s in (
        ("s1_f1", labels.s1, [sound["t"] for sound in sounds if sound["kind"] == "S1"], _SOUND_TOLERANCE_S),
        ("s2_f1", labels.s2, [sound["t"] for sound in sounds if sound["kind"] == "S2"], _SOUND_TOLERANCE_S),
        ("qrs_f1", labels.r_peaks, document.get("r_peaks", []), _QRS_TOLERANCE_S),
    ):
        if true_s is None:
            continue
        scored = [matched for at, matched in pair_up(found_s, true_s, tolerance_s) if _is_scored(at, labels.spans)]
        yield name, 2 * sum(scored), len(scored) + sum(scored)


def _is_scored(time_s: float, spans: tuple[Span, ...]) -> bool:
    return time_s >= _WARM_UP_S and any(start <= time_s <= end for start, end in spans)


def _true_rates(labels: Labelled) -> dict[int, float]:
    if labels.rate is not None:
        return {round(second): bpm for second, bpm in labels.rate}
    beats_s = sorted(labels.s1 or ())
    seconds = (s for start, end in labels.spans for s in range(int(start) + 1 + RATE_WINDOW_S, int(end) + 1))
    return {second: bpm for second in seconds if (bpm := window_rate_bpm(beats_s, second))}


def _shown(document: Document) -> dict[int, Document]:
    return {entry["t"]: entry for entry in document.get("rate", []) if entry["bpm"] is not None}


def _is_wrong(bpm: float, true_bpm: float) -> bool:
    return abs(bpm - true_bpm) > max(_WRONG_BPM, _WRONG_SHARE * true_bpm)


def by_quality(pairs: Iterable[tuple[Labelled, Document]]) -> Counter[tuple[str, int, bool]]:
    """Counts the labelled seconds that show a rate, by its source, its band of quality and whether it is wrong."""
    counts: Counter[tuple[str, int, bool]] = Counter()
    for labels, document in pairs:
        true = _true_rates(labels)
        for second, entry in _shown(document).items():
            if "quality" in entry and (second in true or labels.no_heart):
                source = "fetal" if labels.mode == "fetal" else entry["source"]
                band = QUALITY_BANDS[bisect_right(QUALITY_BANDS, round(100 * entry["quality"])) - 1]
                counts[source, band, labels.no_heart or _is_wrong(entry["bpm"], true[second])] += 1
    return counts


def _rates(labels: Labelled, document: Document) -> Iterator[Tally]:
    entries = _shown(document)
    shown = {second: entry["bpm"] for second, entry in entries.items()}
    for second, true_bpm in _true_rates(labels).items():
        yield "rate_shown", second in shown, 1
        if second in shown:
            yield "rate_error", abs(shown[second] - true_bpm) / true_bpm, 1
            yield "rate_wrong", _is_wrong(shown[second], true_bpm), 1
    for second in range(RATE_WINDOW_S + 1, int(document.get("duration_s", 0)) + 1):
        if labels.no_heart:
            yield "false_rate", second in shown, 1
            yield f"{document.get('mode', labels.mode)}_false_rate", second in shown, 1
        if labels.heart:
            yield "heart_shown", second in shown, 1
        if labels.no_fetus:
            yield "mother_as_fetus", second in shown and "maternal_suspect" not in entries[second]["flags"], 1
        if labels.ctg_range_bpm:
            low, high = labels.ctg_range_bpm
            agrees = second in shown and low - _CTG_MARGIN_BPM <= shown[second] <= high + _CTG_MARGIN_BPM
            yield "ctg_agrees", agrees, 1
            yield "ctg_contradicts", second in shown and not agrees, 1


def _split(labels: Labelled, document: Document) -> Iterator[Tally]:
    summary = document.get("summary", {})
    found_ms = summary.get("split_ms")
    if labels.split_ms == 0:
        yield "split_false", found_ms is not None, 1
        yield "single_found", summary.get("split_state") == "single", 1
    elif labels.split_ms is not None:
        band = "wide" if labels.split_ms >= _WIDE_SPLIT_MS else "narrow"
        yield f"{band}_found", found_ms is not None, 1
        if found_ms is not None:
            yield f"{band}_error_ms", abs(found_ms - labels.split_ms), 1
        yield "called_single", summary.get("split_state") == "single", 1


def _flags(labels: Labelled, document: Document) -> Iterator[Tally]:
    summary = document.get("summary", {})
    if labels.murmur is not None:
        yield "murmur_found" if labels.murmur else "murmur_false", summary.get("murmur") == "present", 1
        yield "murmur_unmeasured", summary.get("murmur", "unmeasured") == "unmeasured", 1
    if labels.rhythm:
        yield f"irregular_{labels.rhythm}", summary.get("rhythm") == "irregular", 1
        if labels.rhythm != "noisy":
            yield "rhythm_unmeasured", summary.get("rhythm", "unmeasured") == "unmeasured", 1


def _trace_events(labels: Labelled, document: Document) -> Iterator[Tally]:
    for kind, marked in ("accelerations", labels.accelerations), ("decelerations", labels.decelerations):
        if marked is not None:
            found = [(event["t"], event["t"] + event["duration_s"]) for event in document["ctg"][kind] or ()]
            yield f"{kind}_f1", _overlapped(found, marked) + _overlapped(marked, found), len(found) + len(marked)


def _overlapped(events: Sequence[Span], others: Sequence[Span]) -> int:
    return sum(
        any(min(end, other_end) - max(start, other_start) >= _EVENT_OVERLAP_S for other_start, other_end in others)
        for start, end in events
    )
