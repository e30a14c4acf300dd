"""Phonobeat launcher: start the active slot, and go back to the previous one if it does not work.

It must start any version of the firmware, so all it knows of one is `app.run(on_healthy)`.

/slots.json names the `active` slot and the `previous` one. A new version is on trial: `trial` counts the starts that it
has left in which to call `on_healthy`, and is null once it has. An exception on trial rolls back at once. A version
that has proved itself is restarted instead, unless it can no longer even be imported.
"""

import json
import os
import sys
import time

import machine

_SLOTS = "/slots.json"
# About the longest that an RP2040 allows.
_WATCHDOG_MS = 8000
# Time for USB to come up and Ctrl-C to get in, should every start crash.
_RESTART_DELAY_MS = 3000
# A reset takes the USB port away, with whatever it has not yet sent.
_DRAIN_MS = 300
_FAILURE_LETTERS = 160


def _load() -> dict:
    try:
        with open(_SLOTS) as file:
            slots = json.load(file)
        return slots if slots["format"] == 1 and slots["active"] else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _save(slots: dict, **changes: object) -> None:
    slots.update(changes)
    with open(_SLOTS + ".new", "w") as file:
        json.dump(slots, file)
    os.rename(_SLOTS + ".new", _SLOTS)


def _confirm(slots: dict) -> None:
    _save(slots, trial=None)
    print("phonobeat: confirmed")


def _roll_back(slots: dict, failure: str) -> None:
    _save(slots, active=slots["previous"], previous=None, trial=None, failure=failure)
    print("phonobeat: rolled back")
    time.sleep_ms(_DRAIN_MS)
    machine.reset()


def _start(slots: dict) -> None:
    starts_left = slots.get("trial")
    if starts_left == 0:
        _roll_back(slots, "it hung or lost power at every start")
    if starts_left:
        # Counted beforehand: a hang gives no chance to write.
        _save(slots, trial=starts_left - 1)
        machine.WDT(timeout=_WATCHDOG_MS)
    app = None
    try:
        from phonobeat_device import app

        app.run((lambda: _confirm(slots)) if starts_left else None)
    except KeyboardInterrupt:  # the computer wants the prompt, which is no fault of this version's
        if slots.get("trial") is not None:
            _save(slots, trial=starts_left)
    except Exception as error:
        if not slots and not app:
            print("phonobeat: no firmware to start (%s); run `phonobeat flash`" % error)
            return
        sys.print_exception(error)
        failure = ("%s: %s" % (type(error).__name__, error))[:_FAILURE_LETTERS]
        if slots.get("trial") is not None or (not app and slots["previous"]):
            _roll_back(slots, failure)
        if slots and slots.get("failure") != failure:  # a crash at every start must not wear the flash out
            _save(slots, failure=failure)
        time.sleep_ms(_RESTART_DELAY_MS)
        machine.reset()


_start(_load())
