"""The passes over a module's bytecode, in their order. None changes what the module computes, or a statement's line."""

import ast
from pathlib import Path

from phonobeat.crosscompile import frames, inlining, linking
from phonobeat.crosscompile.bytecode import Module
from phonobeat.crosscompile.specialise import Specialiser


def optimise(mpy: bytes, source: str, path: Path, package: Specialiser, compact: bool) -> bytes:
    """`mpy` was compiled from `source`, which the package's specialiser made of the file at `path`."""
    module = Module(mpy)
    in_machine_code = _names_in_machine_code(source)
    linking.link(module, lambda name: (found := package.path(name)) is not None and found.stem != "__init__")
    used_elsewhere = package.shared_names(path, compact) | in_machine_code
    grown = inlining.inline(module, used_elsewhere, not compact)
    large = [
        function
        for function in module.body.walk()
        if function.words > frames.MOST_STACK_WORDS and function.is_plain and not frames.is_called_once(function)
    ]
    frames.fit_frames(
        module, list(dict.fromkeys([*grown, *filter(lambda each: each is not module.body, large)])), not compact
    )
    for function in grown:
        function.code = inlining.in_order_of_lines(function.code)
    if path.stem != "__init__":
        linking.forget_own_name(module)
    if compact:
        linking.list_start_up_globals(module, package.attributes | used_elsewhere)
    module.dropped_names -= in_machine_code
    return bytes(module)


def _names_in_machine_code(source: str) -> set[str]:
    if "@micropython.native" not in source and "@micropython.viper" not in source:
        return set()
    functions = [node for node in ast.walk(ast.parse(source)) if getattr(node, "decorator_list", None)]
    nodes = [node for function in functions for node in ast.walk(function)]
    return {name for node in nodes for field in ("id", "attr", "module") if (name := getattr(node, field, None))}
