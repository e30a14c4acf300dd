"""Our Thumb code against viper's own, on the emulated chip."""

import ast
import random

import pytest

from phonobeat import emulator
from phonobeat.crosscompile.specialise import Specialiser
from phonobeat.sources import PACKAGE
from support.chip import needs_chip

HEAD = "from phonobeat_device.viper import micropython, ptr8, ptr16, ptr32, uint\n_TABLE = b'sixteen letters!'\n"
NUMBERS = [0, 1, 2, 3, 7, 8, 16, 31, 100, 255, 256, 511, 1000, 0x8000, 0xFFFF, 0x123457, (1 << 30) - 1, -1, -9, -300]
# Each is filled with two expressions and a number.
FORMS = [
    *(f"({{0}} {sign} {{1}})" for sign in "+-*&|^"),
    *(f"({{0}} {sign} {{2}})" for sign in "+-*&|^"),
    *("({2} - {0})", "({2} * {0})", "({0} << ({1} & 31))", "({0} >> ({1} & 31))", "({0} >> ({2} & 31))"),
    # Viper's own division overflows near the ends of the range.
    *(f"(({{0}} >> 2) {rest})" for rest in ("// ({1} >> 2 | 1)", "% ({1} >> 9 | 1)", "// ({2} | 1)", "% 16", "// 8")),
    *("int(uint({0}) >> 3)", "words[{0} & 63]", "halves[{2} & 63]", "((halves[{0} & 63] ^ 0x8000) - 0x8000)"),
    *("int(ptr8(_TABLE)[{0} & 15])", "ptr8(words)[{0} & 255]"),
]
TESTS = [
    *(f"{{0}} {sign} {{{right}}}" for sign in ("<", "<=", "==", "!=", ">", ">=") for right in (1, 2)),
    *("{0} & 1", "not {0} & 2", "uint({0}) < uint({1})", "{0} & 1 and {1} & 2", "{0} & 1 or not ({1} & 2 or a < b)"),
]


def random_kernel(seed):
    """More variables than registers, in loops and branches of all lengths."""
    chance = random.Random(seed)
    names = ["a", "b", *(f"v{number}" for number in range(seed % 11))]

    def fill(forms, depth):
        return chance.choice(forms).format(value(depth), value(chance.randint(0, depth)), f"({chance.choice(NUMBERS)})")

    def value(depth):
        return fill(FORMS, depth - 1) if depth else chance.choice(names)

    def block(indent, length):
        for _ in range(length):
            name, kind = chance.choice(names), chance.randrange(10 if len(indent) < 3 else 6)
            simple = [
                f"{name} = {value(3)}",
                f"{name} {chance.choice('+-^*')}= {value(1)}",
                f"words[{value(1)} & 63] += {value(2)}",
                f"halves[{value(1)} & 63] = {value(2)} & 0xFFFF",
                f"{name} = {value(1)} if {fill(TESTS, 1)} else {value(1)}",
                f"a, {names[-1]} = {names[-1]}, a",
            ]
            counter = f"i{len(indent)}"
            heads = [
                f"if {fill(TESTS, 1)}:",
                f"for {counter} in range({name} & 3):",
                f"for {counter} in range(5, 0, -2):",
            ]
            if kind < 6:
                yield indent + simple[kind]
            elif kind == 9:
                yield f"{indent}{counter} = 3\n{indent}while {counter}:\n{indent} {counter} -= 1"
                yield f"{indent} if {fill(TESTS, 0)}: {chance.choice(['break', 'continue', 'return a'])}"
                yield from block(indent + " ", 2)
            else:
                yield indent + heads[kind - 6]
                yield from block(indent + " ", chance.choice([1, 2, 8]) if len(indent) == 1 else 2)
                if kind == 6:
                    yield f"{indent}else:\n{indent} {name} += 1"

    lines = [f"@micropython.viper\ndef k{seed}(words: ptr32, halves: ptr16, a: int, b: int) -> int:"]
    lines += [f" {name} = words[{index}]" for index, name in enumerate(names[2:])]
    return "\n".join([*lines, *block(" ", 5), f" return {' ^ '.join(names)}\n"])


def compiled_by_us(source):
    functions = (node for node in ast.parse(Specialiser(PACKAGE, True).source(source)).body if hasattr(node, "name"))
    return {node.name for node in functions if "asm_thumb" in ast.unparse(node.decorator_list[0])}


@needs_chip
def test_random_kernels_do_what_viper_does():
    seeds = range(33)
    source = HEAD + "".join(map(random_kernel, seeds))
    script = f"""
from array import array
import kernels
words, halves = array("I", [n * 2654435761 & 0xFFFFFFFF for n in range(64)]), array("H", range(0, 64000, 1000))
for seed in {list(seeds)}:
    for a, b in (0, 0), (5, -3), (-1 << 31, 77), (123456789, 1 << 30):
        print(seed, getattr(kernels, "k%d" % seed)(words, halves, a, b), sum(words), sum(halves))
"""
    ours, viper = (emulator.run(script, modules={"kernels": source}, thumb=thumb) for thumb in (True, False))
    assert ours.text.splitlines() == viper.text.splitlines()
    assert len(compiled_by_us(source)) >= 30


@needs_chip
def test_results_keep_their_types_and_dividing_by_zero_ends():
    source = f"""{HEAD}
@micropython.viper
def nothing(a: int):
    if a: return
@micropython.viper
def truth(a: int) -> bool:
    return a > 0 and a < 5
@micropython.viper
def quotient(a: int, b: int) -> int:
    return a // b
"""
    script = "from k import *; print(nothing(0), nothing(1), truth(1), truth(5), quotient(-7, 2)); quotient(1, 0)"
    assert compiled_by_us(source) == {"nothing", "truth", "quotient"}
    assert emulator.run(script, modules={"k": source}).text.strip() == "None None True False -4"


@pytest.mark.parametrize(
    "kernel",
    ["(a: int) -> int: return other(a)", "(a) -> int: return int(a)", "(a: int, b: int, c: int, d: int, e: int): pass"],
)
def test_a_kernel_that_is_beyond_us_is_left_to_viper(kernel):
    assert compiled_by_us(f"{HEAD}@micropython.viper\ndef k{kernel}") == set()
