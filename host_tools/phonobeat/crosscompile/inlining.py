"""Putting a private function that is called from one place into its caller.

A function takes some 60 bytes of heap beyond its code, and a call 2,000 cycles. Every instruction keeps its line, so a
traceback gives the true file and line, but under the caller's name.
"""

from collections import Counter
from collections.abc import Collection
from math import inf

from phonobeat.crosscompile import opcodes as op
from phonobeat.crosscompile.bytecode import Function, Module
from phonobeat.crosscompile.flow import Flow
from phonobeat.crosscompile.frames import Layout, is_called_once
from phonobeat.crosscompile.opcodes import Instruction

_SELF = (op.LOAD_FAST, 0)


def inline(module: Module, used_elsewhere: Collection[str], use_globals: bool) -> list[Function]:
    """Returns the functions that have grown. Their variables need laying out again, and then `in_order_of_lines`."""
    steps = [step for function in module.body.walk() for step in function.code]
    mentions = Counter(step.value for step in steps if step.op in op.WITH_NAME)
    grown = {}
    classes = [child for child in module.body.children() if any(step.op == op.STORE_NAME for step in child.code)]
    for owner in (module.body, *classes):
        for callee in reversed(owner.children()):
            name = callee.name
            private = isinstance(name, str) and name.startswith("_") and not name.endswith("__")
            # Once where it is defined, and once where it is called.
            if not private or mentions[name] != 2 or name in used_elsewhere or callee.defaults or not callee.is_plain:
                continue
            made = next(index for index, step in enumerate(owner.code) if step.value is callee)
            if owner.code[made + 1][:2] != (op.STORE_NAME, name):  # it has a decorator
                continue
            is_method = owner is not module.body
            callers = owner.children() if is_method else [f for scope in (owner, *classes) for f in scope.children()]
            for caller in callers:
                if (
                    caller not in (callee, *classes)
                    and caller.is_plain
                    and _merge(caller, callee, is_method, use_globals)
                ):
                    del owner.code[made : made + 2]
                    module.dropped_names.add(name)
                    grown[caller] = True
                    grown.pop(callee, None)
                    break
    return list(grown)


def in_order_of_lines(code: list[Instruction]) -> list[Instruction]:
    """A function's lines can only rise, so each inlined body stands apart, and is reached and left by jumps."""
    start = object()
    code = [Instruction(op.LABEL, start, code[0].line), *code]
    ordered = sorted(code, key=lambda step: step.line)
    ordered.insert(0, Instruction(op.JUMP, start, ordered[0].line))
    return [step for index, step in enumerate(ordered) if not _goes_nowhere(ordered, index)]


def _goes_nowhere(code: list[Instruction], index: int) -> bool:
    if code[index].op != op.JUMP:
        return False
    following = index + 1
    while following < len(code) and code[following].op == op.LABEL:
        if code[following].value is code[index].value:
            return True
        following += 1
    return False


def _merge(caller: Function, callee: Function, is_method: bool, use_globals: bool) -> bool:
    """Unless that would push more variables out of the frame, or without `use_globals` the frame onto the heap."""
    merged = _merged(caller.code, callee, is_method)
    if not merged:
        return False
    if not is_called_once(caller) and (cost := Layout(merged, caller.positional).cost):
        callers_cost, callees_cost = (Layout(each.code, each.positional).cost for each in (caller, callee))
        if (cost == inf or cost > callers_cost + callees_cost) if use_globals else not callers_cost:
            return False
    caller.code = merged
    return True


def _merged(code: list[Instruction], callee: Function, is_method: bool) -> list[Instruction] | None:
    found = _find_call(code, callee, is_method)
    stored = {step.value for step in callee.code if step.op == op.STORE_FAST}
    if not found or (is_method and (0 in stored or any(step[:2] == (op.STORE_FAST, 0) for step in code))):
        return None
    first, call = found
    line = code[call].line
    head = code[:first] + code[first + 1 + is_method : call]
    variables: dict[object, object]
    variables = {step.value: (callee, step.value) for step in callee.code if step.op in op.SHORT_FORMS}
    variables |= {0: 0} if is_method else {}
    # The last arguments need no copying, if they are the caller's variables and the callee only reads them.
    passed = list(range(is_method, callee.positional))
    while passed and head[-1].op == op.LOAD_FAST and passed[-1] not in stored:
        variables[passed.pop()] = head.pop().value
    head += [Instruction(op.STORE_FAST, (callee, argument), line) for argument in reversed(passed)]
    # Nor is a result made only to be dropped.
    discarded = code[call + 1].op == op.POP
    entry, back = object(), object()
    body = [Instruction(op.JUMP, entry, line), Instruction(op.LABEL, entry, callee.code[0].line)]
    for step, depth in zip(callee.code, Flow(callee.code).depths, strict=True):
        if step.op in op.SHORT_FORMS:
            body.append(step._replace(value=variables[step.value]))
        elif step.op != op.RETURN:
            body.append(step)
        elif depth:
            # Under the result lies whatever the loops around this `return` keep on the stack.
            if discarded and body[-1].op == op.LOAD_NONE:
                body.pop()
                depth -= 1
            leaving = [op.POP] * depth if discarded else [op.SWAP, op.POP] * (depth - 1)
            body += [*(Instruction(each, None, step.line) for each in leaving), Instruction(op.JUMP, back, step.line)]
    return [*head, *body, Instruction(op.LABEL, back, line), *code[call + 1 + discarded :]]


def _find_call(code: list[Instruction], callee: Function, is_method: bool) -> tuple[int, int] | None:
    """Where the callee is looked up and where it is called, if that is with just its positional arguments."""
    look_up = [_SELF, (op.LOAD_METHOD, callee.name)] if is_method else [(op.LOAD_GLOBAL, callee.name)]
    starts = (at for at in range(len(code)) if [step[:2] for step in code[at : at + len(look_up)]] == look_up)
    first = next(starts, None)
    depths = Flow(code).depths
    if first is None or (base := depths[first]) is None:
        return None
    wanted = (op.CALL_METHOD if is_method else op.CALL_FUNCTION, callee.positional - is_method)
    top = base + len(look_up)
    # Until it is called, every instruction must work above it on the stack.
    for index, step in enumerate(code[first + len(look_up) :], first + len(look_up)):
        depth = depths[index] or 0
        if step[:2] == wanted and depth == top + wanted[1]:
            return first, index
        begins_an_argument = step.op in (*op.LOADS, op.LABEL)
        if not begins_an_argument and (depth <= top or depth + step.growth() < top + (step.op not in op.WITH_LABEL)):
            break
    return None
