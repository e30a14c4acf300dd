"""Guiding someone through the breath-hold measurement. It runs on the device's clock."""

import math

from phonobeat.document import pressure
from phonobeat.document.results import Document

GUIDE = f"{pressure.GUIDE} Stop at once if you feel unwell."

# Each step's name, seconds and prompt. The last is how long the device's result may take.
STEPS = (
    ("in", 3, "Breathe in gently"),
    ("out", 4, "Breathe out"),
    ("hold", 15, "Hold your breath and keep still"),
    ("wait", 8, "Breathe again. Measuring"),
)


class BreathHold:
    """`step` goes through `STEPS` and ends as "done" or "failed"."""

    def __init__(self, now_s: float) -> None:
        self._index = 0
        self._since_s = now_s
        self.step = STEPS[0][0]
        self.lines: list[str] = []

    @property
    def running(self) -> bool:
        """Whether it has yet to end."""
        return self.step not in ("done", "failed")

    def advance(self, now_s: float) -> bool:
        """True at the moment when the device must begin to measure."""
        if not self.running or now_s - self._since_s < STEPS[self._index][1]:
            return False
        if self.step == "wait":
            self.fail("the device sent no result")
            return False
        self._index += 1
        self._since_s = now_s
        self.step = STEPS[self._index][0]
        return self.step == "hold"

    def finish(self, result: Document) -> None:
        """Take the device's answer, unless it belongs to an earlier hold."""
        if self.step in ("hold", "wait"):
            self.step, self.lines = "done", pressure.sentences(result)

    def fail(self, cause: str) -> None:
        """End with no result, and tell the wearer to breathe."""
        if self.running:
            self.step, self.lines = "failed", [f"Breathe freely. Nothing was measured: {cause}."]

    def view(self, now_s: float) -> Document:
        """What to show now."""
        _, length_s, prompt = STEPS[self._index]
        left_s = max(0.0, length_s - (now_s - self._since_s))
        return {
            "step": self.step,
            "prompt": prompt if self.running else None,
            "left_s": math.ceil(left_s) if self.running and self.step != "wait" else None,
            "progress": 1 - left_s / length_s,
            "lines": self.lines,
        }
