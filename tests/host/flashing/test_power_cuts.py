import json
import shutil
import struct
import subprocess
from dataclasses import replace
from itertools import groupby

import pytest

from phonobeat.engines import micropython
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import configuration, simulated
from support import boards


def count_changes(journal):
    data, offset, count = journal.read_bytes(), 0, 0
    while offset < len(data):
        offset += 8 + struct.unpack_from("<I", data, offset + 4)[0]
        count += 1
    return count


def test_a_cut_at_any_write_or_erase_leaves_one_whole_version_and_the_settings(monitor, tmp_path):
    # The worst update: it clears an older version out of the idle slot, and replaces the launcher too.
    boards.install(monitor, boards.real_release("2"))
    with boards.attached(monitor) as board:
        configuration.change(board, {"name": "Kept", "history_s": 120})
        settings = configuration.stored(board)
    update = boards.real_release("3")
    update = replace(update, launcher={path: data + b"# newer\n" for path, data in update.launcher.items()})
    before, journal = shutil.copy(monitor / "flash.img", tmp_path), tmp_path / "journal"
    boards.install(monitor, update, journal=journal)

    script = boards.__file__.replace("boards.py", "power_cuts.py")
    arguments = map(str, (script, before, journal, "pico_w", simulated.ON_BOARD, simulated.SIMULATOR))
    run = subprocess.run(micropython.command("-X", "heapsize=16M", *arguments), capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-2000:]
    cuts = [json.loads(line) for line in run.stdout.splitlines() if line.startswith("{")]

    changes = count_changes(journal)
    print(f"{len(cuts)} cuts, during and after each of {changes} writes and erases")
    assert len(cuts) == 2 * changes and changes > sum(map(len, update.package.values())) / 1024
    assert [version for version, _ in groupby(cut["started"] for cut in cuts)] == ["2", "3"]
    assert all(cut["whole"] and cut["writable"] and cut["settings"] == settings for cut in cuts)


@pytest.mark.parametrize(
    ("share", "message"), [(0.4, "still has its old version"), (0.97, "new one, or else the old one, by itself")]
)
def test_a_pulled_cable_is_explained_and_flashing_again_finishes_the_job(small, tmp_path, share, message):
    update, rehearsal = boards.small_release("2"), shutil.copytree(small, tmp_path / "rehearsal")
    boards.install(rehearsal, update, journal=tmp_path / "journal")
    with pytest.raises(PhonobeatError, match=message):
        boards.install(small, update, cut_after=int(share * count_changes(tmp_path / "journal")))
    assert boards.versions(small)[0] in ("1", "2")
    boards.install(small, update)
    assert boards.versions(small) == ("2", "1")
