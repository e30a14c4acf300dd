import pytest

from phonobeat.emulator import ChipError
from phonobeat.simulator import footprint
from support.chip import needs_chip
from support.wearable import PORTS

pytestmark = needs_chip


@pytest.mark.parametrize("board", PORTS)
@pytest.mark.parametrize("mode", ["adult", "fetal"])
def test_the_whole_firmware_loads_and_runs_in_110_kb(board, mode):
    assert 60 * 1024 < footprint.measure(board, {"mode": mode}, duration_s=6) <= 110 * 1024


def test_a_smaller_heap_is_refused_with_a_remedy_that_works():
    with pytest.raises(ChipError) as failure:
        footprint.measure("esp32", {}, 94 * 1024, duration_s=2)
    assert "try split=false" in "".join(failure.value.__notes__)
    assert footprint.measure("esp32", {"split": False}, 94 * 1024, duration_s=2)
