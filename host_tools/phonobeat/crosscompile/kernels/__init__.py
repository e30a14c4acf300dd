"""Compiling a viper kernel to Thumb ourselves, as viper's own code is over twice the size and takes twice as long.

`translate.py` turns the kernel into instructions on any number of registers, `registers.py` fits those to the eight
that there are, and `instructions.py` encodes them. A kernel that is beyond this is left to viper.
"""

import ast
from collections.abc import Mapping

from phonobeat.crosscompile.kernels import instructions, registers
from phonobeat.crosscompile.kernels.instructions import UnsupportedError
from phonobeat.crosscompile.kernels.translate import Translator


def as_assembly(kernel: ast.FunctionDef, tables: Mapping[str, bytes]) -> ast.FunctionDef:
    """The same function in `asm_thumb`, or else itself. Its constants must be folded, but for `tables` of bytes."""
    try:
        translator = Translator(kernel, tables)
        halfwords = instructions.encode(*registers.allocate(translator.steps))
    except UnsupportedError:
        return kernel
    arguments = ", ".join(f"r{number}" for number in range(len(kernel.args.args)))
    body = f"data(2, {', '.join(map(str, halfwords))})"
    [function] = ast.parse(
        f"@micropython.asm_thumb\ndef {kernel.name}({arguments}) -> {translator.result}: {body}"
    ).body
    assert isinstance(function, ast.FunctionDef)
    return ast.increment_lineno(function, kernel.lineno - function.lineno)
