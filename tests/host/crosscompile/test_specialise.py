import ast
import builtins
import symtable
import textwrap

import pytest

from phonobeat.crosscompile import lines
from phonobeat.crosscompile.specialise import Specialiser
from phonobeat.sources import PACKAGE, board_root

MODULES = {
    "user": "def f(port): return port.PIN",
    "codes": "from demo.viper import const\nA = const(3)\nB = const(-A)\nPLAIN = 7\nTABLE = b'x'\ndef f(): pass",
    "thumb/kernel": "_OP = const(5)\n@micropython.asm_thumb\ndef k(r0):\n    data(2, _OP)\n    label(END)",
}
KERNEL = """
    from demo.viper import THUMB, WORD_PAD, micropython, ptr32
    _OP = const(9)
    END = const(1)
    @micropython.viper
    def k(p: ptr32) -> int:
        pad = int(WORD_PAD)
        return ((p[_OP] << pad) >> pad) + ((p[0] << pad) >> (pad + 2))
    if THUMB:
        from demo.thumb.kernel import k
"""


@pytest.fixture
def specialise(tmp_path):
    (tmp_path / "demo" / "thumb").mkdir(parents=True)
    for name, source in MODULES.items():
        (tmp_path / "demo" / f"{name}.py").write_text(source)

    def without_blank_lines(source, thumb=True, bits=32):
        text = Specialiser(tmp_path / "demo", thumb, bits).source(textwrap.dedent(source))
        return "\n".join(filter(None, text.splitlines()))

    return without_blank_lines


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("from demo import codes\nx = codes.B ** 2 + codes.PLAIN", "x = (-3) ** 2 + 7"),
        ("from demo.codes import A as Z, TABLE\nx = TABLE[Z]", "from demo.codes import TABLE\nx = TABLE[3]"),
        ("from demo import codes\ncodes.f(codes.A)", "from demo import codes\ncodes.f(3)"),
        ("from demo.codes import f", "from demo.codes import f"),
        ("from demo.codes import f\ndef g(a: f) -> f: return _LATE\n_LATE = 1 << 4", "def g(a):\n    return 16"),
        ("from demo.viper import TYPE_CHECKING\nif TYPE_CHECKING:\n import typing\nelse:\n y = 1", "y = 1"),
        ("def g():\n    from demo.codes import A\n    B: A", "def g():\n    pass"),
        ("PUBLIC = 1\n_TWICE = 1\n_TWICE = PUBLIC + 1", "_TWICE = 1\n_TWICE = 1 + 1"),
        ("PIN = const(1)\nOTHER = const(PIN)", "PIN = const(1)"),
        ("_ON = True\nx = _ON", "_ON = True\nx = _ON"),
        ("T = array('i', (1, 2))", "T = array('i', [1, 2])"),
        (
            "@micropython.viper\ndef f(a):\n    a += a * 2\n    a += 1",
            "@micropython.viper\ndef f(a):\n    a = a * 2 + a\n    a += 1",
        ),
        ("a, b = b, a", "a, b = b, a"),
    ],
)
def test_rewrites(specialise, source, expected):
    assert specialise(source) == expected


def test_a_kernel_for_each_processor(specialise):
    assert specialise(KERNEL) == "@micropython.asm_thumb\ndef k(r0):\n    data(2, 5)\n    label(END)"
    assert specialise(KERNEL, thumb=False).endswith("-> int:\n    return p[9] + (p[0] >> 0 + 2)")
    assert "pad = int(32)\n    return (p[9] << pad >> pad)" in specialise(KERNEL, thumb=False, bits=64)


@pytest.mark.parametrize("thumb", [True, False])
def test_every_statement_of_the_firmwares_bytecode_keeps_its_line(thumb):
    def places(source):
        functions = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
        plain = [function for function in functions if not function.decorator_list]
        return {
            (function.name, node.lineno)
            for function in plain
            for node in lines.statements(function)
            if not isinstance(node, ast.FunctionDef | ast.Pass)
        }

    specialiser = Specialiser(PACKAGE, thumb)
    kept = 0
    for path in PACKAGE.rglob("*.py"):
        if path.parent.name not in ("thumb", "generated") and "viper" not in path.stem:
            source = path.read_text()
            built = places(specialiser.source(source))
            assert built <= places(source), path
            kept += len(built)
    assert kept > 1000


def globals_read(table):
    names = {symbol.get_name() for symbol in table.get_symbols() if symbol.is_global() and symbol.is_referenced()}
    return names.union(*map(globals_read, table.get_children()))


@pytest.mark.parametrize("thumb", [True, False])
def test_no_firmware_still_looks_up_a_name_that_has_gone(thumb):
    """This covers the branches that no emulated run takes."""
    specialiser = Specialiser(PACKAGE, thumb)
    paths = [path for path in PACKAGE.rglob("*.py") if path.parent.name != "thumb" and "viper" not in path.stem]
    trees, gone, kept = {}, {}, set()
    for path in paths:
        source = path.read_text()
        trees[path] = tree = ast.parse(specialiser.source(source))
        tree.body = [without_kernel_body(node) for node in tree.body]
        table = symtable.symtable(ast.unparse(tree), path.name, "exec")
        assert globals_read(table) - defined(table) - set(dir(builtins)) == set(), path
        gone[path] = defined(symtable.symtable(source, path.name, "exec")) - defined(table)
        kept |= defined(table)
    constants = {name for names in gone.values() for name in names if name.isupper()} - kept
    # These reach a board without being specialised.
    for path in [*board_root().glob("*.py"), *PACKAGE.parents[1].glob("host_tools/**/on_board/*.py")]:
        trees[path] = ast.parse(path.read_text())
    for path, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                assert node.attr not in constants, path
            elif isinstance(node, ast.ImportFrom):
                lacking = gone.get(specialiser.path(node.module), set())
                assert {alias.name for alias in node.names} & lacking == set(), path


def defined(table):
    return {symbol.get_name() for symbol in table.get_symbols() if symbol.is_assigned() or symbol.is_imported()}


def without_kernel_body(node):
    """Assembly, for the processor or a PIO, is all bare names, and viper's casts need no import."""
    is_kernel = ast.unparse(node).startswith(("@micropython.", "@rp2.asm_pio"))
    return ast.parse(f"{node.name} = None").body[0] if is_kernel else node
