"""The settings' defaults and rules. The host checks changes with this same code.

A board may be rolled back to any earlier firmware, which passes over names that it does not know but refuses a value
or a FORMAT that it does not. So FORMAT stays, a setting never gains a value, and whatever is new gets a new name.
"""

from phonobeat_device import settings_file
from phonobeat_device.viper import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

FILE, FORMAT = settings_file.PATH, settings_file.FORMAT


class SettingsError(ValueError):
    """The message names the setting and says what it may be."""


def defaults(board: "Any") -> "dict[str, Any]":
    """Every setting that this board has, as it is until someone changes it."""
    values = {
        "format": FORMAT,
        "mode": "adult",
        "segmenter": "learned",
        "split": True,
        "rhythm": True,
        "murmur": True,
        "ecg": True,
        "ecg_gain": 1100,
        "bench": False,
        "bluetooth": board.HAS_RADIO,
        "heart_rate_service": True,
        "name": "",
        "key": "",
        "history_s": 3600,
        "log": True,
    }
    values.update(board.PINS)
    return values


def validate(changes: "dict[str, Any]", board: "Any") -> "dict[str, Any]":
    """The defaults with `changes` applied."""
    values = defaults(board)
    for name, value in changes.items():
        if name not in values:
            raise SettingsError("there is no setting called %r" % name)
        kind = type(values[name])
        if name not in board.PINS and type(value) is not kind:
            _refuse(name, "true or false" if kind is bool else "a whole number" if kind is int else "text")
        values[name] = value
    if values["format"] != FORMAT:
        _refuse("format", "1 for this firmware")
    for name, choices in (("mode", ("adult", "fetal")), ("segmenter", ("learned", "stmht"))):
        if values[name] not in choices:
            _refuse(name, " or ".join(choices))
    for name, low, high in (("ecg_gain", 100, 2000), ("history_s", 60, 14400)):
        if not low <= values[name] <= high:
            _refuse(name, "from %d to %d" % (low, high))
    if len(values["name"]) > 18 or not all(" " <= letter <= "~" for letter in values["name"]):
        _refuse("name", "at most 18 printable ASCII characters")
    if len(values["key"]) not in (0, 32) or not all(digit in "0123456789abcdef" for digit in values["key"].lower()):
        _refuse("key", "32 hexadecimal digits, or empty")
    if values["bluetooth"] and not board.HAS_RADIO:
        _refuse("bluetooth", "false on a board with no radio")
    # Settings from before these had pins may use them. The button then does nothing, or the ECG stays off.
    for name in ("pin_button", "pin_usb_sense_2"):
        if name in values and name not in changes and values[name] in [values[n] for n in board.PINS if n != name]:
            values[name] = None
    _check_pins(values, board)
    return values


def load(board: "Any") -> "dict[str, Any]":
    """The stored settings. Unknown names are passed over, so that older firmware starts after a rollback."""
    try:
        stored = settings_file.read()
    except ValueError:
        _refuse(FILE, "a JSON object")
    names = defaults(board)
    return validate({name: stored[name] for name in stored if name in names}, board)


def _check_pins(values: "dict[str, Any]", board: "Any") -> None:
    used: dict[int, str] = {}
    for name in sorted(board.PINS):
        pin = values[name]
        if pin is None:
            # Without its shutdown pin the front end could not be kept off under USB power.
            if name.startswith("pin_mic") or (values["ecg"] and name in ("pin_ecg_out", "pin_ecg_sdn")):
                _refuse(name, "set")
            continue
        allowed = board.ADC_PINS if name in ("pin_ecg_out", "pin_battery") else board.GPIO
        if type(pin) not in (int, str) or (pin != board.PINS[name] and pin not in allowed):
            _refuse(name, "one of " + ", ".join(str(number) for number in allowed))
        if name == "pin_usb_sense_2" and pin == values["pin_usb_sense"]:
            continue  # the owner's word that one wire covers every socket
        if values["ecg"] or not name.startswith("pin_ecg"):
            if pin in used:
                _refuse(name, "different from " + used[pin])
            used[pin] = name
    if board.PORT == "rp2" and values["pin_mic_ws"] != values["pin_mic_sck"] + 1:
        _refuse("pin_mic_ws", "pin_mic_sck + 1 on this board")


def _refuse(name: str, rule: str) -> None:
    raise SettingsError("%s must be %s" % (name, rule))
