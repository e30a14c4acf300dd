import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonobeat.simulator.specs import SPECS
from phonobeat_device import boards, settings, settings_file
from support.fakes import on_fakes

PICO_W, ESP32 = boards.load("pico_w"), boards.load("esp32")


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(settings_file, "PATH", str(tmp_path / "settings.json"))
    return tmp_path / "settings.json"


@pytest.mark.parametrize("name", boards.NAMES)
def test_each_board_is_recognised_and_its_defaults_are_valid(name):
    assert boards.identify(SPECS[name].machine) == name
    assert settings.validate({}, boards.load(name)) == settings.defaults(boards.load(name))


@pytest.mark.parametrize("machine", ["ESP32C3 module with ESP32C3", "Raspberry Pi Pico2 with RP2350", "linux"])
def test_other_boards_are_not_guessed_at(machine):
    assert boards.identify(machine) is None


@pytest.mark.parametrize(
    ("board", "changes", "message"),
    [
        (PICO_W, {"colour": 1}, "no setting called 'colour'"),
        (PICO_W, {"mode": "child"}, "mode must be adult or fetal"),
        (PICO_W, {"bench": "false"}, "bench must be true or false"),
        (PICO_W, {"history_s": True}, "history_s must be a whole number"),
        (PICO_W, {"ecg_gain": 0}, "ecg_gain must be from"),
        (PICO_W, {"format": 2}, "format must be 1"),
        (PICO_W, {"key": "g" * 32}, "key must be 32"),
        (PICO_W, {"name": "x" * 19}, "name must be at most"),
        (PICO_W, {"name": "a\n"}, "name must be at most"),
        (PICO_W, {"pin_mic_ws": 15}, "pin_mic_sck . 1"),
        (PICO_W, {"pin_mic_sd": 24}, "pin_mic_sd must be one of"),  # the radio's
        (PICO_W, {"pin_battery": 29}, "pin_battery must be one of"),  # the radio's clock
        (PICO_W, {"pin_mic_sd": "LED"}, "pin_mic_sd must be one of"),
        (PICO_W, {"pin_led": 18}, "must be different from"),
        (PICO_W, {"pin_ecg_sdn": None}, "pin_ecg_sdn must be set"),
        (ESP32, {"pin_ecg_out": 4}, "pin_ecg_out must be one of"),  # ADC2
        (ESP32, {"pin_usb_sense": 36}, "pin_usb_sense must be one of"),  # no pull-up
        (ESP32, {"pin_led": 6}, "pin_led must be one of"),  # the flash
        (boards.load("pico"), {"bluetooth": True}, "no radio"),
    ],
)
def test_bad_settings_are_refused_by_name(board, changes, message):
    with pytest.raises(settings.SettingsError, match=message):
        settings.validate(changes, board)


def test_the_second_usb_sense_yields_its_default_pin_to_older_settings_but_not_one_that_was_chosen():
    s3 = boards.load("esp32_s3")
    assert settings.validate({"pin_battery": 9}, s3)["pin_usb_sense_2"] is None
    with pytest.raises(settings.SettingsError, match="pin_usb_sense_2 must be different from pin_battery"):
        settings.validate({"pin_battery": 9, "pin_usb_sense_2": 9}, s3)
    with pytest.raises(settings.SettingsError, match="different from"):
        settings.validate({"pin_led": 18}, s3)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("format", [0, 2]),
        ("ecg_gain", [99, 2001]),
        ("history_s", [59, 14401]),
        ("name", ["x" * 19, "é"]),
        ("key", ["0" * 64]),
        ("mode", ["auto", "Adult", ""]),
        ("segmenter", ["none", "auto", ""]),
    ],
)
def test_no_value_is_stored_that_would_stop_release_1_after_a_rollback(name, values):
    """Its limits. A setting that needs more must get a new name, which release 1 passes over."""
    for value in values:
        with pytest.raises(settings.SettingsError):
            settings.validate({name: value}, PICO_W)


def test_the_ecg_pins_are_free_for_other_uses_without_an_ecg():
    assert settings.validate({"ecg": False, "pin_battery": 26, "pin_ecg_sdn": None}, PICO_W)["pin_battery"] == 26


@given(
    st.dictionaries(
        st.sampled_from(sorted(settings.defaults(PICO_W))),
        st.none() | st.booleans() | st.integers(-1, 40) | st.floats() | st.text(max_size=3) | st.lists(st.none()),
        max_size=3,
    )
)
def test_any_json_is_accepted_whole_or_refused_cleanly(changes):
    try:
        assert settings.validate(changes, PICO_W).items() >= changes.items()
    except settings.SettingsError as error:
        assert any(name in str(error) for name in changes)


def test_a_newer_firmwares_settings_neither_stop_this_one_nor_get_lost(file):
    file.write_text('{"format": 1, "future": 3}')
    settings_file.store("mode", "fetal")
    assert settings.load(PICO_W)["mode"] == "fetal"
    assert json.loads(file.read_text()) == {"format": 1, "future": 3, "mode": "fetal"}


def test_a_damaged_file_is_not_written_over(file):
    file.write_text('{"name": "Ada"')
    with pytest.raises(ValueError):
        settings_file.store("mode", "fetal")
    assert file.read_text() == '{"name": "Ada"'


@pytest.mark.parametrize("text", ["", "[1]", '{"mode": '])
def test_micropython_refuses_a_damaged_file_rather_than_guess_the_pins(file, text):
    file.write_text(text)
    source = """
from phonobeat_device import boards
try:
    settings.load(boards.load("pico_w"))
except settings.SettingsError as error:
    print(error)
"""
    assert on_fakes("pico_w", source, file.parent).endswith("settings.json must be a JSON object\n")
