import json
import time
from dataclasses import replace

import pytest

from phonobeat.errors import PhonobeatError
from phonobeat.flashing import files, installer, simulated, target
from phonobeat.flashing.connection import Connection, LostError
from phonobeat.flashing.release import Release
from phonobeat.flashing.slots import Manifest, Slots
from phonobeat.transports import keys
from support import boards

HANGS = "import time\ndef run(on_healthy):\n while True: time.sleep_ms(100)"


def roll_back(directory):
    with boards.attached(directory) as board:
        installer.roll_back(board, print)


def test_an_update_keeps_the_key_and_can_be_rolled_back_and_forth(small):
    settings = boards.stored_settings(small)
    assert "Phonobeat 2 is running" in boards.install(small, boards.small_release("2"))
    assert boards.versions(small) == ("2", "1")
    roll_back(small)
    assert boards.versions(small) == ("1", "2")
    roll_back(small)
    assert boards.versions(small) == ("2", "1")
    assert boards.stored_settings(small) == settings
    assert keys.find(simulated.serial(small)) == settings["key"]


def test_the_same_version_again_writes_nothing_unless_it_is_damaged(small):
    image = (small / "flash.img").read_bytes()
    assert "Nothing to do" in boards.install(small, boards.small_release("1"))
    assert (small / "flash.img").read_bytes() == image
    with boards.attached(small) as board:
        boards.replace_module(board, "a", boards.small_release("1"), "unused.mpy", b"rotten")
    assert "slot b" in boards.install(small, boards.small_release("1"))
    with pytest.raises(PhonobeatError, match=r"previous version \(1\) is damaged"):
        roll_back(small)


def test_rollback_needs_a_previous_version(small):
    with pytest.raises(PhonobeatError, match="no previous version"):
        roll_back(small)


@pytest.mark.parametrize(
    ("app", "cause"),
    [("import absent", "ImportError"), ("def run(on_healthy):\n raise MemoryError('no room')", "MemoryError: no room")],
)
def test_a_version_that_raises_is_rolled_back_and_the_cause_is_told(small, app, cause):
    with pytest.raises(PhonobeatError, match=f"failed to start .{cause}.*went back to 1"):
        boards.install(small, boards.small_release("2", app))
    assert boards.versions(small) == ("1", None)


@pytest.mark.parametrize(
    ("app", "cause"), [("import absent", "ImportError"), (HANGS, "it hung")], ids=["raises", "hangs"]
)
def test_a_rollback_is_noticed_at_once_though_the_reset_took_its_line_away(small, monkeypatch, app, cause):
    read_line = Connection.read_line

    def lossy(self, deadline_s):
        while (line := read_line(self, deadline_s)) and b"rolled back" in line:
            pass
        assert line is not None, "waited for the deadline"
        return line

    monkeypatch.setattr(Connection, "read_line", lossy)
    with pytest.raises(PhonobeatError, match=f"failed to start .{cause}.*went back to 1"):
        boards.install(small, boards.small_release("2", app))


def test_a_first_version_that_fails_leaves_a_board_that_can_be_flashed(blank):
    with pytest.raises(PhonobeatError, match="no other version"):
        boards.install(blank, boards.small_release("1", "import absent"))
    boards.install(blank, boards.small_release("2"))
    assert boards.versions(blank) == ("2", None)


def wait_until_stored(directory, text):
    deadline_s = time.monotonic() + 60
    while text not in (directory / "flash.img").read_bytes():
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


@pytest.mark.parametrize("app", [HANGS, HANGS + "\nrun(None)"], ids=["running", "importing"])
def test_a_version_that_hangs_is_rolled_back_with_no_host(small, monkeypatch, app):
    monkeypatch.setattr(installer, "_switch", lambda board, slot, old, _: Slots(slot, old, 2).write(board.files))
    with simulated.SimulatedBoard(small) as powered:
        with target.attach_to(powered.port) as board:
            installer.install(board, boards.small_release("2", app), print)
        wait_until_stored(small, b'"failure": "it hung')
        with target.attach_to(powered.port, 15) as board:
            assert Slots.read(board.files) == Slots("a", failure="it hung or lost power at every start")


def test_a_confirmed_version_that_no_longer_imports_is_rolled_back(small):
    boards.install(small, boards.small_release("2"))
    with simulated.SimulatedBoard(small) as powered:
        with target.attach_to(powered.port) as board:
            boards.replace_module(board, "b", boards.small_release("2"), "app.mpy", b"rotten")
        wait_until_stored(small, b"incompatible .mpy")
        with target.attach_to(powered.port, 15) as board:
            assert Slots.read(board.files).active == "a"


def test_a_confirmed_version_that_crashes_restarts_and_leaves_the_cause(small):
    crashes_later = "def run(on_healthy):\n if on_healthy: return on_healthy()\n raise OSError('late' + ' crash')"
    boards.install(small, boards.small_release("2", crashes_later))
    with simulated.SimulatedBoard(small, real_time=True) as powered:
        wait_until_stored(small, b"late crash")
        with target.attach_to(powered.port, 15) as board:
            assert Slots.read(board.files) == Slots("b", "a", None, "OSError: late crash")


def test_an_update_over_an_unproven_version_spares_the_proven_one(small, monkeypatch):
    never_confirms = boards.WORKS.replace("if on_healthy", "if False")
    with simulated.SimulatedBoard(small) as powered:
        with monkeypatch.context() as patch, target.attach_to(powered.port) as board:
            patch.setattr(installer, "_switch", lambda board, slot, old, _: Slots(slot, old, 2).write(board.files))
            installer.install(board, boards.small_release("2", never_confirms), print)
        for _ in range(3):  # being interrupted does not use up a trial
            with target.attach_to(powered.port) as board:
                assert Slots.read(board.files) == Slots("b", "a", 2)
        with target.attach_to(powered.port) as board:
            installer.install(board, boards.small_release("3"), print)
    assert boards.versions(small) == ("3", "1")


def test_a_launcher_that_starts_nothing_is_taken_back(small, monkeypatch):
    monkeypatch.setattr(installer, "VERDICT_S", 0.5)
    good = boards.small_release("2")
    with pytest.raises(PhonobeatError, match="never reported"):
        boards.install(small, replace(good, launcher=good.launcher | {"/main.py": b"pass"}))
    with boards.attached(small) as board:
        assert board.files.read("/main.py") == good.launcher["/main.py"]
        assert Slots.read(board.files).active == "a"


def test_another_programs_files_are_kept_and_its_watchdog_is_released(blank):
    theirs = (boards.WORKS + "run(None)").encode()
    with boards.attached(blank) as board:
        board.files.write("/main.py", theirs)
        board.files.write("/main.py.1", b"older")
    with boards.attached(blank) as board:
        board.connection.run("import time; time.sleep_ms(20000)")
    assert "as /main.py.2" in boards.install(blank, boards.small_release("1"))
    with boards.attached(blank) as board:
        assert (board.files.read("/main.py.1"), board.files.read("/main.py.2")) == (b"older", theirs)


def test_a_full_filesystem_is_refused_before_anything_changes(small):
    with boards.attached(small) as board:
        fill = "with open('/log', 'wb') as file:\n for _ in range({}): file.write(bytes(4096))"
        with pytest.raises(PhonobeatError, match="filesystem is full; delete"):
            board.connection.run(fill.format(300))
        board.stop()
        board.connection.run(fill.format(board.files.space()[1] - 6))
    image = (small / "flash.img").read_bytes()
    with pytest.raises(PhonobeatError, match=r"too full: the update needs \d+ KiB.*mpremote rm"):
        boards.install(small, boards.small_release("2"))
    assert (small / "flash.img").read_bytes() == image


def test_the_estimate_of_space_covers_what_littlefs_takes(monitor):
    with boards.attached(monitor) as board:
        block_bytes, free = board.files.space()
        board.files.remove("/slot_a")
        taken = board.files.space()[1] - free
    assert 0.85 * taken <= files.blocks_used(boards.real_release("1").sizes, block_bytes) <= 1.15 * taken


def test_two_slots_leave_half_of_a_pico_ws_flash():
    assert 2 * files.blocks_used(Release.build("armv6m").sizes, 4096) * 4 < 848 // 2


def test_a_damaged_copy_never_becomes_active(small, monkeypatch):
    encode = files.base64.b64encode
    with monkeypatch.context() as patch:
        patch.setattr(files.base64, "b64encode", lambda data: encode(data.replace(b"VERSION", b"VERSIOM")))
        with pytest.raises(PhonobeatError, match=r"package\.bin was damaged on its way"):
            boards.install(small, boards.small_release("2"))
    assert boards.versions(small) == ("1", None)


@pytest.mark.parametrize("before", [Slots("a", "b"), Slots("b", "a", 1), Slots("b", None, 1)], ids=str)
def test_the_pointer_stops_naming_a_slot_before_it_is_overwritten(small, monkeypatch, before):
    def pull_the_cable(*_):
        raise LostError

    monkeypatch.setattr(installer, "_fill_slot", pull_the_cable)
    with boards.attached(small) as board:
        before.write(board.files)
        with pytest.raises(LostError):
            installer.install(board, boards.small_release("2"), print)
        assert Slots.read(board.files) == Slots(before.proven)


def test_a_manifest_that_cannot_be_read_is_none(small):
    with boards.attached(small) as board:
        for changes in ({"format": 2, "hashes": {}}, {"format": 1, "hashes": []}):
            board.files.write("/slot_a/manifest.json", json.dumps({"version": "9"} | changes).encode())
            assert Manifest.read(board.files, "a") is None


def test_an_s3_is_told_of_its_second_sense_wire_on_leaving_loose_modules(tmp_path):
    simulated.create(tmp_path / "s3", "esp32_s3")
    assert "USB sockets" not in boards.install(tmp_path / "s3", boards.small_release("1"))
    with boards.attached(tmp_path / "s3") as board:
        board.files.write("/slot_a/manifest.json", Manifest("0.1.0", "x64", {}).encode())
    assert "both USB sockets" in boards.install(tmp_path / "s3", boards.small_release("2"))
    assert "USB sockets" not in boards.install(tmp_path / "s3", boards.small_release("3"))


def test_a_newer_layout_is_left_alone_and_a_damaged_pointer_is_replaced(small):
    with boards.attached(small) as board:
        board.files.write("/slots.json", json.dumps({"format": 2}).encode())
        with pytest.raises(PhonobeatError, match="newer phonobeat"):
            installer.install(board, boards.small_release("2"), print)
        board.files.write("/slots.json", b"\xff{")
    boards.install(small, boards.small_release("2"))
    assert boards.versions(small) == ("2", None)


def test_the_first_layout_still_starts(blank):
    """Written out, so that no change to the installer can move it."""
    release = boards.small_release("1", "def run(on_healthy): print('started', on_healthy)")
    with boards.attached(blank) as board:
        for folder in ("/slot_b", "/slot_b/phonobeat_device"):
            board.files.make_folder(folder)
        for path, data in release.launcher.items():
            board.files.write(path, data)
        for path, data in release.package.items():
            board.files.write(f"/slot_b/{path}", data)
        board.files.write("/slots.json", b'{"format":1,"active":"b","previous":null,"trial":null,"failure":null}')
        board.connection.start_program()
        assert board.connection.read_line() == b"started None"
