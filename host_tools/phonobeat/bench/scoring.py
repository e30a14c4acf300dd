"""Judging what a board reported. Times are seconds from the start of the stimulus."""

import statistics
from dataclasses import dataclass, field
from typing import Any

from phonobeat.document import splits

SETTLE_S = 10
SPLIT_TOLERANCE_MS = 5.0
STEP_RESPONSE_S = 10
LEAD_OFF_RESPONSE_S = 2
# Once settled, a rate may be absent for this share of the time, but never wrong.
_ABSENT_SHARE = 0.2


@dataclass
class Heard:
    """Entries of the JSON document's `rate` and `splits`."""

    rates: list[dict[str, Any]] = field(default_factory=list)
    splits: list[dict[str, Any]] = field(default_factory=list)

    def between(self, start_s: float, end_s: float = float("inf")) -> list[dict[str, Any]]:
        """The rates after `start_s`, up to and including `end_s`."""
        return [entry for entry in self.rates if start_s < entry["t"] <= end_s]


@dataclass(frozen=True)
class Score:
    """A trial's verdict, and what the board showed, in words."""

    passed: bool
    reported: str


def is_near(bpm: float | None, true_bpm: float) -> bool:
    """Within 5 bpm or 10 %, whichever is more."""
    return bpm is not None and abs(bpm - true_bpm) <= max(5.0, 0.1 * true_bpm)


def steady_rate(heard: Heard, key: str, true_bpm: float) -> Score:
    """Once settled, the rate under `key` must be shown most of the time, and never be wrong."""
    settled = heard.between(SETTLE_S)
    shown = [entry[key] for entry in settled if entry[key]]
    if not shown:
        return Score(False, "no rate")
    worst = max(shown, key=lambda bpm: abs(bpm - true_bpm))
    passed = is_near(worst, true_bpm) and len(shown) >= (1 - _ABSENT_SHARE) * len(settled)
    spread = f"at worst {worst - true_bpm:+.1f}, shown {len(shown)} s of {len(settled)}"
    return Score(passed, f"{statistics.median(shown):.1f} bpm, {spread}")


def rate_step(heard: Heard, key: str, step_s: float, before_bpm: float, after_bpm: float) -> Score:
    """The rate under `key` must follow a step within STEP_RESPONSE_S, and stay there."""
    if not any(is_near(entry[key], before_bpm) for entry in heard.between(step_s - 3, step_s)):
        return Score(False, f"was not showing {before_bpm:g} bpm before the step")
    delay_s = _delay_until_always([is_near(entry[key], after_bpm) for entry in heard.between(step_s)])
    if delay_s is None:
        return Score(False, "did not settle")
    return Score(delay_s <= STEP_RESPONSE_S, f"followed in {delay_s} s")


def silence(heard: Heard) -> Score:
    """With no heart to hear, there must be no rate."""
    settled = heard.between(SETTLE_S)
    shown = sum(bool(entry["bpm"] or entry["ecg_bpm"]) for entry in settled)
    return Score(bool(settled) and not shown, f"a rate for {shown} s of {len(settled)}")


def lead_off(heard: Heard, off_s: float, on_s: float, true_bpm: float) -> Score:
    """A lead that comes off must be flagged promptly, and the rate must return when it is back."""
    if any("lead_off" in entry["flags"] for entry in heard.between(off_s - 3, off_s - 1)):
        return Score(False, "flagged while the lead was on")
    off = ["lead_off" in entry["flags"] and not entry["ecg_bpm"] for entry in heard.between(off_s, on_s)]
    back = ["lead_off" not in entry["flags"] and is_near(entry["ecg_bpm"], true_bpm) for entry in heard.between(on_s)]
    noticed_s, recovered_s = _delay_until_always(off), _delay_until_always(back)
    if noticed_s is None or recovered_s is None:
        return Score(False, "not flagged" if noticed_s is None else "the rate did not come back")
    passed = noticed_s <= LEAD_OFF_RESPONSE_S and recovered_s <= STEP_RESPONSE_S
    return Score(passed, f"flagged in {noticed_s} s, rate back in {recovered_s} s")


def split(heard: Heard, true_ms: float) -> Score:
    """A `true_ms` of 0 is a single S2."""
    summary = splits.summarise(entry for entry in heard.splits if entry["t"] > SETTLE_S / 2)
    if summary["split_state"] != "split":
        return Score(summary["split_state"] == "single" and not true_ms, summary["split_state"])
    return Score(abs(summary["split_ms"] - true_ms) <= SPLIT_TOLERANCE_MS, f"{summary['split_ms']:.1f} ms")


def _delay_until_always(each_second: list[bool]) -> int | None:
    """Seconds until the reading from which all are true. None if the last is not."""
    if not each_second or not each_second[-1]:
        return None
    return 1 + max((index + 1 for index, good in enumerate(each_second) if not good), default=0)
