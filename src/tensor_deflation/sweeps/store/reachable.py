"""The text of a user's files, less the functions that some entries can never call.

So a method and a figure's function can share a file, and an edit to the figure reruns no trial.
Wherever there is doubt, a function is kept.
"""

import ast
import re
from collections.abc import Collection
from pathlib import Path

# Code with one of these words may find a function without naming it.
LOOKUPS = {
    *("globals", "locals", "vars", "eval", "exec", "getattr", "attrgetter", "methodcaller"),
    *("__dict__", "__globals__", "__getattribute__", "f_globals", "getmembers", "dir"),
    *("pickle", "cloudpickle", "dill", "joblib", "torch"),
}


def reachable_text(files: Collection[Path], names: Collection[str]) -> dict[Path, bytes]:
    """Give each file without the top-level functions that neither `names` nor the rest mention."""
    whole = {file: file.read_bytes() for file in files}
    lines = {file: text.splitlines(keepends=True) for file, text in whole.items()}
    try:
        trees = {file: ast.parse(text) for file, text in whole.items() if file.suffix == ".py"}
    except (SyntaxError, ValueError):
        return whole
    if len(trees) < len(whole):  # a compiled module may call anything
        return whole
    statements = [node for tree in trees.values() for node in tree.body]
    unused = [node for node in statements if _only_defines(node)]
    mentioned = {*names}.union(*(_words(node) for node in statements if node not in unused))
    while reached := [node for node in unused if _name(node) in mentioned]:
        mentioned = mentioned.union(*map(_words, reached))
        unused = [node for node in unused if node not in reached]
    if mentioned & LOOKUPS:
        return whole
    return {file: _without(lines[file], trees[file], unused) for file in files}


def _name(node: ast.stmt) -> str:
    return getattr(node, "name", "")


def _only_defines(node: ast.stmt) -> bool:
    """Tell whether a statement defines a function, and calls nothing as it does so."""
    if not isinstance(node, ast.FunctionDef) or node.decorator_list or node.name.startswith("__"):
        return False
    return not any(isinstance(part, ast.Call | ast.NamedExpr) for part in ast.walk(node.args))


def _words(node: ast.stmt) -> set[str]:
    """Give the words of a statement's code and strings. Docstrings and comments call nothing."""
    code = ast.parse(ast.unparse(node))
    for part in ast.walk(code):
        if isinstance(part, ast.Expr) and isinstance(part.value, ast.Constant):
            part.value = ast.Constant(None)
    return set(re.findall(r"\w+", ast.unparse(code)))


def _without(lines: list[bytes], tree: ast.Module, unused: Collection[ast.stmt]) -> bytes:
    """Join a file's lines, but for some of its statements and the comments above each."""
    kept = dict(enumerate(lines, start=1))
    for node in tree.body:
        if node in unused:
            first = node.lineno
            while first > 1 and lines[first - 2].rstrip()[:1] in (b"", b"#"):
                first -= 1
            for number in range(first, (node.end_lineno or first) + 1):
                del kept[number]
    return b"".join(kept.values()).strip()
