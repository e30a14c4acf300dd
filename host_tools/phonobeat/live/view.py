"""A session in words and numbers, for the terminal. page/view.js does the same with the words and limits here."""

from phonobeat import wording
from phonobeat.document import ctg, splits
from phonobeat.document.results import Document
from phonobeat.live.breath_hold import GUIDE
from phonobeat.live.session import Session
from phonobeat.wording import clock_time, explain_reason, length, printable

SOURCES = {"pcg": "from the heart sounds", "autocorrelation": "from the sound's rhythm", "ecg": "from the ECG"}
# By the name of a reading's flag, or of another cause.
WARNINGS = {
    "maternal_suspect": "This rate may be the mother's pulse, not the baby's",
    "maternal_lock": "The microphone hears the mother's pulse: move the sensor",
    "clipping": "The microphone is clipping",
    "dead_microphone": "The microphone is silent: check its wiring",
    "ecg_blocked": "The ECG is off because USB power is, or may be, connected",
    "bench": "Bench use: the ECG is on under USB power. Connect no person to it",
    "lead_off": "An electrode is off",
    "low_battery": "The battery is low",
    "log_overwritten": "The log is full, and has dropped hours that were never downloaded",
}
LOW_BATTERY_PERCENT = 15
SPLIT_SPAN_S = 15  # the split shown is that of the beats in this time
FLAG_SPAN_S = 12  # the rhythm and the murmur come every 5 s, and an older one is not shown


def describe(session: Session) -> Document:
    """While the session is stale there is no reading in it, so none can be shown by mistake."""
    session.check_silence()
    stale, info, status = session.stale, session.info, session.status
    rate = None if stale else session.rate
    fetal = info.mode == "fetal"
    recorder = session.recorder
    return {
        "device": printable(f"{info.name} ({info.board})"),
        "mode": info.mode,
        "has_ecg": info.ecg,
        "stale": stale,
        "link": _link(session),
        "bpm": rate and rate["bpm"],
        "caption": _caption(session, rate),
        "suspect": bool(rate and "maternal_suspect" in rate["flags"]),
        "quality": rate and rate["quality"],
        "mother_bpm": rate and rate["ecg_bpm"] if fetal else None,
        "strength": rate and session.strength,
        "split": _split(session) if rate else None,
        "rhythm": _flag(session, "rhythm") if rate else None,
        "murmur": _flag(session, "murmur") if rate else None,
        "electrodes": _electrodes(session, rate),
        "battery_percent": None if stale or not status else status.battery_percent,
        "usb_power": bool(status and status.usb_power and not stale),
        "warnings": [printable(warning) for warning in _warnings(session, rate)],
        "recording": printable(f"{recorder.path}, {clock_time(recorder.recorded_s)}") if recorder else None,
        "hold": session.hold.view(session.now_s or 0) if session.hold else None,
        "hold_guide": GUIDE,
        "ctg": ctg.facts(session.fetal.description()) if session.fetal else [],
    }


def _link(session: Session) -> str:
    if session.link_lost is not None:
        return f"Link lost, reconnecting. No reading for {length(session.silent_s)}"
    return f"No reading for {length(session.silent_s)}" if session.stale else "Receiving"


def _caption(session: Session, rate: Document | None) -> str:
    if rate is None:
        return "no data" if session.stale else "waiting for a reading"
    if rate["bpm"] is None:
        return explain_reason(rate["reason"])
    return "may be the mother's" if "maternal_suspect" in rate["flags"] else SOURCES.get(rate["source"], "")


def _split(session: Session) -> str | None:
    recent = [split for split in session.splits if (session.now_s or 0) - split["t"] <= SPLIT_SPAN_S]
    if not recent:
        return None
    summary = splits.summarise(recent)
    if summary["split_state"] == "split":
        return f"split by {summary['split_ms']:.0f} ms" + ("" if summary["split_steady"] else ", varying")
    return "single" if summary["split_state"] == "single" else "not measured"


def _flag(session: Session, name: str) -> str | None:
    flag = session.flags.get(name)
    if not flag or (session.now_s or 0) - flag["t"] > FLAG_SPAN_S:
        return None
    if name == "rhythm":
        by_sound = flag["source"] == "pcg" and flag["state"] != "unmeasured"
        return wording.RHYTHM[flag["state"]] + ", from the sound alone" * by_sound
    timing = flag["state"] == "present" and flag["timing"]
    return wording.MURMUR[flag["state"]] + (f" {wording.MURMUR_TIMING[timing]}" if timing else "")


def _electrodes(session: Session, rate: Document | None) -> str | None:
    if not session.info.ecg:
        return "not in use"
    if session.stale or not session.status:
        return None
    if session.status.ecg_blocked:
        return "switched off"
    return "lead off" if session.status.lead_off or (rate and "lead_off" in rate["flags"]) else "attached"


def _warnings(session: Session, rate: Document | None) -> list[str]:
    causes = dict.fromkeys(rate["flags"] if rate else (), True)
    causes["lead_off"] = _electrodes(session, rate) == "lead off"
    if status := session.status:
        causes["ecg_blocked"] = status.ecg_blocked
        causes["bench"] = not status.ecg_blocked and status.bench and status.usb_power and session.info.ecg
        causes["low_battery"] = status.battery_percent is not None and status.battery_percent <= LOW_BATTERY_PERCENT
        causes["log_overwritten"] = status.log_overwritten
    warnings = [words for cause, words in WARNINGS.items() if causes.get(cause)]
    if rate and rate["bpm"] is None and session.fetal:
        description = session.fetal.description()
        if lost_s := ctg.ongoing_loss_s(description):
            warnings.append(f"No fetal rate since {clock_time(description['duration_s'] - lost_s)}")
    if session.missed_s:
        warnings.append(f"{length(session.missed_s)} of readings never arrived")
    return warnings + troubles(session)


def troubles(session: Session) -> list[str]:
    """The warnings that are of the monitor's own work, and which the page cannot find out for itself."""
    found = [f"No sound or ECG samples: {session.signals_error}"] if session.signals_error else []
    if session.recording_error:
        found.append(session.recording_error[0].upper() + session.recording_error[1:])
    return found
