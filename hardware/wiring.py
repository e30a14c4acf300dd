"""Draw each board's wiring from the firmware's own pin table: `make hardware`."""

from pathlib import Path
from typing import Any

import schemdraw
from schemdraw import elements

from phonobeat_device import boards

FOLDER = Path(__file__).with_name("wiring")
_BOARD_X, _MODULE_X, _RIGHT_X = 4.0, 11.0, 17.4
_ROW = 0.8
_SHUNT = 1.5
_COLOURS = {"3V3": "#c0392b", "GND": "#222222", "AGND": "#222222"}
_SIGNAL = "#1f5fa8"
# A Pico's header has a ground at every fifth place from the third.
_PICO_HEADER = [place for place in range(1, 30) if place % 5 != 3]
_PICO_PLACES = dict(enumerate(_PICO_HEADER)) | {26: 31, 27: 32, 28: 34, "AGND": 33, "3V3": 36, "GND": 38, "VSYS": 39}

# (the board's supply or the setting that names its pin, the module's pin, a resistor to ground)
_MICROPHONE = (
    ("3V3", "VDD / 3V", None),
    ("GND", "GND", None),
    ("GND", "L/R / SEL", None),
    ("pin_mic_sck", "SCK / BCLK", None),
    ("pin_mic_ws", "WS / LRCL", None),
    ("pin_mic_sd", "SD / DOUT", "100 kΩ"),
)
# The pin that enables the ECG board is also its supply, so a pin that nothing drives leaves it with no power.
_ECG = (
    ("AGND", "GND", None),
    ("pin_ecg_out", "OUTPUT", None),
    ("pin_ecg_lo_plus", "LO+", None),
    ("pin_ecg_lo_minus", "LO-", None),
    ("pin_ecg_sdn", "SDN and 3.3V pins", "10 kΩ"),
)


class Sheet:
    """The board stands on the left, and each connection is a row."""

    def __init__(self, board: Any) -> None:
        self._board = board
        self._drawing = schemdraw.Drawing(canvas="svg", show=False, fontsize=12, lw=1.5, bgcolor="white", margin=0.4)
        self._y = 0.0

    def draw(self) -> bytes:
        """The diagram, as SVG."""
        board, pins = self._board, self._board.PINS
        self._text(0, 2.3, f"Phonobeat on the {board.TITLE}", size=18)
        rule = "Battery only while worn." if board.HAS_RADIO else "USB only: put the electrodes on nobody."
        self._text(0, 1.4, rule, size=14, colour=_COLOURS["3V3"])
        self._module("I2S\nmicrophone", _MICROPHONE)
        self._module("AD8232\nECG board", _ECG)
        if pins["pin_battery"] is not None:
            self._battery()
        senses = [name for name in pins if name.startswith("pin_usb_sense") and name not in board.BUILT_IN]
        for number, name in enumerate(senses, 1):
            self._usb_sense(name, f"USB socket {number} of {len(senses)}" if len(senses) > 1 else "the USB socket")
        if pins["pin_led"] is not None and "pin_led" not in board.BUILT_IN:
            self._led()
        if pins.get("pin_button") is not None:
            self._button()
        self._box(0, 0.6, _BOARD_X, self._y + _SHUNT)
        return bytes(self._drawing.get_imagedata("svg"))

    def _module(self, title: str, rows: tuple[tuple[str, str, str | None], ...]) -> None:
        top_y = self._y
        for source, pin, pull_down in rows:
            self._wire(source, _MODULE_X)
            self._text(_MODULE_X + 0.2, self._y, pin)
            if pull_down:
                self._shunt(elements.Resistor(), 8.6, pull_down)
            self._y -= _ROW
        self._box(_MODULE_X, top_y + 0.6, _RIGHT_X, self._y + 0.2)
        self._text(_MODULE_X + 3, (top_y + self._y + _ROW) / 2, title, size=14)
        self._y -= _SHUNT + 0.4

    def _battery(self) -> None:
        supply_y = self._y
        if self._board.PICO_HEADER:
            self._wire("VSYS", 8.6)
            self._series(elements.Schottky().reverse(), 8.6, 11.0, "1N5817")
        else:
            self._wire("3V3", 7.0)
            self._box(7.0, self._y + 0.5, 11.0, self._y - 0.5)
            self._text(7.2, self._y, "OUT (3.3 V buck-boost) IN", size=9)
            self._drawing.add(elements.Ground().at((9.0, self._y - 0.5)))
        self._line((11.0, self._y), (13.2, self._y))
        self._drawing.add(elements.Dot().at((12.8, self._y)))
        self._series(elements.Switch(), 13.2, 15.0, "on / off")
        self._shunt(elements.BatteryCell(), 15.0, "LiPo, + up", dot=False)
        self._y -= 2.3
        self._wire("pin_battery", 10.6)
        self._shunt(elements.Capacitor(), 7.4, "100 nF")
        self._shunt(elements.Resistor(), 10.0, "100 kΩ")
        self._series(elements.Resistor(), 10.6, 12.8, "100 kΩ")
        self._line((12.8, self._y), (12.8, supply_y))
        self._y -= _SHUNT + 1.6

    def _usb_sense(self, setting: str, socket: str) -> None:
        self._wire(setting, 9.4)
        self._shunt(elements.Resistor(), 8.6, "6.8 kΩ")
        self._series(elements.Resistor(), 9.4, 11.6, "4.7 kΩ")
        self._text(11.8, self._y, f"VBUS, at {socket}")
        self._y -= _SHUNT + 1.6

    def _led(self) -> None:
        self._wire("pin_led", 7.4)
        self._series(elements.Resistor(), 7.4, 10.0, "1 kΩ")
        self._shunt(elements.LED(), 10.0, "status LED", dot=False)
        self._y -= _SHUNT + 1.6

    def _button(self) -> None:
        self._wire("pin_button", 7.4)
        self._series(elements.Button(), 7.4, 10.0, "mark button")
        self._drawing.add(elements.Ground().at((10.0, self._y)).theta(0))
        self._y -= _SHUNT + 1.0

    def _wire(self, source: str, end_x: float) -> None:
        pin = self._board.PINS.get(source, source)
        if self._board.PICO_HEADER:
            name = f"{'GP' * (pin != source)}{pin} (pin {_PICO_PLACES[pin]})"
        else:
            name = f"GPIO{pin}" if pin != source else source.removeprefix("A")
        self._text(_BOARD_X - 0.2, self._y, name, align="right")
        self._line((_BOARD_X, self._y), (end_x, self._y), _COLOURS.get(source, _SIGNAL if pin != source else "black"))
        if pin != source:
            self._text(_BOARD_X + 0.2, self._y + 0.25, source, size=10, colour=_SIGNAL)

    def _series(self, part: Any, start_x: float, end_x: float, value: str) -> None:
        self._drawing.add(part.endpoints((start_x, self._y), (end_x, self._y)))
        self._text((start_x + end_x) / 2, self._y + 0.65, value, align="center")

    def _shunt(self, part: Any, x: float, value: str, dot: bool = True) -> None:
        if dot:
            self._drawing.add(elements.Dot().at((x, self._y)))
        self._drawing.add(part.endpoints((x, self._y), (x, self._y - _SHUNT)))
        self._drawing.add(elements.Ground(lead=False).at((x, self._y - _SHUNT)).theta(0))
        self._text(x + (0.9 if isinstance(part, elements.LED) else 0.5), self._y - _SHUNT / 2, value)

    def _line(self, start: tuple[float, float], end: tuple[float, float], colour: str = "black") -> None:
        self._drawing.add(elements.Line().endpoints(start, end).color(colour))

    def _box(self, left: float, top: float, right: float, bottom: float) -> None:
        self._drawing.add(elements.Rect((left, top), (right, bottom)).at((0, 0)).theta(0))

    def _text(self, x: float, y: float, text: str, size: int = 12, align: Any = "left", colour: str = "black") -> None:
        label = elements.Label().at((x, y)).theta(0)
        self._drawing.add(label.label(text, ofst=(0, 0), halign=align, valign="center", fontsize=size, color=colour))


if __name__ == "__main__":
    for board_name in boards.NAMES:
        path = FOLDER / f"{board_name}.svg"
        path.write_bytes(Sheet(boards.load(board_name)).draw())
        print(path)
