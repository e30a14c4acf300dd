"""The ECG front end must be off whenever a cable may be powering the board."""

import json

import pytest

from support.fakes import on_fakes

# `checks` gives a digit for each tenth of a second: whether the front end had power after it.
RIG = """
from array import array
from time import sleep_ms, ticks_ms
from phonobeat_device import boards, events
from phonobeat_device.boards.sensors import Sensors
board, port = boards.this_board()
sensors = Sensors(board, port, settings.validate(changes, board))

def checks(count):
    for _ in range(count):
        sleep_ms(100)
        sensors.check_power()
        print(world.outputs["sdn"], end="")
        off = sensors.read_ecg(array("h", bytes(20)), ticks_ms() - 2) == events.STATUS_ECG_OFF
        assert off == sensors.ecg_blocked == (not world.outputs["sdn"])
"""


def run(board, source, changes=None, before=""):
    return on_fakes(board, f"{before}\nchanges = {changes or {}}\n{RIG}\n{source}").strip()


PLUGGED = "world.usb_power = True"
SECOND_SOCKET = PLUGGED + "; world.usb_socket = 2"
OLD_WIRING = "world.sensed_sockets = 1"


@pytest.mark.parametrize(
    ("board", "changes", "before", "powered"),
    [
        ("pico_w", {}, "", True),
        ("pico_w", {}, PLUGGED, False),
        ("pico_w", {"bench": True}, PLUGGED, True),
        ("pico_w", {}, "world.inject('radio_silent', 1 << 30)", False),
        ("pico2_w", {}, "", True),
        ("pico", {}, PLUGGED, False),
        ("esp32", {}, "", True),
        ("esp32", {}, PLUGGED, False),
        ("esp32", {"pin_usb_sense": None}, "", False),
        ("esp32", {"pin_usb_sense": 18}, "", False),  # nothing is wired to it
        ("esp32_s3", {}, "", True),
        ("esp32_s3", {}, PLUGGED, False),
        ("esp32_s3", {}, SECOND_SOCKET, False),
        ("esp32_s3", {}, f"{OLD_WIRING}; {SECOND_SOCKET}", False),
        ("esp32_s3", {}, OLD_WIRING, False),
        ("esp32_s3", {"pin_usb_sense_2": None}, "", False),
        ("esp32_s3", {"pin_led": 9}, "", False),  # settings from when that pin was free
        ("esp32_s3", {"pin_usb_sense_2": 18}, OLD_WIRING, True),  # the owner has blocked the other socket
        ("esp32_s3", {"pin_usb_sense_2": 18}, f"{OLD_WIRING}; {PLUGGED}", False),
    ],
)
def test_the_front_end_is_off_while_usb_power_is_present_or_unknown(board, changes, before, powered):
    assert run(board, "print(world.outputs['sdn'], end=''); checks(7)", changes, before) == str(int(powered)) * 8


@pytest.mark.parametrize("board", ["pico_w", "esp32"])
def test_it_goes_off_at_once_and_comes_back_only_after_half_a_second(board):
    source = "checks(20); world.inject('usb_power', 250); checks(4); world.inject('usb_power', 150); checks(7)"
    assert run(board, source) == "1" * 20 + "0000" + "0000011"


def test_a_silent_radio_chip_is_not_taken_for_no_usb_and_is_left_alone_for_ten_seconds():
    source = """
from phonobeat_device.analysis.reading import Reading
world.inject("radio_silent", 3000)
checks(1)
start_ms = world.now_ms
for block in range(50):
    sensors.show(Reading(), block)
assert world.now_ms == start_ms
checks(106)
"""
    assert run("pico_w", source) == "0" * 105 + "11"


def test_an_answer_lost_just_after_the_witnesss_does_not_switch_it_on_under_usb_power():
    source = """
witness = sensors._usb._witness
def answer_then_fall_silent(level=None):
    world.inject("radio_silent", 500)
    return 1
witness.value = answer_then_fall_silent
checks(4)
del witness.value
checks(2)
"""
    assert run("pico_w", source, before=PLUGGED) == "000000"


def test_a_witness_that_could_not_be_set_at_the_start_is_set_later():
    assert run("pico_w", "checks(110)", before="world.inject('radio_silent', 2500)") == "0" * 100 + "1" * 10


def test_the_front_end_is_never_on_before_the_first_check_nor_after_closing():
    before = f"""{PLUGGED}
class Watched(dict):
    def __setitem__(self, role, level):
        assert not (role == "sdn" and level and world.usb_power)
        super().__setitem__(role, level)
world.outputs = Watched()
"""
    source = "world.usb_power = False; checks(5); sensors.close(); print(world.outputs['sdn'])"
    assert run("esp32", source, before=before) == "000010"


@pytest.mark.parametrize(
    ("board", "before", "unwired"),
    [("esp32_s3", OLD_WIRING, ["pin_usb_sense_2"]), ("esp32_s3", SECOND_SOCKET, []), ("pico_w", PLUGGED, [])],
)
def test_the_self_test_names_a_missing_sense_wire(board, before, unwired):
    source = f"{before}\nimport json\nfrom phonobeat_device import selftest\nprint(json.dumps(selftest.run()))"
    report = json.loads(on_fakes(board, source))
    assert (report["unwired"], report["ecg"], report["microphone"]) == (unwired, "usb_power", "ok")


@pytest.mark.parametrize("unwired", [None, "pin_ecg_lo_plus", "pin_ecg_lo_minus"])
def test_a_lead_is_off_after_three_troubled_blocks_and_back_after_half_a_second_of_none(unwired):
    source = """
for troubled in "1100" + "0" * 24 + "1" + "0" * 26 + "10101" + "0" * 27:
    world.inject("lead_off", 10 * int(troubled))
    sensors.watch_leads()
    sleep_ms(22)
    print(sensors.read_ecg(array("h", bytes(20)), ticks_ms() - 1) // events.STATUS_LEAD_OFF, end="")
"""
    assert run("pico_w", source, {unwired: None} if unwired else {}) == "0" * 59 + "1" * 26 + "00"
