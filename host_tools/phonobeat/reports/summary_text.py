"""A document as a few lines for people."""

from collections import Counter

from phonobeat.document import ctg, flags, splits
from phonobeat.document.results import Document
from phonobeat.wording import explain_reason, printable


def lines(document: Document) -> list[str]:
    """A title, then a line for each thing that was found. Reports show the same lines."""
    fetal = document["mode"] == "fetal"
    body = _rate(document) + _channels(document.get("channels", {}))
    kinds = Counter(sound["kind"] for sound in document["sounds"])
    if kinds:
        body.append("Sounds      " + ", ".join(f"{count} {kind}" for kind, count in sorted(kinds.items())))
    if document["r_peaks"]:
        body.append(f"ECG         {len(document['r_peaks'])} R peaks{_mother(document) if fetal else ''}")
    body += _intervals(document["intervals"])
    if document["gaps"]:
        body.append("Gaps        " + _gaps(document["gaps"]))
    if (document["splits"] and not fetal) or "pressure" in document:
        body += splits.lines(document)
    body += flags.lines(document)
    if "ctg" in document:
        body += ctg.lines(document["ctg"])
    title = f"{printable(document['file'])}: {document['mode']}, {document['duration_s']:.1f} s"
    return [title, *(f"  {line}" for line in body)]


def _channels(channels: Document) -> list[str]:
    uses = {"sound": "the sound", "ecg": "the ECG"}
    read = [f"'{printable(channels[key])}' as {use}" for key, use in uses.items() if channels.get(key)]
    return [f"Read        {', '.join(read)}"] if read else []


def _rate(document: Document) -> list[str]:
    summary, rates = document["summary"], document["rate"]
    if summary["bpm"] is None:
        reasons = Counter(entry["reason"] for entry in rates if entry["reason"] != "starting")
        return [f"Heart rate  no signal: {explain_reason(max(reasons, key=reasons.__getitem__, default='starting'))}"]
    shown = [entry["bpm"] for entry in rates if entry["bpm"]]
    span = f"{min(shown):.0f}-{max(shown):.0f}"
    text = [f"Heart rate  {summary['bpm']:.1f} bpm ({span}), shown for {len(shown)} of {len(rates)} s"]
    if suspect := sum("maternal_suspect" in entry["flags"] for entry in rates):
        text.append(f"            CAUTION: for {suspect} s this may be the mother's pulse")
    return text


def _mother(document: Document) -> str:
    rates = sorted(entry["ecg_bpm"] for entry in document["rate"] if entry.get("ecg_bpm"))
    return f"; the mother's rate is {rates[len(rates) // 2]:.1f} bpm" if rates else ""


def _gaps(gaps: list[Document]) -> str:
    lost_s: Counter[str] = Counter()
    for gap in gaps:
        lost_s[gap["kind"]] += gap["end"] - gap["t"]
    names = {"sound": "of sound missing", "ecg": "of ECG missing", "lead_off": "with an electrode off"}
    return ", ".join(f"{seconds:.2f} s {names[kind]}" for kind, seconds in lost_s.items())


def _intervals(intervals: Document) -> list[str]:
    rows = {
        "Intervals": {"beat": "beat_ms", "systole": "systole_ms", "diastole": "diastole_ms"},
        "HRV": {"RMSSD": "rmssd_ms", "SDNN": "sdnn_ms"},
        "Delays": {"R to S1": "r_to_s1_ms", "R to S2": "r_to_s2_ms"},
    }
    text = []
    for title, keys in rows.items():
        if known := [f"{name} {intervals[key]:.0f} ms" for name, key in keys.items() if intervals[key] is not None]:
            text.append(f"{title:12}{', '.join(known)}")
    return text
