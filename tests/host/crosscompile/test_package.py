import pytest

from phonobeat import crosscompile
from phonobeat.crosscompile import mpy
from phonobeat.errors import PhonobeatError


@pytest.mark.parametrize(("architecture", "code"), [("armv6m", 4), ("armv7emsp", 7), ("xtensawin", 10)])
def test_the_whole_firmware_compiles(architecture, code):
    files = crosscompile.compile_package(architecture)
    assert files["phonobeat_device/dsp/fir.mpy"][:3] == bytes([ord("M"), 6, code << 2 | 3])
    assert "phonobeat_device/viper_standin.mpy" not in files
    assert not [name for name in files if "/thumb/" in name]
    assert crosscompile.architecture_for(code << 10 | 3 << 8 | 6) == architecture


@pytest.mark.parametrize(("mpy", "cause"), [(4 << 10 | 2 << 8 | 6, "6.2"), (11 << 10 | 3 << 8 | 6, "neither ARM")])
def test_a_board_that_cannot_load_it_is_refused(mpy, cause):
    with pytest.raises(PhonobeatError, match=cause):
        crosscompile.architecture_for(mpy)


def test_a_syntax_error_is_one_line_naming_the_file():
    with pytest.raises(PhonobeatError, match=r"^mpy-cross cannot compile dsp/x.py: .*line 2.*SyntaxError[^\n]*$"):
        crosscompile.compile_source("x = 1\ndef (:\n", "dsp/x.py", "armv6m")


def test_frames_are_measured_as_micropython_lays_them_out():
    many = ", ".join(f"a{number}" for number in range(40))
    source = f"""
def one(a): return a, "a text that is too long to be interned", b"bytes", 1 << 70, (1, (2.5, None))
def forty({many}): return a0
def guarded(a):
    try: return a
    finally: pass
"""
    one, forty, guarded = mpy.frame_words(source)
    assert (one, forty) == (1 + 5, 40 + 1) and guarded >= 1 + 1 + 3
