import shutil

import pytest
from serial.tools import list_ports

from phonobeat.flashing import bootloaders, simulated
from phonobeat.flashing.release import Release
from support import boards


@pytest.fixture(autouse=True)
def nothing_real(tmp_path_factory, monkeypatch):
    """Keep every test away from the boards, drives and keys of whoever runs it."""
    monkeypatch.setenv("PHONOBEAT_KEYS", str(tmp_path_factory.mktemp("keys") / "keys.json"))
    monkeypatch.setattr(list_ports, "comports", list)
    monkeypatch.setattr(bootloaders.psutil, "disk_partitions", list)


@pytest.fixture(autouse=True)
def compiled_once(monkeypatch):
    monkeypatch.setattr(Release, "build", boards.built)


@pytest.fixture
def blank(tmp_path):
    simulated.create(tmp_path / "blank", "pico_w")
    return tmp_path / "blank"


def _template(tmp_path_factory, release):
    directory = tmp_path_factory.mktemp("template")
    simulated.create(directory, "pico_w")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PHONOBEAT_KEYS", str(directory / "keys.json"))
        boards.install(directory, release)
    return directory


@pytest.fixture(scope="session")
def small_template(tmp_path_factory):
    return _template(tmp_path_factory, boards.small_release("1"))


@pytest.fixture(scope="session")
def real_template(tmp_path_factory):
    return _template(tmp_path_factory, boards.real_release("1"))


@pytest.fixture
def small(small_template, tmp_path):
    """A Pico W running version 1 of a tiny app."""
    return shutil.copytree(small_template, tmp_path / "small")


@pytest.fixture
def monitor(real_template, tmp_path):
    """A Pico W running the whole firmware, as version 1."""
    return shutil.copytree(real_template, tmp_path / "monitor")
