import json

import pytest

from phonobeat import daylog, wire
from phonobeat.bench import day, soak
from phonobeat.cli import main
from phonobeat.client import Missed, Record, Status
from phonobeat.flashing.release import Release
from phonobeat.wire.description import MARK, READING
from support import boards
from support.wearable import LIGHT, asynchronous


@pytest.fixture(autouse=True)
def compiled_once(monkeypatch):
    monkeypatch.setattr(Release, "build", boards.built)


def soaked(capsys, *options):
    status = main(["soak", "--json", *options])
    checks = json.loads(capsys.readouterr().out)["checks"]
    assert [check for check in checks if not check["passed"]] == [] and status == 0
    return {check["name"]: check["detail"] for check in checks}


def test_a_short_day_with_power_cuts_downloads_as_it_was_lived(capsys, tmp_path):
    light = ["--set=segmenter=stmht", "--set=split=false"]
    details = soaked(capsys, "--hours=0.17", "--cuts=4", f"--keep={tmp_path / 'day'}", *light)
    assert details["a cut costs a minute at most"].startswith("4 cuts")
    assert daylog.read(min((tmp_path / "day").iterdir())).duration_s == soak.SHORTEST_S


def test_a_short_soak_passes_on_the_other_port_and_in_the_other_mode(capsys):
    soaked(capsys, "--hours=0.1", "--board=esp32", "--mode=fetal")


@asynchronous
async def test_a_soak_that_is_stopped_judges_what_it_ran():
    duration_s, checks = await day.run(day.Plan("pico_w", LIGHT, 86400), None, lambda _: None, lambda: True)
    assert duration_s == 55 and all(check.passed for check in checks) and len(checks) == 12


def test_the_logs_checks_can_fail(tmp_path):
    def failures(live_s=100, bpm_x10=720, cause="power", ended=None, mark_ms=5000):
        records = [wire.make(READING, second, bpm=72) for second in range(1, 101)] + [wire.make(MARK, 5)]
        daylog.write(tmp_path / "log", records, ended=ended)
        logs, witness = {1: daylog.read(tmp_path / "log")}, day.Witness(marks={(1, mark_ms)})
        witness.readings[1] = dict.fromkeys(range(1, live_s + 1), (bpm_x10, 0, 0, 0, 0, 0))
        return [check.name for check in day.judge(logs, witness, [cause]) if not check.passed]

    assert failures() == failures(live_s=160) == []
    assert failures(bpm_x10=721) == ["log equals live"]
    assert failures(mark_ms=5020) == ["marks kept"]
    for case in {"live_s": 161}, {"live_s": 101, "cause": "reset"}, {"ended": "stopped"}:
        assert failures(**case) == ["a cut costs a minute at most"]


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
