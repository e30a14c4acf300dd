import binascii
import hashlib
import inspect
from array import array

import pytest

from phonobeat import emulator
from phonobeat.emulator import ChipError, build
from phonobeat.emulator.calls import call_kernel
from phonobeat.errors import PhonobeatError
from phonobeat_device import clock
from support.chip import needs_chip


@needs_chip
def test_it_is_a_32_bit_micropython_that_loads_armv6m_code():
    source = "import sys\n@micropython.viper\ndef square(x: int) -> int: return x * x\n"
    assert emulator.run(source + "print(square(65537), sys.implementation._mpy >> 10)").text == "131073 4\n"


@needs_chip
def test_input_arrives_whole_however_it_is_cut():
    run = emulator.run(
        "import sys\nprint(sys.stdin.read(4), sys.stdin.read(4), sys.stdin.read(4))", [b"a\r", b"", b"\0bc"]
    )
    assert run.text == "b'a\\r\\x00b' b'c' b''\n"


@needs_chip
def test_marks_see_allocation_and_collection():
    source = (
        "import gc\nfrom emulator import mark\ndef f():\n gc.collect(); mark(-1); x = bytearray(1600); mark(2)\nf()"
    )
    before, after = emulator.run(source).marks
    assert (before.label, after.label, after.heap_bytes - before.heap_bytes) == (-1, 2, 1600 + 16)
    assert after.cycles > before.cycles


@needs_chip
def test_modules_and_folders_can_be_imported(tmp_path):
    (tmp_path / "package").mkdir()
    (tmp_path / "package" / "__init__.py").write_text("from given import x\ny = x + 1")
    assert (
        emulator.run("import package\nprint(package.y)", modules={"given": "x = 1"}, folders=[tmp_path]).text == "2\n"
    )


@needs_chip
def test_standins_answer_as_the_real_modules_do():
    source = """
import binascii, hashlib, json, time
print(binascii.crc32(b"ab"), hashlib.sha256(b"ab").digest().hex(), binascii.a2b_base64(binascii.b2a_base64(b"ab")))
print(json.dumps(json.loads('{"a": [null, true, "x"]}')))
start = time.ticks_ms(); time.sleep_ms(70); print(time.ticks_diff(time.ticks_ms(), start) // 10)
try: json.loads("{")
except ValueError: print("refused")
"""
    digests = f"{binascii.crc32(b'ab')} {hashlib.sha256(b'ab').hexdigest()} b'ab'"
    assert emulator.run(source).text.splitlines() == [digests, '{"a": [null, true, "x"]}', "7", "refused"]


@needs_chip
@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("x = 1\n1 // (x - 1)", "line 2.*ZeroDivisionError"),
        ("bytearray(70_000)", "MemoryError"),
        ("def f(): f()\nf()", "recursion"),
        ("import sys\nsys.exit(3)", "SystemExit: 3"),
        ("while True: pass", "hung"),
    ],
)
def test_a_failure_is_one_line(source, cause):
    with pytest.raises(ChipError, match=cause) as caught:
        emulator.run(source, heap_bytes=60_000, patience_cycles=5_000_000)
    assert "\n" not in str(caught.value)


@needs_chip
def test_a_kernel_that_writes_past_its_buffer_is_caught():
    modules = {"m": "@micropython.viper\ndef poke(a: ptr16, b: ptr16, i: int):\n a[i] = b[0] + 1"}
    values = array("h", [4, 0])
    assert call_kernel("m", "poke", [(values, values, 1)], modules=modules)[0].buffers == [bytes(array("h", [4, 5]))]
    with pytest.raises(ChipError, match="outside buffer 0 of case 0"):
        call_kernel("m", "poke", [(values, values, 2)], modules=modules)


def test_missing_compilers_are_named_with_their_packages(monkeypatch, tmp_path):
    monkeypatch.setattr(build, "_folder", lambda: tmp_path / "absent")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(PhonobeatError, match=r"needs arm-none-eabi-gcc.*apt install gcc-arm-none-eabi"):
        build.built()


@pytest.mark.parametrize("compact", [False, True])
def test_a_traceback_gives_the_sources_line_unless_the_build_is_compact(compact):
    with pytest.raises(emulator.ChipError) as failure:
        emulator.run("from phonobeat_device import clock\nclock.elapsed_ms(None, 0)", compact=compact)
    source, first_line = inspect.getsourcelines(clock.elapsed_ms)
    place = f'"clock", line {1 if compact else first_line + len(source) - 1}, in elapsed_ms'
    assert place in "".join(failure.value.__notes__)
