import json

import pytest

from phonobeat import cli
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import configuration, inspection, simulated
from phonobeat.transports import keys
from phonobeat_device import VERSION
from support import boards


@pytest.fixture
def run(capsys):
    def run(command, directory, *arguments, status=0):
        assert cli.main([command, "--device", f"sim:{directory}", *arguments]) == status
        output = capsys.readouterr()
        return json.loads(output.out) if "--json" in arguments and output.out else output.out + output.err

    return run


def test_flash_then_info_on_a_new_esp32(run, tmp_path):
    directory = tmp_path / "new bôard"
    assert f"Phonobeat {VERSION} is running" in run("flash", directory, "--board", "esp32")
    report = run("info", directory, "--json")
    assert report["firmware"] == {"version": VERSION, "slot": "a", "intact": True}
    assert (report["chip"], report["reset_cause"], report["serial"]) == (
        "ESP32",
        "power_on",
        simulated.serial(directory),
    )
    assert (report["self_test"]["microphone"], report["self_test"]["ecg"]) == ("ok", "usb_power")
    assert keys.find(report["serial"]) not in json.dumps(report)
    assert "already holds a simulated esp32" in run("flash", directory, "--board", "pico", status=1)


def test_info_on_a_board_with_no_firmware(run, blank):
    assert "not installed; run `phonobeat flash`" in run("info", blank, status=1)


@pytest.mark.parametrize(
    ("faults", "advice"),
    [
        (["dead_microphone"], ["silent: check"]),
        (["stuck_microphone"], ["stuck on one value"]),
        (["clipping", "ecg_rail"], ["clipping:", "at a rail"]),
    ],
)
def test_info_names_a_wiring_fault(monitor, faults, advice):
    with boards.attached(monitor, faults=faults) as board:
        configuration.change(board, {"bench": True})
        report = inspection.inspect(board)
    assert not inspection.is_healthy(report)
    assert all(words in "\n".join(inspection.lines(report)) for words in advice)


def test_config_stores_text_as_text_and_reset_keeps_the_key(run, monitor):
    name, key = "\"');1/0#\\{x}", boards.stored_settings(monitor)["key"]
    shown = run("config", monitor, f"name={name}", "split=off", "ecg_gain=500", "pin_led=none", "--json")
    assert (shown["name"], shown["key"]) == (name, "(set)")
    changes = {"name": name, "split": False, "ecg_gain": 500, "pin_led": None}
    assert boards.stored_settings(monitor) == {"format": 1, "key": key, **changes}
    shown = run("config", monitor, "--reset", "--show-key", "--json")
    assert (shown["name"], shown["key"]) == ("", key)


def test_a_new_key_is_remembered_and_a_second_computer_learns_it(run, small, tmp_path, monkeypatch):
    old = boards.stored_settings(small)["key"]
    monkeypatch.setenv("PHONOBEAT_KEYS", str(tmp_path / "second.json"))
    assert old not in run("config", small)
    assert keys.find(simulated.serial(small)) == old
    run("config", small, "--new-key")
    assert keys.find(simulated.serial(small)) == boards.stored_settings(small)["key"] != old


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("colour=red", "no setting called 'colour'"),
        ("format=2", "no setting called"),
        ("mode", "give mode a value"),
        ("mode=child", "adult or fetal"),
        ("ecg=maybe", "true or false"),
        ("history_s=1e3", "whole number"),
        ("history_s=5", "from 60"),
        ("name=é", "ASCII"),
        ("key=123", "32 hexadecimal"),
    ],
)
def test_a_bad_setting_is_refused_with_no_board(assignment, message):
    with pytest.raises(PhonobeatError, match=message):
        configuration.parse([assignment])


def test_pins_are_judged_for_this_board_and_all_changes_fail_together(run, small):
    image = (small / "flash.img").read_bytes()
    assert "pin_mic_sck + 1" in run("config", small, "name=x", "pin_mic_sck=3", status=1)
    assert "one of 26, 27, 28" in run("config", small, "pin_ecg_out=34", status=1)
    assert (small / "flash.img").read_bytes() == image


def test_older_firmware_has_the_last_word_and_newer_settings_are_kept(monitor):
    with boards.attached(monitor) as board:
        board.files.write("/settings.json", b'{"format": 1, "from_the_future": 1}')
        configuration.change(board, {"history_s": 600})
        assert configuration.stored(board)["from_the_future"] == 1
        board.connection.run("from phonobeat_device import settings; settings.defaults = lambda board: {'format': 1}")
        with pytest.raises(PhonobeatError, match="installed firmware says: there is no setting called 'split'"):
            configuration.change(board, {"split": False})


def test_a_damaged_settings_file_can_be_reset(run, small):
    with boards.attached(small) as board:
        board.files.write("/settings.json", b"[1,")
    assert "config --reset" in run("config", small, "name=x", status=1)
    run("config", small, "--reset")
    assert len(boards.stored_settings(small)["key"]) == 32
