"""The search for a physical model's parameters, from a start that may be far off.

A plain descent comes first. If that leaves more than noise, the record is fitted over a growing
horizon: a wrong frequency has no time to slip a cycle in a short one, so there the cost has few
minima. Scattered starts then get the same treatment, until the best minimum has been met again.
The long valley of any minimum is searched to either side for a twin.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sysid.arrays import Array
from sysid.errors import ModelError
from sysid.identification.assessment.estimate import Estimate, polish, polish_robustly
from sysid.identification.assessment.evidence import leaves_only_noise
from sysid.identification.nonlinear.equations import Point
from sysid.identification.nonlinear.operating import likely_state
from sysid.identification.nonlinear.predictor import Integration, Physics, Rig
from sysid.identification.nonlinear.stepping import Scheme
from sysid.identification.policy import POLICY, hides_error, price_of
from sysid.identification.problem.disturbance import EXACT, Disturbance
from sysid.identification.problem.experiment import Experiment, sample_count
from sysid.identification.problem.objective import Objective
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.request import Request
from sysid.identification.search.multistart import refine
from sysid.identification.selection.task import Progress
from sysid.models.structure import Parameter
from sysid.solvers.covariance import invert
from sysid.solvers.levenberg_marquardt import LevenbergMarquardt
from sysid.solvers.loop import Status
from sysid.solvers.problem import TRIAL_FAILURES

#: By their work. Beyond 8 steps a sample, an explicit formula is usually held back by stiffness.
_SCHEMES = [Scheme(n) for n in (1, 2, 4, 8)] + [Scheme(n, True) for n in (1, 4, 16)] + [Scheme(32)]
_ROUGH = 0.01  # the integration error that a search can bear, over the output's range
_NEGLIGIBLE = 0.03  # and that the result can, over its own errors: a thousandth of their variance
_SCATTER = 3.0  # the factor either way from the start
_FIRST_HORIZON = 4  # samples for each unknown
_SAME = 0.01  # costs this close are the same minimum
_AGREEING = 3  # one start in so many must meet there, and at least so many
#: Where the other parameters inflate one's standard error tenfold, the valley may hold a twin of
#: the minimum, as when two tanks swap their roles.
_VALLEY = 10.0
_SETTLED = 0.5  # standard errors, within which a descent that stalls has arrived


class Fitting:
    """One system on one set of records, with the user's options."""

    def __init__(self, rig: Rig, request: Request, values: Mapping[str, float]) -> None:
        self.rig, self.request = rig, _by_record(request, rig)
        given = {**values, **self.request.start, **self.request.fixed}
        params = {name: given[name] for name in values}
        start = params | self._initial(np.array(list(params.values())), given)
        parameters = tuple(
            Parameter(name, None, name in params and x > 0 and name not in request.bounds)
            for name, x in start.items()
        )
        self.model = Physics(rig, start, parameters, is_rough=True)
        others = request.only(lambda name: name not in start)
        self.terms = Terms(
            delay=request.delay is True or others.mentions("delay"),
            offset=request.offset is True or others.mentions("offset"),
        )
        self.minima: list[Integration] = []  # that the search met, the best first
        self.error = 0.0  # of the integration, if it could not be made negligible

    def estimate(self, starts: int, progress: Progress | None = None) -> Estimate[Integration]:
        """Search from so many starts, and polish the best with an accurate integration."""
        best = self._searched(self._first(), starts, progress)
        if self.request.delay == "auto" and not self.terms.delay and self.rig.equations.inputs:
            best = self._with_delay(best)
        for _ in range(2 if self.rig.experiments[1:] else 0):
            best = self._refined(best.values, _by_noise(best), best.terms) or best
        best = self._accurate(self._with_disturbance(best))
        estimate: Estimate[Integration] = polish(
            best.space, best.experiments, best.terms, best.values, best.path[:-1]
        )
        if self.request.loss != "linear":
            estimate = polish_robustly(estimate, best.experiments)
        if estimate.status is Status.STALLED and _has_arrived(estimate):
            estimate.status = Status.CONVERGED
        return estimate

    def first_cost(self) -> float:
        """Return the cost of the start."""
        values = self._first()
        return float(self._space.predict(self.rig.experiments, self.terms, values).cost)

    def points(self) -> list[Point]:
        """Return the start of each record."""
        p, initial = np.split(
            np.array(list(self.model.start.values())), [len(self.rig.equations.start)]
        )
        pairs = zip(self.rig.inputs, initial.reshape(len(self.rig.parts), -1), strict=True)
        return [(inputs.origin, x, inputs.at(np.zeros(1))[0][0], p) for inputs, x in pairs]

    def space(self, **changes: object) -> ParameterSpace:
        """Lay out the parameters, with another way to integrate."""
        self.model = replace(self.model, **changes)  # type: ignore[arg-type]
        return ParameterSpace(self.model, self.rig.experiments, self.rig.scales, self.request)

    def _initial(self, p: Array, given: Mapping[str, float]) -> dict[str, float]:
        rig = self.rig
        found: dict[str, float] = {}
        for index, (parts, inputs) in enumerate(zip(rig.parts, rig.inputs, strict=True)):
            names, u = rig.initial_names(index), inputs.at(np.zeros(1))[0][0]
            y = np.array([row[0].y[np.isfinite(row[0].y).argmax()] for row in parts])
            known = {place: given[name] for place, name in enumerate(names) if name in given}
            if not index:
                rig.equations.check(
                    inputs.origin, np.array([known.get(i, 1.0) for i in range(len(names))]), u, p
                )
            x = likely_state(rig.equations, inputs.origin, u, y, p, known)
            found |= dict(zip(names, x.tolist(), strict=True))
        return found

    def _first(self) -> Array:
        """Return the start, and settle on an integration that is good enough for it."""
        self._space = self.space()
        values = self._space.with_held(self._space.neutral, self.terms)
        values[list(self._space.start)] = list(self._space.start.values())
        for experiments in (self.rig.experiments, self._horizons()[0]):
            if found := self._integrated(values, experiments, self.terms, lambda run: _ROUGH):
                # A state's own size is known only now, and its start may be nearly 0.
                sizes = np.concatenate([abs(states).max(axis=0) for _, _, states in found[0].runs])
                names = self._space.names[len(found[0].p) : self._space.size]
                own = self._space.to_user(values)
                self._space = self.space(sizes=dict(zip(names, sizes.tolist(), strict=True)))
                return (own - self._space.zero) / self._space.unit
        listed = ", ".join(f"{name} = {x:.6g}" for name, x in self.model.start.items())
        raise ModelError(
            f"The system cannot be simulated from its start, {listed}: its state runs away, or "
            "leaves the range in which its functions have a value. Give other starting values, "
            f'such as start={{"{self.rig.initial_names(0)[0]}": ...}}.'
        )

    def _integrated(
        self,
        values: Array,
        experiments: Sequence[Experiment],
        terms: Terms,
        tolerance: Callable[[Integration], float],
    ) -> tuple[Integration, float] | None:
        """Take the first scheme that a tighter one bears out, or else the nearest to that."""
        found = []
        for scheme in _SCHEMES[:1] if self.rig.equations.solution else _SCHEMES:
            with suppress(*TRIAL_FAILURES):
                run = self.space(scheme=scheme).predict(experiments, terms, values)
                error = (
                    0.0 if self.rig.equations.solution else run.integration_error(scheme.tighter)
                )
                found.append((run, error / tolerance(run), error))
                if error <= tolerance(run):
                    break
        if not (found := [each for each in found if math.isfinite(each[1])]):
            return None
        run, excess, error = min(found, key=lambda each: each[1])
        self._space, self.model = run.space, run.model
        return run, error if excess > 1 else 0.0

    def _searched(self, start: Array, starts: int, progress: Progress | None) -> Integration:
        found, random = self.minima, np.random.default_rng(0)
        enough = max(starts // _AGREEING, _AGREEING)

        def descend(values: Array) -> None:
            rival = found[0].cost if found else math.inf
            found.extend(
                filter(None, [self._refined(values, self.rig.experiments, self.terms, rival)])
            )
            found.sort(key=lambda run: run.cost)

        def cross_valley() -> None:
            if found and starts > 1 and (valley := valley_of(best := found[0])) is not None:
                for factor in (_SCATTER, 1 / _SCATTER):
                    descend(self._scattered(best.values, factor**valley))

        descend(start)
        cross_valley()
        first = found[0].cost if found else math.inf
        for count in range(starts):
            met = sum(run.cost < (1 + _SAME) * found[0].cost for run in found)
            if met >= enough or (found and leaves_only_noise(found[0])):
                break
            if progress:
                progress(count, starts)
            factors = _SCATTER ** random.uniform(-1, 1, len(self.rig.equations.start))
            centre = found[0].values if found and count % 4 > 1 else start
            values = self._scattered(centre, factors) if count else start
            descend(values if count % 2 else self._grown(values))
        if not found:
            raise ModelError(
                "The system runs away before the record ends, from every start that was tried. "
                "If the plant is unstable, fit short windows of the record together."
            )
        if (1 + _SAME) * found[0].cost < first:
            cross_valley()
        return found[0]

    def _scattered(self, centre: Array, factors: Array) -> Array:
        space, values, count = self._space, centre.copy(), len(factors)
        values[:count] *= factors
        values = space.with_held(values.clip(space.low, space.high), self.terms)
        states = self._initial(
            space.to_user(values)[:count], self.request.start | self.request.fixed
        )
        values[count : space.size] = list(states.values()) / space.unit[count : space.size]
        return values

    def _horizons(self) -> list[list[Experiment]]:
        whole = self.rig.experiments
        first = _FIRST_HORIZON * max(self._space.free(self.terms).sum(), 1) / sample_count(whole)
        shares = 0.5 ** np.arange(max(math.ceil(-math.log2(min(first, 1.0))), 1), 0, -1)
        return [[e.sampled(np.arange(max(int(x * len(e.t)), 2))) for e in whole] for x in shares]

    def _grown(self, values: Array) -> Array:
        """A few damped steps leave alone what a short horizon does not show."""
        for experiments in self._horizons():
            problem: Objective[Integration] = Objective(
                self._space, experiments, self.terms, values, separable=True
            )
            cost = problem.cost(problem.point(values))
            if 0 < cost < math.inf:
                solver = LevenbergMarquardt(
                    scaling="identity", damping=cost, max_iterations=5, tolerance=1e-2
                )
                reached = problem.descend(values, solver)
                values = reached[0].values if reached else values
        return values

    def _refined(
        self,
        values: Array,
        experiments: Sequence[Experiment],
        terms: Terms,
        rival: float = math.inf,
    ) -> Integration | None:
        problem: Objective[Integration] = Objective(
            self._space, experiments, terms, values, separable=True
        )
        with suppress(np.linalg.LinAlgError):
            return refine(problem, values, rival, iterations=60)
        return None

    def _with_delay(self, best: Integration) -> Integration:
        """Add a dead time only if it explains most of what is left: the equations have none."""
        if leaves_only_noise(best):
            return best
        terms, slot = best.terms._replace(delay=True), self._space.delays[0]
        found: list[Integration] = []
        for samples in (1.5, 12.5):
            values = best.values.copy()
            values[slot] = min(samples * self._space.interval, self._space.high[slot])
            found += filter(None, [self._refined(values, best.experiments, terms, best.cost)])
        late = min(found, key=lambda run: run.cost, default=best)
        pays = sample_count(best.experiments) * math.log(
            best.cost / (late.cost + 1e-300)
        ) > price_of(sample_count(best.experiments))
        return (
            late
            if pays and (leaves_only_noise(late) or late.cost < (1 - POLICY.most) * best.cost)
            else best
        )

    def _with_disturbance(self, plain: Integration) -> Integration:
        """Whiten on request, or under feedback unless that hides the model's own error."""
        asked, best = self.request.disturbance, plain
        is_closed = any(e.has_feedback for e in plain.experiments)
        if not (asked is True or (asked and is_closed and not leaves_only_noise(plain))):
            return plain
        for _ in range(3):
            pairs = zip(self.rig.experiments, best.residuals, strict=True)
            models = [e.disturbance_in(rest) for e, rest in pairs]
            best = (
                self._refined(best.values, _weighted(self.rig.experiments, models), best.terms)
                or best
            )
        per_move = self._space.free(plain.terms).sum() / sum(
            e.move_count for e in plain.experiments
        )
        is_hiding = hides_error(_variances(best), _variances(plain), per_move, has_feedback=False)
        return plain if is_hiding and asked is not True else best

    def _accurate(self, best: Integration) -> Integration:
        """Tighten the integration until its error is negligible, and descend again with it."""

        def tolerance(run: Integration) -> float:
            return max(_NEGLIGIBLE * min(rest.std() for rest in run.residuals), EXACT / 10)

        self.model = replace(self.model, is_rough=False)
        for _ in range(3):
            earlier = self.model.scheme
            found = self._integrated(best.values, best.experiments, best.terms, tolerance)
            if found is None:
                self.error = math.inf
                break
            found[0].path = best.path
            best, self.error = found
            if self.model.scheme == earlier:
                break
            best = self._refined(best.values, best.experiments, best.terms) or best
        return best


def _by_record(request: Request, rig: Rig) -> Request:
    """Let an option that names an initial state hold for every record."""
    everywhere: dict[str, list[str]] = {}
    for index in range(len(rig.parts)):
        for state, name in zip(rig.equations.states, rig.initial_names(index), strict=True):
            everywhere.setdefault(f"{state}.initial", []).append(name)
    changes = {
        option: {own: x for name, x in given.items() for own in everywhere.get(name, [name])}
        for option, given in vars(request).items()
        if option in ("start", "fixed", "bounds")
    }
    return replace(request, **changes)  # type: ignore[arg-type]


def valley_of(run: Integration) -> Array | None:
    """Return the parameters' relative changes along the cost's valley, if it has one."""
    free = np.flatnonzero(run.space.free(run.terms))
    jacobian, own = run.jacobian(free), free < len(run.p)
    root = invert(jacobian).root
    if not (np.linalg.norm(root, axis=1) * np.linalg.norm(jacobian, axis=0) > _VALLEY)[own].any():
        return None
    relative = np.zeros((len(run.p), root.shape[1]))
    relative[free[own]] = root[own] / np.maximum(abs(run.values[free[own], None]), 1e-3)
    flattest = np.linalg.svd(relative, full_matrices=False)[0][:, 0] * np.sign(run.p)
    return flattest / (abs(flattest).max() or 1.0)


def _has_arrived(estimate: Estimate[Integration]) -> bool:
    """Friction and limits leave small kinks in the cost, on which the last steps stall."""
    root, run = estimate.inverse.root, estimate.run
    step = root @ root.T @ (run.residual @ run.jacobian(estimate.free))
    return bool(
        (abs(step) <= _SETTLED * np.sqrt(estimate.covariance.diagonal()[estimate.free])).all()
    )


def _variances(run: Integration) -> tuple[float, float]:
    pairs = list(zip(run.experiments, run.residuals, strict=True))
    return sum((e.y - rest).var() for e, rest in pairs), sum(rest.var() for _, rest in pairs)


def _by_noise(run: Integration) -> list[Experiment]:
    """Return the experiments, each weighted by the size of its errors."""
    sizes = [max(float(np.sqrt(np.mean(rest**2))), EXACT) for rest in run.residuals]
    white = [Disturbance.white(size) for size in sizes]
    return _weighted(run.rig.experiments, white)


def _weighted(experiments: Sequence[Experiment], models: Sequence[Disturbance]) -> list[Experiment]:
    usual = float(np.median([model.innovation for model in models]))
    return [
        replace(e, disturbance=replace(model, weight=usual / model.innovation))
        for e, model in zip(experiments, models, strict=True)
    ]
