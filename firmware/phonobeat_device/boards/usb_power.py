"""Whether a cable may be powering the board. Electrodes on a person must be off then, so unknown counts as yes.

Each socket's VBUS has a sense pin, pulled up so that a missing wire reads as power. On a Pico W the pin is the radio
chip's, and MicroPython turns a failed question to that chip into 0, which would mean no power. So another of its pins
is held high as a witness: if that too reads 0, the chip is not answering.
"""

from machine import Pin

from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# It also holds the board's regulator in its low-ripple mode, which suits the ADC.
_WITNESS_PIN = "WL_GPIO1"
# Checks in a row that must find no power. One answer can still be lost just after the witness has given its own.
_CLEAR_CHECKS = const(5)
# An unanswered question takes a second, so the next is put off for this many checks: ten seconds.
_REST_CHECKS = const(100)


def sense_settings(settings: "dict[str, Any]") -> "list[str]":
    """The names of the settings that give a sense pin: one for each socket."""
    return sorted(name for name in settings if name.startswith("pin_usb_sense"))


class UsbPower:
    """Call `check` ten times a second. `resting` counts down while the radio chip should be asked nothing."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        pins = [settings[name] for name in sense_settings(settings)]
        self._senses = [] if None in pins else [pulled_up(pin) for pin in pins]
        self._witness: Any = None
        if settings["ecg"] and any(isinstance(pin, str) for pin in pins):
            self._witness = Pin(_WITNESS_PIN, Pin.OUT, value=1)
        self._clear_checks = self.resting = 0
        for _ in range(_CLEAR_CHECKS - 1):  # so that the first real check can decide
            self.check()

    def check(self) -> bool:
        """True if there is USB power, or may be."""
        if not self._is_clear():
            self._clear_checks = 0
        elif self._clear_checks < _CLEAR_CHECKS:
            self._clear_checks += 1
        return self._clear_checks < _CLEAR_CHECKS

    def _is_clear(self) -> bool:
        if self.resting:
            self.resting -= 1
            if not self.resting:  # the witness may never have been set, and MicroPython sends only changes
                self._witness.value(0)
                self._witness.value(1)
            return False
        if self._witness and not self._witness.value():
            self.resting = _REST_CHECKS
            return False
        for sense in self._senses:
            if sense.value():
                return False
        return bool(self._senses)


def pulled_up(pin: "int | str") -> "Any":
    """An input on which a missing wire reads as 1, the safe case. The radio chip's named pins have no pulls."""
    return Pin(pin, Pin.IN) if isinstance(pin, str) else Pin(pin, Pin.IN, Pin.PULL_UP)
