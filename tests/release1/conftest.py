"""Release 0.1.0, as its users have it: the files and the board that it made, and its own host tools."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from phonobeat import cli
from support import boards

COMMIT = "fdfa3ef"
ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def samples():
    """What the release wrote, and a program written against it. README.txt there says how each was made."""
    folder = ROOT.parent / "shared" / "release1"
    if not folder.is_dir():
        pytest.skip(f"needs release 0.1.0's samples in {folder}")
    return folder


@pytest.fixture(scope="session")
def old_source(tmp_path_factory):
    archive = shutil.which("git") and subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True).stdout
    if not archive:
        pytest.skip(f"needs git, and a clone deep enough to hold release 0.1.0 ({COMMIT})")
    folder = tmp_path_factory.mktemp("release1")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.fixture(autouse=True)
def own_keys(tmp_path, monkeypatch):
    monkeypatch.setenv("PHONOBEAT_KEYS", str(tmp_path / "keys.json"))


@pytest.fixture
def old_python(old_source):
    """Runs a script against the old release, and returns what it prints."""

    def run(script, *arguments):
        guard = f"import phonobeat; assert phonobeat.__file__.startswith({str(old_source)!r})\n"
        path = os.pathsep.join(str(old_source / folder) for folder in ("host_tools", "firmware"))
        command = [sys.executable, "-c", guard + script, *map(str, arguments)]
        done = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-1000:] + done.stderr[-2000:]
        return done.stdout

    return run


@pytest.fixture
def old_host(old_python):
    """Runs several of the old release's commands on one device, and returns the JSON lines that they print."""

    def run(device, *commands):
        script = "import sys\nfrom phonobeat import cli\nfor words in sys.argv[2:]:\n"
        script += " assert cli.main([*words.split(), '--device', sys.argv[1]]) == 0, words"
        return _json_lines(old_python(script, device, *commands))

    return run


@pytest.fixture
def new_host(capsys):
    """Runs one of today's commands, and returns the JSON lines that it prints."""

    def run(*arguments):
        status = cli.main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert status == 0, output
        return _json_lines(output.out)

    return run


@pytest.fixture
def old_board(samples, tmp_path):
    """The folder of a Pico W that the old release flashed and configured."""
    return _unpack_board(samples, tmp_path / "old")


@pytest.fixture(scope="session")
def update(samples, tmp_path_factory):
    """A folder with that board after an update to version 2, and the journal of its flash during it."""
    folder = tmp_path_factory.mktemp("update")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PHONOBEAT_KEYS", str(folder / "keys.json"))
        boards.install(_unpack_board(samples, folder), boards.real_release("2"), journal=folder / "journal")
    return folder


@pytest.fixture
def updated_board(update, tmp_path):
    return shutil.copytree(update / "board", tmp_path / "updated")


def _unpack_board(samples, folder):
    with tarfile.open(samples / "board.tar.xz") as files:
        files.extractall(folder, filter="data")
    return folder / "board"


def _json_lines(text):
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]
