"""A board from release 0.1.0 under today's tools, and one from today under that release's."""

import asyncio
import json
import re
import runpy

from phonobeat.flashing import simulated
from phonobeat.simulator import Simulation
from phonobeat.transports import keys
from phonobeat_device import boards as board_files
from phonobeat_device import settings
from phonobeat_device.link import protocol
from support import boards, power_cuts
from support.supersets import lost_keys


def stored(samples, name):
    return [json.loads(line) for line in (samples / name).read_text().splitlines()]


def test_the_new_host_reads_and_configures_a_board_that_was_not_updated(samples, old_board, new_host):
    device = f"--device=sim:{old_board}"
    (then,), (now,) = stored(samples, "info.json"), new_host("info", device, "--json")
    assert lost_keys(then, now) == []
    for key in ("serial", "firmware", "previous", "problems", "free_bytes"):
        assert now[key] == then[key]
    assert new_host("config", device, "--json")[0].items() >= stored(samples, "config.json")[0].items()

    new_host("config", device, "name=Renamed")
    lines = new_host("monitor", device, "--json", "--duration=7")
    assert (lines[0]["name"], lines[0]["firmware"], lines[0]["mode"]) == ("Renamed", "0.1.0", "fetal")
    assert 120 < [line for line in lines if line["type"] == "rate"][-1]["bpm"] < 160
    now_by_type = {line["type"]: line for line in lines}
    for line in stored(samples, "monitor.jsonl"):
        assert lost_keys(line, now_by_type[line["type"]]) == []


def test_an_update_keeps_the_settings_and_the_key(samples, old_board, updated_board, new_host):
    assert boards.stored_settings(updated_board) == boards.stored_settings(old_board)
    (info,) = new_host("info", f"--device=sim:{updated_board}", "--json")
    assert info["firmware"] == {"version": "2", "slot": "b", "intact": True}
    assert info["previous"] == {"version": "0.1.0", "slot": "a", "intact": True}
    assert info["settings"].items() >= stored(samples, "info.json")[0]["settings"].items()


def test_a_power_cut_at_any_moment_of_that_update_is_harmless(old_board, update):
    kept = boards.stored_settings(old_board)
    power_cuts.assert_safe(old_board / "flash.img", update / "journal", ["0.1.0", "2"], kept)


def test_it_rolls_back_with_every_new_setting_stored(samples, updated_board, new_host):
    device = f"--device=sim:{updated_board}"
    defaults = settings.defaults(board_files.load("pico_w"))
    newer = {name: defaults[name] for name in defaults.keys() - stored(samples, "config.json")[0].keys()}
    wanted = boards.stored_settings(updated_board) | newer | {"from_a_later_release": [1]}
    with boards.attached(updated_board) as board:
        board.files.replace(settings.FILE, json.dumps(wanted).encode())
    new_host("config", device, "ecg_gain=900")

    new_host("flash", device, "--rollback")  # which succeeds only once the old firmware has passed its trial
    assert boards.versions(updated_board) == ("0.1.0", "2")
    assert boards.stored_settings(updated_board) == wanted | {"ecg_gain": 900}


def test_the_old_launcher_starts_a_new_slot(old_board, updated_board, new_host):
    """As it must once the old tools have put their own back."""
    with boards.attached(old_board) as old, boards.attached(updated_board) as new:
        for path in ("/boot.py", "/main.py"):
            new.files.replace(path, old.files.read(path))
    connected = new_host("monitor", f"--device=sim:{updated_board}", "--json", "--duration=1")[0]
    assert connected["firmware"] == "2"


def test_the_old_host_looks_after_a_new_board(updated_board, old_host):
    with simulated.SimulatedBoard(updated_board) as board:
        commands = "info --json", "config name=Older --json", "flash --rollback", "flash --rollback"
        info, config = old_host(f"usb:{board.port()}", *commands)
    assert info["firmware"] == {"version": "2", "slot": "b", "intact": True}
    assert info["self_test"]["microphone"] == "ok" and config["name"] == "Older"
    assert boards.versions(updated_board) == ("2", "0.1.0")


def test_the_keys_that_the_old_host_stored_are_found(old_board, old_host):
    with simulated.SimulatedBoard(old_board) as board:
        (config,) = old_host(f"usb:{board.port()}", "config --show-key --json")
    assert keys.find(simulated.serial(old_board)) == config["key"]


def test_what_the_old_host_needs_to_connect_over_bluetooth_is_unchanged(old_source):
    """Its simulator holds the only radio that it could use here, and lacks peripherals that today's firmware needs."""
    then = runpy.run_path(old_source / "firmware/phonobeat_device/link/protocol.py")
    used = set(re.findall(r"\bprotocol\.([A-Z_]+)", (old_source / "host_tools/phonobeat/client/ble.py").read_text()))
    assert {"SERVICE_UUID", "PROVE"} <= used
    assert {name: getattr(protocol, name) for name in used} == {name: then[name] for name in used}


def test_the_old_host_follows_a_new_adult_monitor_over_usb(old_host):
    async def follow():
        async with Simulation("pico_w", speed=2) as board:
            board.release()
            return await asyncio.to_thread(old_host, f"usb:{board.usb_port}", "monitor --json --duration=9")

    lines = asyncio.run(follow())
    assert 60 < [line for line in lines if line["type"] == "rate"][-1]["bpm"] < 85
    assert {"status", "sound", "r_peak", "split"} <= {line["type"] for line in lines}
