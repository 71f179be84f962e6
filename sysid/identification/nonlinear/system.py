"""A fitted physical model, in the user's units. Its numbers can be saved, and its code cannot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np

from sysid.arrays import Array, read_only
from sysid.errors import ModelError
from sysid.findings import note
from sysid.identification.assembly import STARTS
from sysid.identification.continuity import by_input
from sysid.identification.data import ResultData
from sysid.identification.nonlinear.equations import Equations
from sysid.identification.nonlinear.grid import Excitation, StepGrid
from sysid.identification.nonlinear.linearisation import Fitted, linear_result
from sysid.identification.nonlinear.motors import MotorEquations
from sysid.identification.nonlinear.operating import equilibrium
from sysid.identification.nonlinear.paths import integrator_for
from sysid.identification.nonlinear.predictor import Rig
from sysid.identification.nonlinear.search import Fitting
from sysid.identification.nonlinear.stepping import Integrator
from sysid.identification.problem.request import Request
from sysid.identification.system import NonlinearSystem, Reproduction
from sysid.models.drives import DRIVES
from sysid.records.record import Record
from sysid.solvers.problem import TRIAL_FAILURES

_ARRAYS = ("state", "level", "initial", "offsets", "deviations")


@dataclass(frozen=True, eq=False)
class Physical(NonlinearSystem):
    """ẋ = f(t, x, u(t − delay), p), y = offsets + g(t, x, u(t − delay), p)."""

    kind = "physical"

    name: str
    states: tuple[str, ...]
    values: Mapping[str, float]  # p
    delay: float
    deviations: Array  # independent ones of p and the delay, a row each
    initial: Array  # of the first record
    offsets: Array
    state: Array  # this and the inputs' level are typical of the records
    level: Array
    longest_step: float
    is_stiff: bool
    shared: tuple[str, ...] = ()
    equations: Equations | None = None

    @property
    def has_input(self) -> bool:
        return bool(len(self.level))

    def simulate(self, record: Record, levels: Sequence[float]) -> Array:
        """Without an input, or an equilibrium for it, the run starts from the fitted state."""
        inputs, t = Excitation.of(by_input(record), len(self.level)), record.t - record.t[0]
        grid = StepGrid.of(inputs, t, self.delay, self.longest_step)
        rest = self._rest(record, levels)
        try:
            with np.errstate(all="ignore"):
                x = self.initial if rest is None else rest
                outputs = self._integrator.run(grid, x, self._fitted.p, self.is_stiff)[0]
        except TRIAL_FAILURES:
            outputs = np.full((len(grid.steps), 1), np.nan)
        if not np.isfinite(outputs).all():
            raise ModelError(
                "The system cannot be simulated with this input: its state runs away, or leaves "
                "the range in which its functions have a value."
            )
        return outputs[grid.samples] + self.offsets

    def reproduce(
        self, parts: Sequence[Sequence[Record]], levels: Sequence[float], initial: str
    ) -> list[Reproduction]:
        rig, fixed = Rig(self._fitted.equations, self._integrator, [parts]), dict(self.values)
        names, first = rig.initial_names(0), parts[0][0]
        if initial == "rest":
            if (rest := self._rest(first, levels)) is None:
                raise ModelError("The system has no equilibrium to start from, so it cannot rest.")
            fixed |= dict(zip(names, rest.tolist(), strict=True))
        fixed |= {"delay": self.delay} if self.delay else {}
        request = Request(delay=False, offset=self.offsets.any().item(), disturbance=False)
        run = Fitting(rig, replace(request, fixed=fixed), self.values).estimate(starts=1).run
        found = ", ".join(
            f"{name} = {x:.6g}" for name, x in zip(names, run.initial[0], strict=True)
        )
        told = note("estimated", "Estimated for this record: {values}.", values=found)
        told = note("rest", STARTS["rest"]) if initial == "rest" else told
        return [
            Reproduction(read_only(output), [*row[0].notes, told])
            for row, output in zip(parts, run.outputs(0).T, strict=True)
        ]

    def to_control(self) -> Any:
        return self._fitted.equations.to_control(self._fitted.p)

    def linearize(self, result: ResultData, input: Any, state: Any) -> ResultData:
        return linear_result(self._fitted, result, input, state)

    def with_code(self, model: Any) -> Self:
        equations = Equations(model)
        own = self.states, tuple(self.values), len(self.level), len(self.offsets)
        signals = len(equations.inputs), len(equations.outputs)
        if own != (equations.states, tuple(equations.start), *signals):
            raise ModelError(
                "The saved fit is of another system, with the states {}, the params {}, {} "
                "input(s) and {} output(s).".format(*map(list, own[:2]), *own[2:])
            )
        return replace(self, equations=equations)

    def rescaled(self, time: float, amplitude: float) -> NoReturn:
        raise ModelError(
            "A physical model cannot be put into other units. Rescale the record and fit again."
        )

    def to_dict(self) -> dict[str, Any]:
        own = {name: x for name, x in self.__getstate__().items() if name != "equations"}
        return own | {"values": list(self.values.items())}

    @classmethod
    def from_dict(cls, content: dict[str, Any], outputs: int, inputs: int) -> Self:
        name, values = str(content["name"]), {str(key): float(x) for key, x in content["values"]}
        texts = {key: tuple(map(str, content[key])) for key in ("states", "shared")}
        order, level = len(texts["states"]), min(len(content["level"]), 1) * inputs
        shapes: Any = order, level, order, outputs, (-1, len(values) + 1)
        arrays = {
            key: read_only(np.array(content[key], float).reshape(shape))
            for key, shape in zip(_ARRAYS, shapes, strict=True)
        }
        delay, step = float(content["delay"]), float(content["longest_step"])
        numbers = np.hstack([delay, step, *values.values(), *(x.ravel() for x in arrays.values())])
        if not (np.isfinite(numbers).all() and delay >= 0 and step > 0):
            raise ValueError("there is no such system")
        return cls(
            name=name,
            values=values,
            delay=delay,
            longest_step=step,
            is_stiff=bool(content["is_stiff"]),
            equations=MotorEquations(name, values) if name in DRIVES else None,
            **texts | arrays,  # type: ignore[arg-type]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if not name.startswith("_")}

    @cached_property
    def _fitted(self) -> Fitted:
        if self.equations is None:
            raise ModelError(
                "A saved fit holds no code, and this needs the system's equations. Give the system "
                "as model= when you load it."
            )
        p = np.array(list(self.values.values()))
        typical = self.state, self.level
        return Fitted(self.equations, p, self.delay, self.deviations, self.offsets, *typical)

    @cached_property
    def _integrator(self) -> Integrator:
        equations, p = self._fitted[:2]
        return integrator_for(
            equations, [(0.0, x, self.level, p) for x in (self.state, self.initial)]
        )[0]

    def _rest(self, record: Record, levels: Sequence[float]) -> Array | None:
        if not self.has_input:
            return None
        equations, p = self._fitted[:2]
        return equilibrium(
            equations, record.t[0], self.initial, np.array(levels), p, np.ptp(record.t)
        )
