"""The page's files, for either of its transports: served by `monitor --web`, or written out as the phone app.

The two differ only in host.js, which is made here. It names the transport, and hands the page the host's words and
limits so that each is stated once. page/host.d.ts gives its types.
"""

import hashlib
import json
from importlib import resources
from typing import Any, Literal

from phonobeat import wording
from phonobeat.document import pressure, split_verdict
from phonobeat.listening import sound
from phonobeat.live import breath_hold, recorder, session, view

TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "png": "image/png",
    "webmanifest": "application/manifest+json",
}
WORKER = "service-worker.js"


def files(transport: Literal["bluetooth", "monitor"]) -> dict[str, bytes]:
    """Each file's name and contents."""
    folder = resources.files(__package__).joinpath("page")
    names = sorted(each.name for each in folder.iterdir() if each.name.rpartition(".")[2] in TYPES)
    found = {name: folder.joinpath(name).read_bytes() for name in names}
    found["host.js"] = _constants("export const", {"TRANSPORT": transport, **_shared()})
    worker = found.pop(WORKER)
    if transport == "bluetooth":
        release = {"files": list(found), "digest": hashlib.sha256(b"".join(found.values())).hexdigest()[:16]}
        found[WORKER] = _constants("const", {"RELEASE": release}) + worker
    return found


def _constants(keyword: str, values: dict[str, Any]) -> bytes:
    return "".join(f"{keyword} {name} = {json.dumps(value, indent=2)};\n\n" for name, value in values.items()).encode()


def _named(module: object, names: str) -> dict[str, Any]:
    return {name.lower(): getattr(module, name) for name in names.split()}


def _shared() -> dict[str, Any]:
    notes = "RHYTHM_NOTE MURMUR_NOTE HEADPHONES_NOTE MOTHER_HEARD_NOTE"
    hold_limits = "NARROWEST_MS WIDEST_MS FLAT_FROM_MS FLAT_MMHG LEAST_MARGIN_MS SHORTEST_HOLD_S FEWEST_BEATS"
    levels = "BEAT_LEVEL BEAT_SPAN_S CEILING MOST_GAIN RELEASE_MS"
    return {
        "LIMITS": _named(session, "STALE_S") | _named(view, "SPLIT_SPAN_S FLAG_SPAN_S LOW_BATTERY_PERCENT"),
        "WORDS": _named(wording, f"ADVICE RHYTHM MURMUR MURMUR_TIMING {notes}") | _named(view, "SOURCES WARNINGS"),
        "HOLD": _named(breath_hold, "GUIDE STEPS"),
        "SPLIT": _named(split_verdict, "FEWEST_BEATS AGREEMENT_X10 STEADY_SHARE STEADY_SPREAD_MS"),
        "PRESSURE": _named(pressure, f"GUIDE CAVEATS REFUSALS {hold_limits}") | {"curve": pressure.CURVE.coef.tolist()},
        "SOUND": _named(sound, f"INPUT_HZ AUDIO_HZ BANDS_HZ SHIFT_HZ REACH_MS {levels}")
        | {"full_scale": recorder.SOUND_FULL_SCALE},
    }
