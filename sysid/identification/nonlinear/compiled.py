"""The fast path: the user's functions traced once, and run with their sensitivities by CasADi."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import casadi
import numpy as np

from sysid.arrays import Array
from sysid.identification.nonlinear.equations import Equations, Point
from sysid.identification.nonlinear.grid import StepGrid
from sysid.identification.nonlinear.stepping import explicit_step, stiff_step
from sysid.identification.nonlinear.symbols import Symbol, expression, symbols

_CHUNK = 128  # steps in one call, so that one function serves every length


class Compiled:
    """An `Integrator`. Making one raises whatever the tracing does."""

    def __init__(self, equations: Equations) -> None:
        sizes = 1, len(equations.states), len(equations.inputs), len(equations.start)
        self._symbols = t, x, u, p = [
            casadi.SX.sym(n, size) for n, size in zip("txup", sizes, strict=True)
        ]
        arguments: Any = Symbol(t), symbols(x), symbols(u), list(symbols(p))
        self._rate, self._output = (
            casadi.Function("f", self._symbols, [casadi.vertcat(*map(expression, own(*arguments)))])
            for own in (equations.rate, equations.output)
        )
        self._chunk = cache(self._built)

    def agrees(self, equations: Equations, points: Iterable[Point]) -> bool:
        for point in points:
            for traced, original in (
                (self._rate, equations.rate),
                (self._output, equations.output),
            ):
                own, true = traced(*point).full().ravel(), original(*point)
                if not np.allclose(
                    own, true, 1e-7, 1e-10 * abs(true).max() + 1e-140, equal_nan=True
                ):
                    return False
        return True

    def run(self, grid: StepGrid, x: Array, p: Array, is_stiff: bool) -> tuple[Array, Array]:
        outputs, later = self._along(grid, x, p, is_stiff, has_slopes=False)
        return outputs, np.vstack([x, later[:-1]])

    def slopes(
        self, grid: StepGrid, x: Array, p: Array, is_stiff: bool, steps: Array, is_rough: bool
    ) -> Array:
        first = np.append(x, np.eye(len(x), len(steps), len(p)).T)
        found = self._along(grid, first, p, is_stiff, has_slopes=True)[0]
        return found.reshape(len(found), len(steps), -1).swapaxes(1, 2)

    def _along(
        self, grid: StepGrid, first: Array, p: Array, is_stiff: bool, has_slopes: bool
    ) -> tuple[Array, Array]:
        function, count = self._chunk(is_stiff, has_slopes), len(grid.steps)
        steps = grid.steps[np.arange(count + -count % _CHUNK).clip(max=count - 1)]
        later, outputs = (np.empty((len(steps), function.size1_out(i))) for i in range(2))
        # A buffer reads and writes numpy's memory, where a call would copy it entry by entry.
        (buffer, evaluate), state, params = function.buffer(), first.copy(), np.tile(p, _CHUNK)
        for start in range(0, count, _CHUNK):
            rows = slice(start, start + _CHUNK)
            for index, array in enumerate((state, steps[rows], params)):
                buffer.set_arg(index, array.ravel().data)
            for index, array in enumerate((later[rows], outputs[rows])):
                buffer.set_res(index, array.ravel().data)
            evaluate()
            if not np.isfinite(state := later[rows][-1]).all():
                raise OverflowError("the state overflows")
        return outputs[:count], later[:count]

    def _built(self, is_stiff: bool, has_slopes: bool) -> Any:
        t, x, u, p = self._symbols
        h, slope = casadi.SX.sym("h"), casadi.SX.sym("slope", u.numel())

        def rate(since: Any, state: Any) -> Any:
            return self._rate(t + since, state, u + slope * since, p)

        if is_stiff:
            identity, jacobian = casadi.SX.eye(x.numel()), casadi.jacobian(rate(0.0, x), x)
            later = stiff_step(rate, x, h, lambda part: casadi.inv(identity - part * jacobian))
        else:
            later = explicit_step(rate, x, h)
        state, output = x, self._output(t, x, u, p)
        if has_slopes:
            by_start = casadi.SX.sym("S", x.numel(), p.numel() + x.numel())
            seeds = casadi.vertcat(casadi.SX.eye(by_start.size2())[: p.numel(), :], by_start)
            moved, output = (
                casadi.jacobian(f, casadi.vertcat(p, x)) @ seeds for f in (later, output)
            )
            state, later = (
                casadi.vertcat(x, casadi.vec(by_start)),
                casadi.vertcat(later, casadi.vec(moved)),
            )
        results = [casadi.densify(later), casadi.densify(casadi.vec(output))]
        step = casadi.Function("step", [state, casadi.vertcat(t, h, u, slope), p], results)
        return step.mapaccum(_CHUNK)
