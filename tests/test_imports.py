"""Imports point one way: app -> boards, link, analysis -> dsp -> the root modules. None reaches the host."""

import ast

import pytest

from phonobeat.sources import PACKAGE, board_root

SHARED = {"__init__", "viper", "viper_standin", "clock", "events"}
ALLOWED = {
    **dict.fromkeys(SHARED, SHARED),
    "dsp": SHARED | {"dsp"},
    "analysis": SHARED | {"dsp", "analysis"},
    "link": SHARED | {"dsp", "link"},
    "boards": SHARED | {"dsp", "boards"},
}
HARDWARE = {"machine", "rp2", "esp32", "bluetooth"}
HOST_ONLY = {"phonobeat", "numpy", "scipy"}


def imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "firmware imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def breaches(layer, source):
    found = []
    for name in imported(source):
        top, part, *_ = [*name.split("."), "__init__"]
        against = top == PACKAGE.name and layer in ALLOWED and part.islower() and part not in ALLOWED[layer]
        if against or top in HOST_ONLY or (top in HARDWARE and layer in (*SHARED, "dsp", "analysis")):
            found.append(name)
    return found


def test_the_firmware_keeps_the_rule():
    layers = {path: path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    layers |= dict.fromkeys(board_root().glob("*.py"), "app")
    assert {path.name: names for path, layer in layers.items() if (names := breaches(layer, path.read_text()))} == {}


@pytest.mark.parametrize(
    ("layer", "source"),
    [
        ("dsp", "from phonobeat_device.analysis.signals import Signals"),
        ("analysis", "def late():\n    from phonobeat_device import link"),
        ("analysis", "import machine"),
        ("app", "import phonobeat.errors"),
    ],
)
def test_the_check_sees_a_breach(layer, source):
    assert breaches(layer, source)
