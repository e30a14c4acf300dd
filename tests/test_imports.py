"""Imports point one way, in the firmware and on the host, and no folder becomes a heap of loose modules."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import phonobeat
from phonobeat.sources import PACKAGE, board_root

HOST = Path(phonobeat.__file__).parent

# The firmware: app -> boards, link, analysis -> dsp -> the root modules. None reaches the host.
SHARED = {"__init__", "viper", "viper_standin", "clock", "events", "modules"}
ALLOWED = {
    **dict.fromkeys(SHARED, SHARED),
    "dsp": SHARED | {"dsp"},
    "analysis": SHARED | {"dsp", "analysis"},
    "link": SHARED | {"dsp", "link"},
    "boards": SHARED | {"dsp", "boards"},
    "log": SHARED | {"dsp", "link", "log"},
}
HARDWARE = {"machine", "rp2", "esp32", "bluetooth"}
HOST_ONLY = {"phonobeat", "numpy", "scipy"}

# The host, lowest first. A part may import only from the rows above its own.
HOST_LAYERS = [
    "errors sources wording",
    "outputs progress wire reference",
    "daylog",
    "recordings transports crosscompile tables",
    "document synthesis emulator cpython_port listening",
    "engines reports pressure",
    "accuracy flashing",
    "simulator verification training",
    "client",
    "live bench profiling",
    "pico",
    "commands",
    "cli",
    "__init__ __main__",
]
HOST_LEVELS = {part: level for level, row in enumerate(HOST_LAYERS) for part in row.split()}


def imported(source, neighbours=""):
    """Every dotted name: imports inside functions, those only for type checking, and `import_module("...")` too."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(aliases):
                yield from (alias.name for alias in aliases)
            case ast.ImportFrom(module, aliases, level):
                # The simulator's fakes are loaded under another name, and so import each other relatively.
                assert level == 0 or (level == 1 and neighbours), "imports are absolute"
                module = ".".join(filter(None, [level and neighbours, module]))
                yield from (f"{module}.{alias.name}" for alias in aliases)
            case ast.Call(ast.Name("import_module"), [ast.Constant(name)]):
                yield name


def part_of(path, package):
    return path.relative_to(package).parts[0].removesuffix(".py")


def breaches(layer, source):
    found = []
    for name in imported(source):
        top, part, *_ = [*name.split("."), "__init__"]
        against = top == PACKAGE.name and layer in ALLOWED and part.islower() and part not in ALLOWED[layer]
        if against or top in HOST_ONLY or (top in HARDWARE and layer in (*SHARED, "dsp", "analysis")):
            found.append(name)
    return found


def host_breaches(layer, source):
    ours = (name for name in imported(source, f"phonobeat.{layer}") if re.match(r"phonobeat\b", name))
    parts = {name: [*name.split("."), "__init__"][1] for name in ours}
    top = len(HOST_LAYERS)  # where a name that the package itself exports stands
    return [name for name, part in parts.items() if part != layer and HOST_LEVELS.get(part, top) >= HOST_LEVELS[layer]]


def circle(sources):
    """Modules that import each other, given each module's source by its name."""

    def module_of(name):
        return name if name in sources else name.rpartition(".")[0]

    graph = {}
    for name, source in sources.items():
        folder = name if any(other.startswith(name + ".") for other in sources) else name.rpartition(".")[0]
        graph[name] = {module_of(each) for each in imported(source, folder)} - {name}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_the_firmware_keeps_its_layers():
    layers = {path: part_of(path, PACKAGE) for path in PACKAGE.rglob("*.py")}
    layers |= dict.fromkeys(board_root().glob("*.py"), "app")
    found = {str(path): breaches(layer, path.read_bytes()) for path, layer in layers.items()}
    assert {name: names for name, names in found.items() if names} == {}


def test_the_host_keeps_its_layers():
    layers = {path: part_of(path, HOST) for path in HOST.rglob("*.py")}
    assert set(layers.values()) - {"board_root"} <= HOST_LEVELS.keys(), "give each new part a place in HOST_LAYERS"
    found = {str(path): host_breaches(layer, path.read_bytes()) for path, layer in layers.items()}
    assert {name: names for name, names in found.items() if names} == {}


@pytest.mark.parametrize("package", [HOST, PACKAGE], ids=lambda package: package.name)
def test_no_modules_import_each_other(package):
    paths = {".".join(path.relative_to(package.parent).with_suffix("").parts): path for path in package.rglob("*.py")}
    assert circle({name.removesuffix(".__init__"): path.read_bytes() for name, path in paths.items()}) == []


@pytest.mark.parametrize(("folder", "most"), [(HOST, 9), (PACKAGE / "analysis", 10), (PACKAGE / "dsp", 22)])
def test_few_modules_stand_loose(folder, most):
    assert len(list(folder.glob("*.py"))) <= most


@pytest.mark.parametrize(
    ("check", "layer", "source"),
    [
        (breaches, "dsp", "from phonobeat_device.analysis.signals import Signals"),
        (breaches, "analysis", "def late():\n    from phonobeat_device import link"),
        (breaches, "analysis", "import machine"),
        (breaches, "app", "import phonobeat.errors"),
        (host_breaches, "simulator", "from phonobeat.client import connect"),
        (host_breaches, "engines", "import_module('phonobeat.reports.tables')"),
        (host_breaches, "document", "from phonobeat import analyze"),
    ],
)
def test_the_checks_see_a_breach(check, layer, source):
    assert check(layer, source)


def test_the_check_sees_a_circle_that_is_only_for_type_checking():
    assert circle({"p.a": "from p import b", "p.b": "if TYPE_CHECKING:\n    from p.a import A"})
