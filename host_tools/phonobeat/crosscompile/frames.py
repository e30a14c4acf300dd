"""Finding the functions that call the allocator. `python -m phonobeat.crosscompile.frames` lists them.

MicroPython keeps a function's arguments, variables and working stack in a frame. One of more than 11 words is taken
from the heap at every call (VM_MAX_STATE_ON_STACK in py/objfun.c). Native, viper and assembly frames never are.
"""

import ast
from pathlib import Path

from phonobeat.crosscompile.mpy import frame_words
from phonobeat.crosscompile.specialise import Specialiser
from phonobeat.sources import PACKAGE

MOST_STACK_WORDS = 11


def heap_frames(path: Path, specialiser: Specialiser) -> dict[str, int]:
    """The words of each frame in a module that is too large, by the function's qualified name."""
    functions = {}
    for node in ast.parse(specialiser.source(path.read_text("utf-8"))).body:
        prefix, members = (f"{node.name}.", node.body) if isinstance(node, ast.ClassDef) else ("", [node])
        for member in members:
            if isinstance(member, ast.FunctionDef) and not member.decorator_list:
                # Outside its class a method cannot have `super()`.
                functions[prefix + member.name] = ast.unparse(member).replace("super()", "super_()")
    sizes = zip(functions, frame_words("\n".join(functions.values())), strict=True)
    return {name: words for name, words in sizes if words > MOST_STACK_WORDS}


if __name__ == "__main__":
    for_arm = Specialiser(PACKAGE, thumb=True)
    for module in sorted(PACKAGE.rglob("*.py")):
        if module.parent.name not in ("thumb", "generated") and not module.name.startswith("viper"):
            for function, size in heap_frames(module, for_arm).items():
                print(f"{size:3} words  {module.relative_to(PACKAGE)}  {function}")
