import json

import pytest

from phonobeat.bench import soak
from phonobeat.cli import main
from phonobeat.client import Missed, Record, Status
from support.wearable import PORTS, asynchronous


@pytest.mark.parametrize(("board", "mode"), list(zip(PORTS, ("adult", "fetal"), strict=True)))
def test_a_short_soak_passes(capsys, board, mode):
    status = main(["soak", "--hours", "0.1", "--board", board, "--mode", mode, "--json"])
    assert [check for check in json.loads(capsys.readouterr().out)["checks"] if not check["passed"]] == []
    assert status == 0


@asynchronous
async def test_a_soak_that_is_stopped_judges_what_it_ran():
    duration_s, checks = await soak.run("pico_w", "adult", 86400, 0, lambda _: None, lambda: True)
    assert duration_s == 55 and all(check.passed for check in checks)


@pytest.mark.parametrize("seed", range(20))
def test_even_the_shortest_plan_has_every_fault_and_an_outage(seed):
    faults = soak.plan(soak.SHORTEST_S, seed)
    assert len({fault.name for fault in faults}) == 6
    assert sum(fault.duration_s > soak.history_s(soak.SHORTEST_S) for fault in faults) == 1


def failures(seconds=range(1, 401), bpm_x10=720, flags=255, leak=0, missed=(), end_s=400.1):
    tally = soak.Tally(400)
    for second in seconds:
        tally.take(Record(1, 1000 * second, (bpm_x10, 1, 99, 0, flags, 0, 0), b""))
        tally.take(Status(1000 * second, None, False, False, False, False, 0, 0, 9999 - leak * second, None))
    for gap in missed:
        tally.take(gap)
    checks = soak.judge(tally, [soak.Fault("lead_off", 50, 5)], "adult", end_s)
    return [check.name for check in checks if not check.passed]


def test_every_check_can_fail():
    assert failures() == []
    for seconds in ([*range(1, 400)], [*range(1, 401), 400], [2, 1, *range(3, 401)]):
        assert failures(seconds) == ["each second once, in order"]
    assert failures(range(11, 401), missed=[Missed(1, 10)]) == ["gaps reported"]
    assert failures(leak=2) == ["flat heap"]
    assert failures(flags=0) == ["sensor faults flagged"]
    assert failures(bpm_x10=0) == ["rate recovers"]
    assert failures(end_s=402) == ["time kept"]
