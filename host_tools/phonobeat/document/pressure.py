"""Mean pulmonary artery pressure from the split during a held breath.

The curve is that of Andreev et al. (2020), doi:10.31857/S0320791920050019, who fitted the split against pressures from
a catheter. Here it is inverted, and gives a range and never one number. The refusals for a short hold, few beats or an
unsteady split are ours: they keep a healthy breathing split from being read as disease.
"""

import math
from collections.abc import Sequence
from typing import Any

from numpy.polynomial import Polynomial

from phonobeat.document.split_verdict import is_steady, verdict
from phonobeat.wire.description import BREATH_HOLD

# The split in ms against the pressure in mmHg. It rises throughout, so it has one inverse.
CURVE = Polynomial([-218, 10.23, -0.132, 0.00058])
# The paper could measure no narrower split.
NARROWEST_MS = 10
# From here the curve is so flat that a split gives only a lowest pressure.
FLAT_FROM_MS = 50
FLAT_MMHG = 65
# The curve's end, and all that the paper says of the pressure beyond it.
WIDEST_MS = 55
_BEYOND_MMHG = 70
# Ours: the range spans at least this each side of the split, and the hold must give this much to go on.
LEAST_MARGIN_MS = 3.0
SHORTEST_HOLD_S = 12
FEWEST_BEATS = 6

GUIDE = "Hold the chest piece at the second left intercostal space. Breathe out, then hold still for 15 s."
CAVEATS = (
    "A research estimate, not a diagnosis: the curve was fitted on 46 patients known to have pulmonary hypertension.",
    "It misreads a healthy breathing split (30-80 ms) as severe disease.",
)
REFUSALS = {
    "fetal_mode": "it is never given in fetal mode",
    "not_measured": "no breath-hold was measured, which takes heart sounds",
    "too_short": f"the breath-hold lasted under {SHORTEST_HOLD_S} s",
    "too_few_beats": "too few beats could be measured",
    "single": "S2 is single, which says nothing about the pressure",
    "unsteady": "the split varies from beat to beat, as it does with breathing",
    "too_narrow": f"the split is under {NARROWEST_MS} ms, where the paper could not measure it",
    "too_wide": f"the split is over {WIDEST_MS} ms, beyond the curve; of its patients the paper says only "
    f'"above {_BEYOND_MMHG} mmHg"',
}


def pressure_mmhg(split_ms: float) -> float:
    """The curve's inverse."""
    return min((CURVE - split_ms).roots().astype(complex).tolist(), key=lambda root: abs(root.imag)).real


def estimate(fields: Sequence[int] | None, mode: str = "adult") -> dict[str, Any]:
    """The answer to one BREATH_HOLD record's `fields`, or to the lack of one.

    `low_mmhg` is None where there is a `reason`; `high_mmhg` is None too where the range has no upper end.
    """
    answer = {"low_mmhg": None, "high_mmhg": None, "reason": None, "evidence": None, "caveats": list(CAVEATS)}
    hold = BREATH_HOLD.values(fields or ())
    # A record that holds the spread holds all that comes before it.
    if mode == "fetal" or hold["spread_ms"] is None:
        return answer | {"reason": "fetal_mode" if mode == "fetal" else "not_measured"}
    beats, singles, splits = hold["beats"], hold["single_beats"], hold["split_beats"]
    split_ms, spread_ms, cycle_ms = hold["split_ms"], hold["spread_ms"], hold["cycle_ms"]
    # Splits that disagree are refused below, as unsteady.
    state = verdict(beats, singles, splits, splits)
    evidence = {
        "held_s": hold["held_s"],
        "beats": beats,
        "split_beats": splits,
        "single_beats": singles,
        "split_ms": split_ms if state == "split" else None,
        "spread_ms": spread_ms if state == "split" else None,
        "normalised": round(split_ms / cycle_ms, 4) if state == "split" and cycle_ms else None,
    }
    obstacles = {
        "too_short": hold["held_s"] < SHORTEST_HOLD_S,
        "single": state == "single",
        "unsteady": state == "split" and not is_steady(singles, splits, spread_ms),
        "too_few_beats": splits < max(FEWEST_BEATS, beats / 2),
        "too_narrow": split_ms < NARROWEST_MS,
        "too_wide": split_ms > WIDEST_MS,
    }
    if reason := next((name for name, applies in obstacles.items() if applies), None):
        return answer | {"reason": reason, "evidence": evidence}
    if split_ms > FLAT_FROM_MS:
        return answer | {"low_mmhg": FLAT_MMHG, "evidence": evidence}
    margin_ms = max(spread_ms, LEAST_MARGIN_MS)
    low, high = math.floor(pressure_mmhg(split_ms - margin_ms)), math.ceil(pressure_mmhg(split_ms + margin_ms))
    return answer | {"low_mmhg": low, "high_mmhg": high, "evidence": evidence}


def sentences(answer: dict[str, Any]) -> list[str]:
    """The answer, its evidence and its caveats. Show them all."""
    low, high = answer["low_mmhg"], answer["high_mmhg"]
    if low is None:
        text = [f"No estimate: {REFUSALS[answer['reason']]}."]
    else:
        text = [f"Mean pulmonary artery pressure {f'{low}-{high} mmHg' if high else f'{low} mmHg or more'}."]
    if evidence := answer["evidence"]:
        found = f"{evidence['split_beats']} split and {evidence['single_beats']} single of {evidence['beats']} beats"
        size = f"; split {evidence['split_ms']:.1f} ± {evidence['spread_ms']:.1f} ms" if evidence["split_ms"] else ""
        text.append(f"Evidence: {found} in {evidence['held_s']:.0f} s{size}.")
    if low is not None:
        text.append("The range covers the split's spread and leaves out the curve's own error.")
    elif answer["reason"] in ("too_short", "too_few_beats", "unsteady"):
        text.append(GUIDE)
    return text + answer["caveats"]
