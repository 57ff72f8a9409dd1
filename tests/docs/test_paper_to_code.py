"""What the table from the paper to the code names exists, and it leaves nothing out."""

import ast
import re
from pathlib import Path
from pkgutil import resolve_name

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/paper-to-code.md").read_text(encoding="utf-8")
ROWS = [line.split(" | ") for line in PAGE.splitlines() if line.startswith("| ")][2:]
ITEMS, FUNCTIONS, TESTS = zip(*ROWS, strict=True)


def named(cells):
    assert all("`" in cell or cell.startswith("None") for cell in cells)
    return set(re.findall(r"`(.*?)`", " ".join(cells)))


def test_every_function_exists():
    for name in named(FUNCTIONS):
        module, function = f"tensor_deflation.{name}".rsplit(".", 1)
        assert resolve_name(f"{module}:{function}").__module__ == module


def test_every_test_exists():
    for name in named(TESTS):
        file, test = name.split("::")
        tree = ast.parse((ROOT / "tests" / file).read_text(encoding="utf-8"))
        assert test in {node.name for node in tree.body if isinstance(node, ast.FunctionDef)}, name


def test_every_figure_algorithm_and_equation_outside_the_proofs_has_a_row():
    for pattern, count in ((r"Figure (\d+)", 10), (r"Algorithm (\d+)", 2), (r"\((\d+)\)", 16)):
        assert set(range(1, count + 1)) <= set(map(int, re.findall(pattern, " ".join(ITEMS))))
