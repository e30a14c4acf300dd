"""What `phonobeat info` finds out, and how it says it."""

from typing import Any

from phonobeat.errors import PhonobeatError
from phonobeat.flashing import configuration
from phonobeat.flashing.connection import BoardError
from phonobeat.flashing.slots import Manifest, Slots
from phonobeat.flashing.target import Target
from phonobeat.wording import printable
from phonobeat_device import VERSION

_RESET_CAUSES = {"PWRON": "power_on", "HARD": "hard", "WDT": "watchdog", "DEEPSLEEP": "deep_sleep", "SOFT": "soft"}
_SELF_TEST = "import json\nfrom phonobeat_device import selftest\nprint(json.dumps(selftest.run()))"
_ADVICE = {
    "microphone": {
        "silent": "silent: check its 3V3, ground and SD wires, and that L/R is grounded",
        "stuck": "stuck on one value: check SCK and WS, and that SD is not shorted to 3V3",
        "clipping": "clipping: something is rubbing it, or SD is picking up a clock wire",
    },
    "ecg": {
        "rail": "at a rail: check the AD8232's 3.3V, OUTPUT and SDN wires",
        "lead_off": "a lead is off, or LO+ or LO- is not wired",
        "usb_power": "off under USB power; to test it, on nobody, `phonobeat config bench=true`",
        "disabled": "turned off in the settings",
    },
}
_FAULTS = {"silent", "stuck", "clipping", "rail"}


def inspect(target: Target) -> dict[str, Any]:
    """The JSON of `info`. It runs the firmware's self-test, if the firmware is whole."""
    identity, files = target.identity, target.files
    slots = Slots.read(files)
    block_bytes, free_blocks = files.space()
    report: dict[str, Any] = {
        "format": 1,
        "board": identity.board.NAME,
        "title": identity.board.TITLE,
        "chip": identity.chip,
        "serial": printable(identity.serial),
        "port": target.connection.port,
        "micropython": identity.release,
        "mpy": identity.mpy_format,
        "architecture": identity.architecture,
        "ulab": identity.ulab and printable(identity.ulab),
        "host_version": VERSION,
        "firmware": _slot(target, slots.active),
        "previous": _slot(target, slots.previous),
        "on_trial": slots.trial is not None,
        "last_failure": slots.failure,
        "reset_cause": _RESET_CAUSES.get(target.connection.reset_cause or "", "unknown"),
        "free_bytes": block_bytes * free_blocks,
        "settings": None,
        "self_test": None,
        "problems": [],
    }
    if report["reset_cause"] == "watchdog" and identity.board.PORT == "rp2":
        report["reset_cause"] = "watchdog_or_restart"  # this chip restarts itself through its watchdog
    try:
        report["settings"] = configuration.without_key(configuration.effective(target))
    except PhonobeatError as error:
        report["problems"].append(str(error))
    if not report["firmware"] or not report["firmware"]["intact"]:
        state = "damaged" if slots.active else "not installed"
        report["problems"].append(f"the firmware is {state}; run `phonobeat flash`")
    elif report["settings"]:
        try:
            report["self_test"] = target.connection.ask(_SELF_TEST)
        except BoardError as error:
            report["problems"].append(f"the self-test could not run: {error.cause}")
    return report


def is_healthy(report: dict[str, Any]) -> bool:
    """False if the report names a problem or a wiring fault. A lead that is off is neither."""
    return not report["problems"] and not _FAULTS & {report["self_test"][part] for part in _ADVICE}


def lines(report: dict[str, Any]) -> list[str]:
    """The report for people, with advice for each fault."""
    ulab = f"ulab {report['ulab']}" if report["ulab"] else "no ulab"
    rows = {
        "Board": f"{report['title']} ({report['chip']}), serial {report['serial']}, on {report['port']}",
        "MicroPython": f"{report['micropython']}, .mpy {report['mpy']} {report['architecture']}, {ulab}",
        "Firmware": _slot_text(report["firmware"]) + ", on trial" * report["on_trial"],
        "Previous": _slot_text(report["previous"]),
        "Host tools": report["host_version"],
        "Last reset": report["reset_cause"].replace("_", " "),
        "Last failure": report["last_failure"] or "none",
        "Free flash": f"{report['free_bytes'] // 1024} KiB",
    }
    if test := report["self_test"]:
        rows["Microphone"] = _ADVICE["microphone"].get(test["microphone"], printable(test["microphone"]))
        rows["ECG"] = _ADVICE["ecg"].get(test["ecg"], printable(test["ecg"]))
        if unwired := test.get("unwired"):  # release 1 does not say
            names = printable(" or ".join(map(str, unwired)))
            rows["ECG"] = f"held off even on the battery: nothing is wired to {names}; see hardware/README.md"
        rows["Battery"] = f"{test['battery_mv'] / 1000:.2f} V" if test["battery_mv"] else "not measured"
    text = [f"{name:<14}{value}" for name, value in rows.items()]
    text += [f"{'Problem':<14}{problem}" for problem in report["problems"]]
    if report["settings"]:
        text += ["", *configuration.lines(report["settings"])]
    return text


def _slot(target: Target, slot: str | None) -> dict[str, Any] | None:
    manifest = Manifest.read(target.files, slot)
    if not slot or not manifest:
        return None
    return {"version": manifest.version, "slot": slot, "intact": manifest.is_intact(target.files, slot)}


def _slot_text(slot: dict[str, Any] | None) -> str:
    return f"{slot['version']} in slot {slot['slot']}{'' if slot['intact'] else ', DAMAGED'}" if slot else "none"
