"""The passes over a module's bytecode, in their order. None changes what the module computes, or a statement's line."""

import ast
from pathlib import Path

from phonobeat.crosscompile import frames, inlining, linking
from phonobeat.crosscompile.bytecode import Module
from phonobeat.crosscompile.specialise import Specialiser

_NAMING_FIELDS = ("id", "attr", "module", "name", "arg")


def optimise(mpy: bytes, source: str, paths: list[Path], package: Specialiser, compact: bool) -> Module:
    """`mpy` was compiled from `source`, which the package's specialiser made of these files."""
    module = Module(mpy)
    in_machine_code = _names_in_machine_code(source)
    used_elsewhere = in_machine_code.union(*map(package.shared_names, paths))
    linking.link(module, lambda name: (found := package.path(name)) is not None and found.stem != "__init__")
    # A compact build has no room for the globals that keep the largest frames off the heap.
    grown = inlining.inline(module, used_elsewhere, use_globals=not compact)
    _, *functions = module.body.walk()
    large = [each for each in functions if each.words > frames.MOST_STACK_WORDS and not frames.is_called_once(each)]
    chosen = [each for each in functions if each.is_plain and (each in grown or each in large)]
    frames.fit_frames(module, chosen, use_globals=not compact)
    for function in grown:
        function.code = inlining.in_order_of_lines(function.code)
    if paths[-1].stem != "__init__":
        linking.forget_own_name(module)
    if compact:
        linking.list_start_up_globals(module, package.attributes | used_elsewhere)
    module.dropped_names -= in_machine_code
    return module


def _names_in_machine_code(source: str) -> set[str]:
    if "@micropython.native" not in source and "@micropython.viper" not in source:
        return set()
    functions = [node for node in ast.walk(ast.parse(source)) if getattr(node, "decorator_list", None)]
    nodes = [node for function in functions for node in ast.walk(function)]
    return {name for node in nodes for field in _NAMING_FIELDS if (name := getattr(node, field, None))}
