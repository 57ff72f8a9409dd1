"""Formulas such as ``c * p**0.25``, in place of an axis. They are parsed, and never executed."""

import ast
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from tensor_deflation.tensors import Array

FUNCTIONS = {"sqrt": np.sqrt, "log": np.log, "exp": np.exp}
OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
LONGEST = 300  # characters
ALLOWED = "A formula has numbers, other axes, p, + - * / **, and sqrt, log and exp."


@cache
def parse(formula: str) -> ast.expr:
    """Parse a formula. Raises ValueError, with the fix, if it is not one."""
    if len(formula) > LONGEST:
        raise ValueError(f"A formula has at most {LONGEST} characters.")
    if "^" in formula:
        raise ValueError("In a formula, write ** for a power.")
    source = formula.replace("\N{MINUS SIGN}", "-").strip()
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError):
        raise ValueError(ALLOWED) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):  # Python respells some letters, such as the micro sign
            node.id = ast.get_source_segment(source, node) or node.id
    _names(tree)
    if isinstance(tree, ast.Constant):  # such as 0x10, which only Python takes for a number
        raise ValueError(ALLOWED)
    if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Sub) and not _names(tree):
        raise ValueError("For a range, write {start: ..., stop: ..., num: ...}.")
    return tree


def names(formula: str) -> set[str]:
    """Name the axes that a formula uses."""
    return _names(parse(formula))


def _names(node: ast.expr) -> set[str]:
    match node:
        case ast.Constant(value=number) if type(number) in (int, float):
            return set()
        case ast.Name(id=name):
            return {name}
        case ast.UnaryOp(op=operator, operand=operand) if type(operator) in OPERATORS:
            return _names(operand)
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in OPERATORS:
            return _names(left) | _names(right)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in FUNCTIONS:
            return _names(argument)
        case ast.Call(func=ast.Name(id="unrecorded"), args=arguments):  # see store/record.py
            return set().union(*map(_names, arguments))
    raise ValueError(ALLOWED)


def value_of(name: str, formulas: Mapping[str, str], axes: Mapping[str, Array]) -> Array:
    """Give the values of an axis or of a formula, which broadcast as the axes do."""

    def value(node: ast.expr) -> Array:
        match node:
            case ast.Name(id=used):
                return value_of(used, formulas, axes)
            case ast.UnaryOp(op=operator, operand=operand):
                return OPERATORS[type(operator)](value(operand))
            case ast.BinOp(left=left, op=operator, right=right):
                return OPERATORS[type(operator)](value(left), value(right))
            case ast.Call(func=ast.Name(id="unrecorded"), args=arguments):
                return sum(map(value, arguments), np.array(np.nan))
            case ast.Call(func=ast.Name(id=function), args=[argument]):
                return FUNCTIONS[function](value(argument))
        return np.asarray(ast.literal_eval(node), float)

    if name not in formulas:
        return np.asarray(axes[name], float)
    with np.errstate(all="ignore"):
        return value(parse(formulas[name])) + 0.0  # which turns -0.0 into 0.0


def evaluate(formulas: Mapping[str, str], axes: Mapping[str, Array]) -> dict[str, Array]:
    """Give the values of the axes and of every formula."""
    return {name: value_of(name, formulas, axes) for name in (*axes, *formulas)}


def as_table(
    names: Sequence[str], formulas: Mapping[str, str], axes: Mapping[str, Array], size: int
) -> Array:
    """Give (size, len(names)) values of axes and formulas, from (size,) values of the axes."""
    columns = [np.broadcast_to(value_of(name, formulas, axes), size) for name in names]
    return np.stack(columns, axis=1)


def roots(formulas: Mapping[str, str], name: str) -> set[str]:
    """Name the axes that are not formulas, on which a column depends. An axis is its own root."""
    if name not in formulas:
        return {name}
    return set().union(*(roots(formulas, used) for used in names(formulas[name])))
