import pytest

from phonobeat import crosscompile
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
