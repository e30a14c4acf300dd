"""The document that a faultless analysis of a synthetic heart would give, so that pictures need no firmware."""

from itertools import pairwise

from phonobeat.document import results


def document(heart, file="heart.wav"):
    duration_s = heart.recording().duration_s
    fetal = heart.mode == "fetal"
    s1, s2 = heart.s1_s.round(3).tolist(), heart.s2_s.round(3).tolist()
    r_peaks = [] if heart.ecg is None else heart.r_s.round(3).tolist()

    def bpm(beats_s, time_s, span_s):
        recent = [beat_s for beat_s in beats_s if time_s - span_s < beat_s <= time_s]
        return round(60 * (len(recent) - 1) / (recent[-1] - recent[0]), 1) if time_s >= 4 and recent[1:] else None

    def point(time_s, span_s):
        rate = bpm(s1, time_s, span_s)
        return {"t": time_s, "bpm": rate, "quality": 0.9 if rate else 0.0, "flags": [], "strength": 0.7}

    state = "split" if heart.split_ms else "single"
    found = {
        "format": 1,
        "file": file,
        "mode": heart.mode,
        "duration_s": duration_s,
        "rate": [
            point(second, 5)
            | {"source": "pcg", "reason": "starting" if second < 4 else None, "ecg_bpm": bpm(r_peaks, second, 5)}
            for second in range(1, int(duration_s) + 1)
        ],
        "sounds": [{"t": t, "kind": kind} for t, kind in sorted([(t, "S1") for t in s1] + [(t, "S2") for t in s2])],
        "r_peaks": r_peaks,
        "splits": [] if fetal else [{"t": t, "ms": heart.split_ms or None, "state": state} for t in s2],
        "gaps": [],
    }
    if fetal:
        found["trace"] = [point(index / 4, 2) for index in range(int(4 * duration_s))]
        found["beats"] = [{"t": b, "interval_ms": round(1000 * (b - a))} for a, b in pairwise(s1)]
    split = {"split_ms": heart.split_ms or None, "split_state": "unmeasured" if fetal else state}
    results.summarise(found, split)
    return found
