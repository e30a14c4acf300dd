"""boot.py and main.py, one start at a time, under CPython. The flashing tests run them on MicroPython."""

import builtins
import json
from types import SimpleNamespace

import pytest

from phonobeat.sources import board_root

PROVEN = {"format": 1, "active": "b", "previous": "a", "trial": None, "failure": None}
ROLLED_BACK = PROVEN | {"active": "a", "previous": None}


class Reset(BaseException):
    pass


class PowerCut(BaseException):
    pass


@pytest.fixture
def start(tmp_path):
    """Starts a board with this pointer and this `app.run`, or an error for an app that cannot be imported."""

    def start(pointer, run):
        board = SimpleNamespace(path=["", "/lib"], log=[], saves=0)
        file = tmp_path / "slots.json"
        if pointer is not None:
            file.write_text(pointer if isinstance(pointer, str) else json.dumps(pointer))

        def rename(old, new):
            board.saves += 1
            (tmp_path / old[1:]).replace(tmp_path / new[1:])

        def reset():
            board.log.append("reset")
            raise Reset

        modules = {
            "json": json,
            "os": SimpleNamespace(rename=rename),
            "sys": SimpleNamespace(path=board.path, print_exception=lambda _: board.log.append("traceback")),
            "time": SimpleNamespace(sleep_ms=lambda ms: board.log.append(f"sleep {ms}")),
            "machine": SimpleNamespace(WDT=lambda timeout: board.log.append(f"watchdog {timeout}"), reset=reset),
            "phonobeat_device": SimpleNamespace(app=SimpleNamespace(run=run)),
        }

        def load(name, *_):
            if name == "phonobeat_device" and isinstance(run, Exception):
                raise run
            return modules[name]

        ours = {
            "__import__": load,
            "print": board.log.append,
            "open": lambda path, *mode: (tmp_path / path[1:]).open(*mode),
        }
        try:
            for script in ("boot.py", "main.py"):
                exec((board_root() / script).read_text(), {"__builtins__": vars(builtins) | ours})
        except (Reset, PowerCut):
            pass
        board.pointer = json.loads(file.read_text()) if board.saves else pointer
        return board

    return start


def raises(error, healthy_first=False):
    def run(on_healthy):
        if healthy_first:
            on_healthy()
        raise error

    return run


def test_a_proven_version_starts_from_its_slot_with_no_write(start):
    given = []
    board = start(PROVEN, given.append)
    assert (board.path, given, board.log, board.saves) == (["/slot_b", "", "/lib"], [None], [], 0)


def test_a_version_on_trial_runs_under_the_watchdog_and_confirms(start):
    board = start(PROVEN | {"trial": 2}, lambda on_healthy: on_healthy())
    assert (board.pointer, board.log) == (PROVEN, ["watchdog 8000", "phonobeat: confirmed"])


def test_two_starts_that_end_without_a_word_roll_back_at_the_third(start):
    pointer = PROVEN | {"trial": 2}
    for left in (1, 0):
        pointer = start(pointer, raises(PowerCut())).pointer
        assert pointer == PROVEN | {"trial": left}
    board = start(pointer, raises(AssertionError("it was started")))
    assert board.pointer == ROLLED_BACK | {"failure": "it hung or lost power at every start"}
    assert board.log == ["phonobeat: rolled back", "sleep 300", "reset"]


@pytest.mark.parametrize("trial", [1, 2])
def test_an_exception_on_trial_rolls_back_at_once(start, trial):
    board = start(PROVEN | {"trial": trial}, raises(ValueError("x" * 500)))
    assert board.pointer == ROLLED_BACK | {"failure": "ValueError: " + "x" * 148}


@pytest.mark.parametrize(("healthy_first", "trial"), [(False, 1), (True, None)])
def test_ctrl_c_neither_uses_a_start_nor_undoes_a_confirmation(start, healthy_first, trial):
    board = start(PROVEN | {"trial": 1}, raises(KeyboardInterrupt(), healthy_first))
    assert board.pointer == PROVEN | {"trial": trial} and "reset" not in board.log


def test_a_crash_after_the_trial_restarts_and_is_stored_once(start):
    board = start(PROVEN | {"trial": 2}, raises(OSError("late"), healthy_first=True))
    assert board.pointer == PROVEN | {"failure": "OSError: late"}
    again = start(board.pointer, raises(OSError("late")))
    assert (again.saves, again.log) == (0, ["traceback", "sleep 3000", "reset"])
    assert start(board.pointer, raises(OSError("other"))).pointer["failure"] == "OSError: other"


@pytest.mark.parametrize(("previous", "after"), [("a", ROLLED_BACK), (None, PROVEN | {"previous": None})])
def test_a_proven_version_that_no_longer_imports_gives_way_if_there_is_another(start, previous, after):
    board = start(PROVEN | {"previous": previous}, ImportError("rotten"))
    assert board.pointer == after | {"failure": "ImportError: rotten"} and board.log[-1] == "reset"


@pytest.mark.parametrize(
    "pointer", [None, "{", "[]", "{}", PROVEN | {"format": 2}, PROVEN | {"format": 0}, PROVEN | {"active": None}]
)
def test_with_no_usable_pointer_nothing_is_written(start, pointer):
    board = start(pointer, ImportError("absent"))
    assert (board.path, board.saves) == (["", "/lib"], 0)
    assert board.log == ["phonobeat: no firmware to start (absent); run `phonobeat flash`"]
    by_hand = start(pointer, raises(OSError("crash")))
    assert (by_hand.saves, by_hand.log[-1]) == (0, "reset")
