import random
import shutil
from dataclasses import replace

import pytest

from phonobeat.errors import PhonobeatError
from phonobeat.flashing import configuration
from support import boards, power_cuts


def test_a_cut_at_any_write_or_erase_leaves_one_whole_version_and_the_settings(small, tmp_path):
    """The worst update: it clears an older version out of the idle slot, and replaces the launcher too."""
    boards.install(small, boards.small_release("2"))
    with boards.attached(small) as board:
        board.files.make_folder("/slot_a/loose")
        board.files.write("/slot_a/loose/module.mpy", bytes(5000))
        configuration.change(board, {"name": "Kept", "history_s": 120})
        settings = configuration.stored(board)
    update = boards.small_release("3")
    update = replace(
        update,
        package=update.package | {"phonobeat_device/several_blocks.mpy": random.Random(0).randbytes(10_000)},
        launcher={path: data + b"# newer\n" for path, data in update.launcher.items()},
    )
    before, journal = shutil.copy(small / "flash.img", tmp_path), tmp_path / "journal"
    boards.install(small, update, journal=journal)
    power_cuts.assert_safe(before, journal, ["2", "3"], settings)


@pytest.mark.parametrize(
    ("share", "message"), [(0.4, "still has its old version"), (0.97, "new one, or else the old one, by itself")]
)
def test_a_pulled_cable_is_explained_and_flashing_again_finishes_the_job(small, tmp_path, share, message):
    update, rehearsal = boards.small_release("2"), shutil.copytree(small, tmp_path / "rehearsal")
    boards.install(rehearsal, update, journal=tmp_path / "journal")
    with pytest.raises(PhonobeatError, match=message):
        boards.install(small, update, cut_after=int(share * power_cuts.count_changes(tmp_path / "journal")))
    assert boards.versions(small)[0] in ("1", "2")
    boards.install(small, update)
    assert boards.versions(small) == ("2", "1")
