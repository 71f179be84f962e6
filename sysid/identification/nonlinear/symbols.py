"""Stand-ins for numbers, which record what a numpy function does to them as CasADi expressions.

They are our own, and not CasADi's symbols, whose answer to numpy differs between its versions.
Whatever needs a value, as an `if` or a table does, raises a TypeError.
"""

import operator
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

#: Added under a root, whose infinite slope at 0 would turn a clipped state's into no number.
_TINY = 1e-300

_OPERATORS = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": lambda x, y: x**y if isinstance(y, float) and y.is_integer() else (x + _TINY) ** y,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **_OPERATORS,
    **{
        x: getattr(casadi, x)
        for x in ["exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign"]
    },
    **{
        f"arc{x}": getattr(casadi, f"a{x}")
        for x in ["sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh"]
    },
    **dict.fromkeys(["absolute", "fabs"], casadi.fabs),
    **dict.fromkeys(["maximum", "fmax"], casadi.fmax),
    **dict.fromkeys(["minimum", "fmin"], casadi.fmin),
    "sqrt": lambda x: casadi.sqrt(x + _TINY),
    "square": lambda x: x * x,
    "negative": operator.neg,
    "positive": lambda x: x,
    "hypot": lambda x, y: casadi.sqrt(x * x + y * y + _TINY),
    "clip": lambda x, low, high: casadi.fmin(casadi.fmax(x, low), high),
    "where": casadi.if_else,
}


def _applied(name: str, *operands: Any) -> Any:
    def one(*values: Any) -> Symbol:
        return Symbol(_FUNCTIONS[name](*map(expression, values)))

    if name not in _FUNCTIONS:
        raise TypeError(f"numpy's {name} cannot be traced")
    boxed = np.broadcast_arrays(*(np.array(x, object) for x in operands))
    found = np.array([one(*own) for own in zip(*(x.ravel() for x in boxed), strict=True)], object)
    return found.reshape(boxed[0].shape).view(Symbols) if boxed[0].ndim else found[0]


class _Traced:
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method == "__call__" and not options and ufunc.__name__ != "matmul":
            return _applied(ufunc.__name__, *operands)
        plain = (np.array(x, object) for x in operands)  # sums and products need only operators
        return getattr(ufunc, method)(*plain, **options)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function is np.clip and len(operands) == 3:
            x, low, high = operands
            limits = -np.inf if low is None else low, np.inf if high is None else high
            return _applied("clip", x, *limits)
        if function is np.where:
            return _applied("where", *operands)
        return function.__wrapped__(*operands, **options)


class Symbol(_Traced):
    """One number."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __bool__(self) -> bool:
        raise TypeError("a condition depends on a value")

    def __eq__(self, other: object) -> bool:
        return bool(self)


class Symbols(_Traced, np.ndarray):
    """An array of them."""


def symbols(vector: Any) -> Symbols:
    """Return the entries of a CasADi vector."""
    return np.array([Symbol(vector[i]) for i in range(vector.numel())], object).view(Symbols)


def expression(value: Any) -> Any:
    """Return what CasADi takes for a symbol or a number."""
    return value.value if isinstance(value, Symbol) else float(value)


def _method(name: str, is_reflected: bool = False) -> Callable[..., Any]:
    return lambda *own: _applied(name, *(own[::-1] if is_reflected else own))


_METHODS = ["add", "sub", "mul", "truediv", "pow", "lt", "le", "gt", "ge", "neg", "pos", "abs"]
for _own, _name in zip(_METHODS, [*_OPERATORS, "negative", "positive", "absolute"], strict=True):
    setattr(Symbol, f"__{_own}__", _method(_name))
    if _own in _METHODS[:5]:
        setattr(Symbol, f"__r{_own}__", _method(_name, is_reflected=True))
for _name in _FUNCTIONS:  # numpy looks for these on the entries of a plain array of objects
    setattr(Symbol, _name, _method(_name))
