"""The passes over bytecode, run on real MicroPython."""

import random
import re

import pytest

from phonobeat import crosscompile, emulator, engines
from phonobeat.crosscompile import bytecode, frames
from phonobeat.engines import cortex_m0, micropython
from phonobeat.engines.job import Job
from phonobeat.synthesis import heart as synthesis
from support.chip import needs_chip
from support.fakes import run_micropython

needs_micropython = pytest.mark.skipif(not micropython.has_viper(), reason="needs the host's MicroPython")


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Compiles a package `demo` of these modules. Returns its functions' frames, and what `script` prints."""
    monkeypatch.setenv("PHONOBEAT_CACHE", str(tmp_path / "cache"))

    def build(script, compact=False, **sources):
        package = tmp_path / "source" / "demo"
        package.mkdir(parents=True)
        (tmp_path / "demo").mkdir()
        for name, source in sources.items():
            (package / f"{name}.py").write_text(source)
        words = {}
        for path, code in crosscompile.compile_package("x64", package, compact).items():
            (tmp_path / path).write_bytes(code)
            words |= {function.name: function.frame_words for function in bytecode.Module(code).body.walk()}
        return words, run_micropython(f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n{script}")

    return build


def random_method(chance, name, callees, most_statements):
    """Its variables come and go, among loops, early returns, and calls in the middle of expressions."""
    known = ["a", "b"]

    def value(depth):
        if depth and callees and chance.random() < 0.2:
            return f"self.{callees.pop()}({value(depth - 1)}, {value(0)})"
        if not depth:
            return chance.choice([*known[-7:], known[0], "self.total", "3"])
        form = chance.choice(
            ["({} + {})", "({} - {})", "({} ^ {})", "min({}, {})", "({} or {})", "({} if a & 1 else {})"]
        )
        return form.format(value(depth - 1), value(chance.randrange(depth)))

    def block(indent, length):
        lines, outer = [], len(known)
        for _ in range(length):
            kind = chance.randrange(9 if len(indent) < 8 + most_statements else 6)
            if kind < 4:
                target = chance.choice([f"v{chance.randrange(99)}", f"v{chance.randrange(99)}", chance.choice(known)])
                lines.append(f"{indent}{target} = {value(2)} & 1023")
                known.append(target)
            elif kind == 4:
                lines.append(f"{indent}self.total = (3 * self.total + {value(2)}) & 65535")
            elif kind == 5:
                lines.append(f"{indent}if {value(1)} & 7 == 1: return {value(1)}")
            else:
                head = [f"if {value(1)} & 2", "for _ in range(2)", "for _ in 1, 2"][kind - 6]
                lines += [f"{indent}{head}:", *block(indent + "    ", 2)]
        if len(indent) > 8:
            del known[outer:]
        return lines

    body = block(" " * 8, chance.randint(1, most_statements))
    body += [f"        self.{callees.pop()}(b, a)" for _ in range(len(callees))]
    return "\n".join([f"    def {name}(self, a, b):", *body, f"        return {' + '.join(known[::2])}\n"])


def random_class(seed):
    chance = random.Random(seed)
    calls = {f"run{seed}": [f"_one{seed}", f"_two{seed}"], f"_one{seed}": [f"_three{seed}"], f"_two{seed}": []}
    methods = [
        random_method(chance, name, callees, 2 + seed % 4 * 3)
        for name, callees in (calls | {f"_three{seed}": []}).items()
    ]
    chance.shuffle(methods)
    return f"class C{seed}:\n    total = 0\n" + "".join(methods)


@needs_micropython
def test_random_programs_compute_what_they_did_and_mostly_fit_the_stack(build):
    seeds = range(20)
    source = "".join(map(random_class, seeds))
    source += f"def results():\n    for seed in {list(seeds)}:\n        each = globals()['C%d' % seed]()\n"
    source += "        for a in range(12):\n            yield getattr(each, 'run%d' % seed)(a, 5 * a), each.total\n"
    words, printed = build("from demo.a import results; print(list(results()))", a=source)
    namespace = {}
    exec(source, namespace)
    assert printed.strip() == str(list(namespace["results"]()))
    plain = bytecode.Module(crosscompile.compile_source(source, "a", "x64")).body.walk()
    was_large = sum(function.words > frames.MOST_STACK_WORDS for function in plain)
    assert sum(size > frames.MOST_STACK_WORDS for size in words.values()) < was_large / 3
    assert 10 < sum(str(name).startswith("_") for name in words) < 50  # of 60


TRACED = """
def _above(x):
    return 1 // x

class A:
    def run(self, x):
        y = _above(x)
        y += self._below(x - 1)
        return y // (x - 2)

    def _below(self, x):
        "Far enough down for a long step in the table of lines."
%s        return 1 // x
""" % ("\n" * 300)


@needs_micropython
def test_a_traceback_has_the_file_and_line_of_inlined_code(build):
    script = (
        "from demo.a import A\nfor x in range(3):\n try: A().run(x)\n except Exception as e: sys.print_exception(e)"
    )
    words, printed = build(script, a=TRACED)
    assert not {"_above", "_below"} & set(words)
    assert re.findall(r'File "demo.a", line (\d+), in run', printed) == ["3", "313", "9"]


BASE = """
class Base:
    def run(self):
        return self._overridden() + self._poked() + _imported() + self._recursive(3)
    def _overridden(self):
        return 1
    def _poked(self):
        return 10
    def _recursive(self, n):
        a, b, c = n, n + 1, n + 2
        d, e, f = a * b, b * c, c * a
        g, h, i = d + e, e + f, f + d
        return (n and self._recursive(n - 1)) + a + b + c + d + e + f + g + h + i
def _imported():
    return 100
"""
DERIVED = """
from demo.base import Base, _imported
class Derived(Base):
    def _overridden(self):
        return 2
def result():
    return Derived().run(), Base()._poked(), _imported()
"""


@needs_micropython
def test_what_is_reached_from_elsewhere_or_calls_itself_still_works(build):
    _, printed = build("from demo.derived import result; print(result())", base=BASE, derived=DERIVED)
    namespace = {}
    exec(BASE + DERIVED.replace("from demo.base", "#"), namespace)
    assert printed.strip() == str(namespace["result"]())


def test_code_that_no_pass_changes_is_put_together_as_it_was():
    many = ", ".join(f"a{number}" for number in range(40))
    source = f"""
def forty({many}, *rest, last=1): return a39, "too long to be interned", b"bytes", 1 << 70, (1, (2.5, None))
def guarded(a):
    for b in a:
        try:
            with a: break
        finally: yield lambda: a + b - 100000
"""
    compiled = crosscompile.compile_source(source, "a", "x64")
    module = bytecode.Module(compiled)
    again = bytes(module)
    assert len(again) == len(compiled) and bytes(bytecode.Module(again)) == again
    forty, guarded = module.body.children()
    assert (forty.positional, forty.keyword_only, guarded.handlers) == (40, 1, 2)
    assert not forty.is_plain and not guarded.is_plain


@needs_chip
def test_a_module_is_loaded_once_however_it_is_imported_and_leaves_one_name():
    script = """
import micropython
from phonobeat_device import modules
modules.load("clock")
micropython.qstr_info(1)
signals = modules.load("analysis.signals")
micropython.qstr_info(1)
exec("from phonobeat_device.analysis.signals import Signals")
print(Signals is signals.Signals)
"""
    _, before, after = emulator.run(script).text.split("qstr pool")
    added = set(re.findall(r"Q\((.*)\)", after)) - set(re.findall(r"Q\((.*)\)", before))
    assert [name for name in added if "fir" in name.split(".") or "/" in name] == ["dsp.fir"]
    assert after.endswith("True\n")


COMPACT = {
    "base": """
class Base:
    def __init__(self, first_value, by_keyword=0):
        self._one, self._two = first_value, by_keyword
    def total(self):
        return self._one + 10 * self._two
""",
    "derived": """
import time
from demo.base import Base
_TABLE = [100, 1000]
class Derived(Base):
    def __init__(self, first, second):
        super().__init__(first, by_keyword=second)
        self.size_ms, self._named = _TABLE[0], _TABLE[1]
        self.count = _TABLE.count(100) + time.ticks_diff(5, 5)
    def sum_up(self):
        return self.total() + self.size_ms + getattr(self, "_named") + 10000 * self.count
""",
    "clashing": "_TABLE = [7]\ndef seven():\n    return _TABLE[0]",
    "top": """
from demo.clashing import seven
from demo.derived import Derived
def result():
    return Derived(1, 2).sum_up(), seven()
""",
}


@needs_micropython
def test_a_compact_build_joins_modules_and_shares_names_and_means_what_it_did(build, tmp_path):
    script = "from demo.top import result; print(result(), len([name for name in sys.modules if 'demo.' in name]))"
    _, printed = build(script, compact=True, **COMPACT)
    assert printed.strip() == "(11121, 7) 2"  # of the four, one has a global of the same name as another's
    compiled = b"".join(path.read_bytes() for path in (tmp_path / "demo").iterdir())
    assert not [name for name in (b"_one", b"_TABLE", b"first_value", b"size_ms", b"Derived") if name in compiled]
    assert b"sum_up" in compiled


@needs_chip
@pytest.mark.parametrize(("mode", "bpm"), [("adult", 90), ("fetal", 140)])
def test_the_compact_firmware_gives_the_same_records(mode, bpm):
    recording = synthesis.synthesize(6, bpm, mode=mode, ecg=True).recording()
    stream = list(engines.replay_stream(recording, Job(mode, pressure=mode == "adult")))
    script = "import sys\nfrom phonobeat_device import replay\nreplay.run(sys.stdin.readinto, sys.stdout.write)"
    records = cortex_m0.run(stream)
    assert len(records) > 150 and emulator.run(script, stream, thumb=False, compact=True).stdout == records
