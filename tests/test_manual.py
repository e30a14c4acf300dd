"""Every shell example in the manual is run, page by page in an empty folder, or has a reason here not to be.

So a new example is covered as soon as it is written. One of `phonobeat`'s that is not run must still parse.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from phonobeat import cli
from phonobeat.flashing.release import Release
from support import boards

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("hardware/*.md")])

NOT_RUN = {
    r"^(pip|npm|apt|sudo|git|cd|source|\.) ": "sets the computer up",
    r"^(make|pytest|ruff|mypy|bash \.ci/)": "is a developer's tool, which CI runs",
    r"^phonobeat (accuracy|train)|\$CORPUS|phonobeat\.training": "needs public datasets",
    r"^phonobeat profile|cortex-m0|phonobeat\.(emulator|profiling|pico|simulator\.footprint)": "needs an emulator",
    r"^phonobeat soak|phonobeat\.accuracy\.speed": "takes minutes",
    r"chest_piece.py --board-diameter|hardware/case.py": "is slow, and tests/hardware runs the like",
    r"docs/images/": "rewrites the manual's own pictures",
}
# The reader's own files, and how to make one like each.
STAND_INS = {
    "recording.wav": lambda name: cli.main(["synth", name, "--duration=8"]),
    "abdomen.wav": lambda name: cli.main(["synth", name, "--duration=8", "--mode=fetal"]),
    "labour.csv": lambda name: Path(name).write_text(
        "time_s,fhr_bpm\n" + "".join(f"{step / 4},{140 + step % 7}\n" for step in range(2400))
    ),
}
# Added to a command, where they override its own, so that none takes long.
HURRY = {"synth": ["--duration=8"], "simulate": ["--duration=1", "--speed=inf"], "monitor": ["--duration=1"]}


def examples(text):
    """The commands of a page's `sh` blocks, and of its indented blocks that begin as a command would."""
    text = text.replace("\\\n", " ")
    fences = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
    indented = fences.sub(lambda found: re.sub("(?m)^", "\0", found[2]) if found[1] in ("sh", "bash") else "", text)
    lines = re.findall(r"^(?:\0| {4}(?=phonobeat |python |make |pytest |pip |apt ))(.*)", indented, re.MULTILINE)
    commands = (part.strip() for line in lines for part in re.sub(r"(^|\s)#.*", "", line).split(" && "))
    return [command for command in commands if command]


def needs_a_board(words):
    """Parsing also shows that the command and its flags exist."""
    arguments = cli._parser(words[0]).parse_args(words)
    if getattr(arguments, "device", None) is None:  # which means "find one", except to these two
        return hasattr(arguments, "device") and words[0] not in ("simulate", "verify")
    return not arguments.device.startswith("sim:")


def run(command):
    """Run one example in the present folder. False if it is one of those that are not run."""
    program, *words = shlex.split(command)
    plain = program == "phonobeat" and not {"|", ">", "<", "&"} & set(words)
    if program == "phonobeat" and needs_a_board(shlex.split(re.split(" [|<>&]", command)[0])[1:]):
        return False
    if any(re.search(pattern, command) for pattern in NOT_RUN):
        return False
    for name in STAND_INS.keys() & words:
        if not Path(name).exists():
            STAND_INS[name](name)
    if plain:  # in this process, which has the libraries loaded already
        assert cli.main(words + HURRY.get(words[0], [])) == 0, command
    else:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        shell = ["bash", "-o", "pipefail", "-c", command]
        assert subprocess.run(shell, env=os.environ | {"PATH": path}, timeout=300).returncode == 0, command
    return True


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    (tmp_path / "hardware").symlink_to(ROOT / "hardware")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PHONOBEAT_KEYS", str(tmp_path / "keys.json"))
    monkeypatch.setattr(Release, "build", boards.built)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_pages_examples_work(page):
    for command in examples(page.read_text()):
        print("ran" if run(command) else "left out", command)


def test_examples_are_found_in_each_kind_of_block():
    page = (
        "```sh\na 1  # note\n# note\nb \\\n 2 && c\n```\n\n    phonobeat d\n    prose\n```python\n    make = 1\n```\n"
    )
    assert [command.split() for command in examples(page)] == [["a", "1"], ["b", "2"], ["c"], ["phonobeat", "d"]]


@pytest.mark.parametrize("command", ["phonobeat analyze absent.wav", "phonobeat flash --no-such-flag", "false | cat"])
def test_a_broken_example_is_noticed(command):
    with pytest.raises((AssertionError, SystemExit)):
        run(command)
