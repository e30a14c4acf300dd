"""The log on a board that came from release 0.1.0, and may go back to it."""

import asyncio

from phonobeat import cli
from phonobeat.client import connect
from phonobeat.client.log import log_state
from phonobeat.flashing import simulated
from phonobeat.simulator import Simulation
from phonobeat_device.log import store
from support import boards

# What a file may take beyond the size at which it counts as full.
PIECE_BYTES = 640


async def room_bytes(folder):
    async with Simulation(flash=folder, speed=None) as board, connect(board.transport("usb")) as device:
        return (await log_state(device)).room


def test_a_full_log_outlasts_a_rollback_and_leaves_room_for_the_next_update(updated_board, new_host, tmp_path, capsys):
    device = f"--device=sim:{updated_board}"
    size = asyncio.run(room_bytes(updated_board)) // (store.FILES - 1) + PIECE_BYTES
    full = {store.FILE_NAME % (index * size): bytes([index]) * size for index in range(store.FILES)}
    with simulated.opened(updated_board) as files:
        simulated.write_files(files, full)

    new_host("flash", device, "--rollback")
    assert cli.main(["download", str(tmp_path / "out"), device]) == 1
    assert "firmware, 0.1.0, keeps no log" in capsys.readouterr().err and not (tmp_path / "out").exists()
    assert "less than a day" in boards.install(updated_board, boards.real_release("3"))
    with simulated.opened(updated_board) as files:
        assert size > 16_000 and all(simulated.read_file(files, path) == data for path, data in full.items())
