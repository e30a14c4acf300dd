import struct
import zlib
from dataclasses import replace

import pytest

from phonobeat.crosscompile import compile_source
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import archive, simulated
from phonobeat.flashing.connection import BoardError
from support import boards


def test_the_format_is_as_described():
    packed = archive.pack({"package/sub/b.mpy": b"second", "package/a.mpy": b"first"})
    keys = b"".join(struct.pack("<I", zlib.crc32(path)) for path in (b"/", b"/sub", b"/a.mpy", b"/sub/b.mpy"))
    assert packed == b"PBAR\1\0\2\0\2\0" + keys + struct.pack("<II", 34, 39) + b"firstsecond"


@pytest.mark.parametrize("other", ["buckeroo.mpy", "buckeroo/a.mpy"])
def test_paths_that_the_board_could_not_tell_apart_are_refused(other):
    assert zlib.crc32(b"plumless") == zlib.crc32(b"buckeroo")
    with pytest.raises(PhonobeatError, match="same CRC-32"):
        archive.pack({"package/plumless.mpy": b"", f"package/{other}": b""})


def test_modules_in_folders_load_with_their_native_code_and_again_once_forgotten(blank):
    kernel = "@micropython.viper\ndef triple(x: int) -> int:\n return 3 * x\n" + f"TABLE = {bytes(range(256)) * 40!r}"
    release = boards.small_release("7")
    modules = {"phonobeat_device/one/two/kernel.mpy": compile_source(kernel, "kernel", "x64")}
    boards.install(blank, replace(release, package=release.package | modules))
    use = """
import sys, phonobeat_device
from phonobeat_device.one.two.kernel import TABLE, triple
print([phonobeat_device.VERSION == '7', triple(5), sum(TABLE)])
for name in [name for name in sys.modules if name.startswith('phonobeat_device')]: del sys.modules[name]
"""
    with boards.attached(blank) as board:
        assert board.connection.run(use * 2).split("\n")[:2] == [f"[True, 15, {40 * sum(range(256))}]"] * 2
        with pytest.raises(BoardError, match=r"no module named 'phonobeat_device\.one\.absent'"):
            board.connection.run("import phonobeat_device.one.absent")


def test_unmounting_gives_the_loaders_heap_back(small):
    measure = """
import gc, os, sys
def free(): return gc.collect() or gc.mem_free()
__import__('phonobeat_device')
before = free()
sys.modules.pop('phonobeat_device').unmount()
print([free() - before, os.listdir('/').count('_fw')])
"""
    with boards.attached(small) as board:
        freed_bytes, mounts = board.connection.ask(measure)
        assert freed_bytes > 1024 and mounts == 0
        assert board.connection.run("from phonobeat_device import app; print(app.run.__name__)").strip() == "run"


def test_the_users_own_modules_can_still_be_imported(small):
    with boards.attached(small) as board:
        board.files.write("/mine.py", b"print(42)")
        assert board.connection.ask("import phonobeat_device.app, mine") == 42


@pytest.mark.parametrize("header", [b"PBAR\2\0", b"RABP\1\0"])
def test_the_loader_refuses_another_format(small, header):
    with boards.attached(small) as board:
        board.files.write("/slot_a/package.bin", header + board.files.read("/slot_a/package.bin")[6:])
        with pytest.raises(BoardError, match="damaged archive"):
            board.connection.run("import phonobeat_device")


def test_ctrl_c_cannot_strike_where_import_would_take_it_for_a_missing_module(small):
    """MicroPython raises Ctrl-C at the same points as it runs scheduled calls."""
    probe = """
import micropython, os, phonobeat_device
ran = []
micropython.schedule(ran.append, 1)
os.stat('/_fw/app.mpy'), os.stat('/_fw')
during = len(ran)
for _ in range(2): pass
print([during, len(ran)])
"""
    with boards.attached(small) as board:
        assert board.connection.ask(probe) == [0, 1]


def test_loading_the_analysis_takes_few_flash_reads(tmp_path):
    """An ESP32 reads 128 bytes at a time, in about 107 µs, while its watchdog runs."""
    simulated.create(tmp_path / "esp32", "esp32")
    load = """
from fakes.world import world
reads = []
world.flash_read = lambda: reads.append(1)
from phonobeat_device.analysis.pipeline import Analyzer
from phonobeat_device.events import Sink
Analyzer(Sink(), False, True, 'learned', True)
print(len(reads))
"""
    boards.install(tmp_path / "esp32", boards.real_release("1"))
    with boards.attached(tmp_path / "esp32") as board:
        assert 100 < board.connection.ask(load) < 4000
