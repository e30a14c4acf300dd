import pytest

from phonobeat.emulator import ChipError
from phonobeat.simulator import footprint
from support.chip import needs_chip
from support.wearable import PORTS

pytestmark = needs_chip


@pytest.mark.parametrize("board", PORTS)
@pytest.mark.parametrize("mode", ["adult", "fetal"])
def test_the_whole_firmware_loads_and_runs_in_110_kb(board, mode):
    assert 60 * 1024 < footprint.measure(board, {"mode": mode}, duration_s=8) <= 110 * 1024


def test_the_limit_is_real():
    with pytest.raises(ChipError):
        footprint.measure("pico_w", {}, 70 * 1024, duration_s=2)
