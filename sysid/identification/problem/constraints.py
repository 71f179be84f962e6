"""Linear inequalities between named parameters. Text is parsed, and never evaluated."""

import ast
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from sysid.arrays import as_number
from sysid.errors import OptionError

_CONSTANT = "1"  # no parameter can have this name

Written = str | tuple[Mapping[str, float], float]


class Constraint(NamedTuple):
    """Σ terms[name]·name ≥ floor."""

    terms: dict[str, float]
    floor: float


def as_constraints(given: Written | Iterable[Written] | None) -> list[Constraint]:
    """Check one constraint or several, each "T1 >= 2*T2" or ({"T1": 1, "T2": -2}, 0)."""
    if given is None:
        return []
    if isinstance(given, str):
        return _parse(given)
    parts: list[Any] = list(given) if isinstance(given, list | tuple) else [None]
    if len(parts) == 2 and isinstance(parts[0], Mapping):
        terms = {str(name): as_number(c, f"The factor of {name}") for name, c in parts[0].items()}
        return [Constraint(terms, as_number(parts[1], "A constraint's limit"))]
    if not all(isinstance(part, str | list | tuple) for part in parts):
        raise OptionError(
            'constraints are given by parameter name, as ["T1 >= 2*T2"] or as '
            '[({"T1": 1, "T2": -2}, 0)].'
        )
    return [constraint for part in parts for constraint in as_constraints(part)]


def _parse(text: str) -> list[Constraint]:
    constraints = []
    try:
        tree = ast.parse(text.strip().replace("≥", ">=").replace("≤", "<="), mode="eval").body
        if not isinstance(tree, ast.Compare):
            raise ValueError
        sides = [_linear(side) for side in (tree.left, *tree.comparators)]
        for operator, (left, right) in zip(tree.ops, pairwise(sides), strict=True):
            sign = {ast.GtE: 1, ast.Gt: 1, ast.LtE: -1, ast.Lt: -1}[type(operator)]
            terms = _combine((sign, left), (-sign, right))
            floor = -terms.pop(_CONSTANT, 0.0)
            constraints += as_constraints((terms, floor))
    except (SyntaxError, ValueError, KeyError, ArithmeticError, RecursionError):
        raise OptionError(
            f'The constraint {text!r} is not a linear inequality such as "T1 >= 2*T2 + 0.5".'
        ) from None
    return constraints


def _linear(node: ast.expr) -> dict[str, float]:
    match node:
        case ast.Name(name):
            return {name: 1.0}
        case ast.Constant(int(number) | float(number)):
            return {_CONSTANT: float(number)}
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _combine((_sign(sign), _linear(operand)))
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            return _combine((1, _linear(left)), (_sign(sign), _linear(right)))
        case ast.BinOp(left, ast.Mult(), right):
            first, second = sorted(map(_linear, (left, right)), key=lambda t: set(t) != {_CONSTANT})
            return _combine((_number(first), second))
        case ast.BinOp(left, ast.Div(), right):
            return _combine((1 / _number(_linear(right)), _linear(left)))
    raise ValueError


def _sign(operator: ast.AST) -> int:
    return -1 if isinstance(operator, ast.Sub | ast.USub) else 1


def _number(terms: dict[str, float]) -> float:
    if set(terms) != {_CONSTANT}:
        raise ValueError
    return terms[_CONSTANT]


def _combine(*scaled: tuple[float, dict[str, float]]) -> dict[str, float]:
    total: dict[str, float] = {}
    for factor, terms in scaled:
        for name, coefficient in terms.items():
            total[name] = total.get(name, 0.0) + factor * coefficient
    return total
