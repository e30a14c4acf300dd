"""`python -m phonobeat.crosscompile` lists the functions that take their frames from the heap on a Pico."""

from phonobeat.crosscompile import compile_package
from phonobeat.crosscompile.bytecode import Module
from phonobeat.crosscompile.frames import MOST_STACK_WORDS, is_called_once

for path, code in compile_package("armv6m").items():
    _, *functions = Module(code).body.walk()
    for function in functions:
        if function.frame_words > MOST_STACK_WORDS and not is_called_once(function):
            print(f"{function.frame_words:3} words  {path}, line {function.code[-1].line}  {function.name}")
