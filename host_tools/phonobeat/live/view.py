"""A session in words and numbers. The terminal and the page both show this, so they cannot disagree."""

from phonobeat.document import ctg, splits
from phonobeat.document.results import Document
from phonobeat.live.breath_hold import GUIDE
from phonobeat.live.session import Session
from phonobeat.wording import clock_time, explain_reason, length, printable

_SOURCES = {"pcg": "from the heart sounds", "autocorrelation": "from the sound's rhythm", "ecg": "from the ECG"}
_FLAG_WARNINGS = {
    "maternal_suspect": "This rate may be the mother's pulse, not the baby's",
    "maternal_lock": "The microphone hears the mother's pulse: move the sensor",
    "clipping": "The microphone is clipping",
    "dead_microphone": "The microphone is silent: check its wiring",
}
_LOW_BATTERY_PERCENT = 15
_SPLIT_SPAN_S = 15  # the split shown is that of the beats in this time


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
    return "may be the mother's" if "maternal_suspect" in rate["flags"] else _SOURCES.get(rate["source"], "")


def _split(session: Session) -> str | None:
    recent = [split for split in session.splits if (session.now_s or 0) - split["t"] <= _SPLIT_SPAN_S]
    if not recent:
        return None
    summary = splits.summarise(recent)
    if summary["split_state"] == "split":
        return f"split by {summary['split_ms']:.0f} ms" + ("" if summary["split_steady"] else ", varying")
    return "single" if summary["split_state"] == "single" else "not measured"


def _electrodes(session: Session, rate: Document | None) -> str | None:
    if not session.info.ecg:
        return "not in use"
    if session.stale or not session.status:
        return None
    if session.status.ecg_blocked:
        return "switched off"
    return "lead off" if session.status.lead_off or (rate and "lead_off" in rate["flags"]) else "attached"


def _warnings(session: Session, rate: Document | None) -> list[str]:
    warnings = [_FLAG_WARNINGS[flag] for flag in (rate["flags"] if rate else ()) if flag in _FLAG_WARNINGS]
    if rate and rate["bpm"] is None and session.fetal:
        description = session.fetal.description()
        if lost_s := ctg.ongoing_loss_s(description):
            warnings.append(f"No fetal rate since {clock_time(description['duration_s'] - lost_s)}")
    if status := session.status:
        if status.ecg_blocked:
            warnings.append("The ECG is off because USB power is, or may be, connected")
        elif status.bench and status.usb_power and session.info.ecg:
            warnings.append("Bench use: the ECG is on under USB power. Connect no person to it")
        if _electrodes(session, rate) == "lead off":
            warnings.append("An electrode is off")
        if status.battery_percent is not None and status.battery_percent <= _LOW_BATTERY_PERCENT:
            warnings.append("The battery is low")
    if session.missed_s:
        warnings.append(f"{length(session.missed_s)} of readings never arrived")
    if session.signals_error:
        warnings.append(f"No sound or ECG samples: {session.signals_error}")
    if session.recording_error:
        warnings.append(session.recording_error[0].upper() + session.recording_error[1:])
    return warnings
