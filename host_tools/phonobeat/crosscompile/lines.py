"""Writing a rewritten module out with each statement on the line that it came from, so that tracebacks are true."""

import ast


def unparse_in_place(tree: ast.Module) -> str:
    """Rewriting mostly shortens a module, so blank lines make up the difference."""
    text = unparse(tree)
    wanted = {
        written.lineno: original.lineno
        for written, original in zip(statements(ast.parse(text)), statements(tree), strict=True)
        if not isinstance(original, ast.FunctionDef | ast.Pass)  # one may have a decorator above it, the other no line
    }
    lines: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if line:
            lines += [""] * (wanted.get(number, 0) - len(lines) - 1) + [line]
    return "\n".join(lines)


def unparse(tree: ast.Module) -> str:
    """MicroPython builds no tuple for `a, b = b, a`, unless it has the brackets that `ast.unparse` would add."""
    for node in statements(tree):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple) and len(node.value.elts) > 1:
            node.value = ast.Name(ast.unparse(node.value)[1:-1])
    return ast.unparse(tree)


def statements(node: ast.AST) -> list[ast.stmt]:
    """All that a node holds, in the order of the text."""
    found = [node] if isinstance(node, ast.stmt) else []
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            found += statements(child)
    return found
