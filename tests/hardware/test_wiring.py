import re
import runpy
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from phonobeat_device import boards

HARDWARE = Path(__file__).parents[2] / "hardware"
MODULE_PINS = {
    "pin_mic_sck": "SCK",
    "pin_mic_ws": "WS",
    "pin_mic_sd": "SD ",
    "pin_ecg_out": "OUTPUT",
    "pin_ecg_lo_plus": "LO+",
    "pin_ecg_lo_minus": "LO-",
    "pin_ecg_sdn": "SDN",
}


def rows(svg):
    """By setting, the words that a reader finds along its wire, from left to right."""
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    labels = sorted((float(text.get("x")), float(text.get("y")), "".join(text.itertext())) for text in texts)
    return {
        setting: [words for _, y, words in labels if abs(y - setting_y - 7) < 5]
        for _, setting_y, setting in labels
        if setting.startswith("pin_")
    }


def gpios(svg):
    return {setting: int(re.match(r"GP(?:IO)?(\d+)", row[0])[1]) for setting, row in rows(svg).items()}


@pytest.mark.parametrize("name", boards.NAMES)
def test_the_published_diagram_shows_the_firmwares_pins(name):
    """If this fails, run `make hardware`."""
    board, svg = boards.load(name), (HARDWARE / "wiring" / f"{name}.svg").read_bytes()
    wired = {setting: pin for setting, pin in board.PINS.items() if pin is not None}
    assert gpios(svg) == {key: pin for key, pin in wired.items() if key not in board.BUILT_IN}
    assert all(rows(svg)[setting][1].startswith(pin) for setting, pin in MODULE_PINS.items())


def test_the_drawing_follows_a_changed_table_and_numbers_a_picos_header():
    board = SimpleNamespace(**vars(boards.load("pico_w")))
    board.PINS = board.PINS | {"pin_mic_sck": 1, "pin_mic_ws": 2, "pin_mic_sd": 15, "pin_ecg_out": 28}
    drawn = rows(runpy.run_path(str(HARDWARE / "wiring.py"))["Sheet"](board).draw())
    labels = [
        drawn[setting][0] for setting in ("pin_mic_sck", "pin_mic_ws", "pin_mic_sd", "pin_ecg_out", "pin_ecg_sdn")
    ]
    assert labels == ["GP1 (pin 2)", "GP2 (pin 4)", "GP15 (pin 20)", "GP28 (pin 34)", "GP22 (pin 29)"]


def test_the_power_budget_adds_up_to_more_than_a_day_on_a_pico_w():
    table = re.findall(r"^\| ([^|]+) \| ([\d.]+) \| ([\d.]+) \|", (HARDWARE / "README.md").read_text(), re.MULTILINE)
    for column, input_volts in (1, 3.4), (2, 3.7):
        *loads_ma, total_ma, cell_ma, hours, small_cell_hours = (float(row[column]) for row in table)
        drawn_ma = sum(loads_ma) * 3.3 / (0.85 * input_volts)
        assert (total_ma, cell_ma) == (round(sum(loads_ma), 1), round(drawn_ma))
        assert (hours, small_cell_hours) == (round(0.8 * 2000 / drawn_ma), round(0.8 * 1200 / drawn_ma))
    assert float(table[-2][1]) > 24
