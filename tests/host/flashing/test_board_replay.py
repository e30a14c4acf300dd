import pytest

from phonobeat.crosscompile import compile_source
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import board_replay
from phonobeat.sources import PACKAGE
from phonobeat.synthesis.heart import synthesize
from phonobeat.wire import Record
from phonobeat_device import events
from support import boards


def alter_replay(directory, old, new):
    source = (PACKAGE / "replay.py").read_text()
    assert old in source
    code = compile_source(source.replace(old, new), "r", "x64")
    with boards.attached(directory) as board:
        boards.replace_module(board, "a", boards.real_release("1"), "replay.mpy", code)


def compare(directory, duration_s):
    return board_replay.compare(f"sim:{directory}", synthesize(duration_s, ecg=True, split_ms=40).recording(), Job())


def test_a_board_gives_the_hosts_records(monitor):
    verdict = compare(monitor, 7)
    assert verdict.passed and "identical" in verdict.lines[-1]
    assert verdict.document["records"] > 10


def test_a_board_that_computes_something_else_fails(monitor):
    alter_replay(monitor, "process(status[0])", "process(4)")
    verdict = compare(monitor, 1.5)
    assert not verdict.passed
    assert "first record to differ" in verdict.lines[1] and "phonobeat flash" in verdict.lines[2]


def test_an_exception_on_the_board_is_one_line(monitor):
    alter_replay(monitor, "analyzer.process(status[0])", "raise MemoryError('full')")
    with pytest.raises(PhonobeatError, match=r"^the board reported MemoryError: full$"):
        compare(monitor, 1)


def test_a_board_with_no_firmware(blank):
    with pytest.raises(PhonobeatError, match="no firmware"):
        compare(blank, 1)


def test_only_splits_and_only_under_ulab_may_differ():
    def records(split_x10, bpm_x10=720):
        splits = [Record(events.SPLIT, 1000 * t, (events.SPLIT_SPLIT, split_x10, 0, 0, 0, 0)) for t in range(10)]
        return [Record(events.READING, 1000, (bpm_x10,)), *splits]

    assert board_replay.find_difference(records(400), records(405), ulab=True) is None
    assert board_replay.find_difference(records(400), records(405), ulab=False)
    assert "0 of 10 splits" in board_replay.find_difference(records(400), records(406), ulab=True)
    assert board_replay.find_difference(records(400), records(400, 721), ulab=True)
    assert board_replay.find_difference(records(400), records(400)[:5], ulab=True)
