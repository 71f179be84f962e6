"""One call of `fit` on normalised data, and the fits that it has made so far."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from sysid.arrays import Array
from sysid.errors import DataError, ModelError, OptionError
from sysid.findings import Finding
from sysid.identification.assessment.estimate import Estimate, polish
from sysid.identification.assessment.outliers import without_spikes
from sysid.identification.problem.element import passed
from sysid.identification.problem.experiment import Experiment, normalise, sample_count
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.identification.problem.predictor import RationalPrediction
from sysid.identification.problem.request import Request
from sysid.identification.screening.feedback import find_loop
from sysid.identification.search.multistart import completed_start, glance, search
from sysid.identification.search.starts import Seeder
from sysid.identification.selection.structure import Shape, models_of
from sysid.models.actuators import FAMILIES
from sysid.models.structure import Model
from sysid.records.record import Record

Progress = Callable[[int, int], object]

#: The parameters that every structure has.
_SHARED = ("delay", "t0", "offset", "u0", *FAMILIES)


class Task:
    """The data, the options, and the structures that they allow."""

    def __init__(
        self,
        records: Sequence[Record],
        models: Sequence[Model],
        request: Request,
        progress: Progress | None = None,
        *,
        regressors: Sequence[Array] = (),
        observer: Sequence[complex] = (),
    ) -> None:
        self.records, self.request, self._regressors = records, request, regressors
        self.loops = [find_loop(record) for record in records]
        experiments, self.scales = normalise(records)
        poles = tuple(pole * self.scales.time for pole in observer)
        self.with_spikes = experiments = [
            replace(e, has_feedback=loop.is_closed, observer=poles)
            for e, loop in zip(experiments, self.loops, strict=True)
        ]
        for index, rows in enumerate(regressors):
            seen = ~np.isnan(records[index].y)
            experiments[index] = replace(experiments[index], regressors=rows[:, seen])
        if element := request.element:  # the search takes its starts from these
            inputs = (passed(element, e, self.scales.input) for e in experiments)
            experiments[:] = [
                replace(e, trains=x.trains()) for e, x in zip(experiments, inputs, strict=True)
            ]
        is_robust = request.loss != "linear"
        self.experiments = list(map(without_spikes, experiments)) if is_robust else experiments
        self.is_auto, self._progress = len(models) > 1, progress
        self.has_feedback = any(experiment.has_feedback for experiment in experiments)
        self.may_be_unstable = self.has_feedback if request.unstable == "auto" else request.unstable
        self.move_count = sum(experiment.move_count for experiment in experiments)
        self.done = 0
        self.doubts: list[Finding] = []  # about the records themselves
        self._estimates: dict[tuple[Terms, Experiment], Estimate] = {}
        self._spaces: dict[tuple[Model, bool], ParameterSpace | None] = {}
        self._shaped: dict[Shape, list[ParameterSpace]] = {}
        self.models = models
        self.terms = Terms(request.delay is not False, request.offset is not False)
        self.first = first = self._first_space()
        has_delay = self.terms.delay and "delay" in first.names
        self.terms = Terms(has_delay, self.terms.offset, request.mentions("u0"))
        unstarted = first.free(self.terms._replace(offset=False, level=False))
        unstarted[list(first.start)] = False
        self.is_local = not (self.is_auto or unstarted.any())

    def again(self, records: Sequence[Record] = (), request: Request | None = None) -> "Task":
        """Return a fresh task, with other records or another request."""
        records, request = records or self.records, request or self.request
        task = Task(records, self.models, request, self._progress, regressors=self._regressors)
        task.done, task.doubts = self.done, list(self.doubts)
        return task

    def space(self, model: Model, unstable: bool = False) -> ParameterSpace | None:
        """Lay out a structure, unless it lacks a named parameter or has too many for the data."""
        if (model, unstable) not in self._spaces:
            self._spaces[model, unstable] = None
            with suppress(OptionError, DataError):
                self._spaces[model, unstable] = self._checked(model, self.request, unstable)
        return self._spaces[model, unstable]

    def spaces(self, shape: Shape) -> list[ParameterSpace]:
        """Lay out those structures of a shape that the options allow."""
        if shape not in self._shaped:
            spaces = [self.space(model, shape.is_unstable) for model in models_of(shape)]
            found = list(filter(None, spaces))
            self._shaped[shape] = self._integrating(found, shape) if shape.integrates else found
        return self._shaped[shape]

    def _integrating(self, spaces: list[ParameterSpace], shape: Shape) -> list[ParameterSpace]:
        """A ratio integrates if its a0 is 0, and a pure integrator has a lag T of 0."""
        if not spaces or not (spaces[0].model.constant_term or shape.poles == 1):
            return spaces
        name = spaces[0].model.constant_term or "T"
        if name in self.request.named:
            return []
        request = replace(self.request, fixed=self.request.fixed | {name: 0.0})
        return [self._checked(spaces[0].model, request, False)]

    @cached_property
    def unstable_spaces(self) -> list[ParameterSpace]:
        """The structures that are tried with a pole, or a pair, in the right half-plane."""
        if not self.is_auto:
            return list(filter(None, [self.space(self.models[0], True)]))
        return [space for order in (1, 2) for space in self.spaces(Shape(order, is_unstable=True))]

    @cached_property
    def pilots(self) -> list[ParameterSpace]:
        """Flexible structures by which to judge the records, if the named one is of low order."""
        dynamics = self.first.model.dynamics
        is_simple = dynamics and dynamics.order <= 2 and dynamics.powers == (0,)
        if not (is_simple or self.first.is_unstable) or sample_count(self.experiments) < 20:
            return []
        return [self.neutral_space(models_of(shape)[0]) for shape in (Shape(2), Shape(2, 1))]

    def allows(self, run: RationalPrediction) -> bool:
        """Tell whether a fit may be the result: it is no mere pilot, and starts as was asked."""
        is_own = self.is_auto or run.space in (self.first, self._spaces.get((self.models[0], True)))
        is_free = run.terms.level or run.terms.state or run.space.is_unstable
        return is_own and (is_free or self.request.initial != "estimate")

    @property
    def free_start(self) -> Terms:
        """The terms of a start about which nothing is assumed."""
        return self.terms._replace(level=any(self.first.levels), state=True)

    def terms_for(self, space: ParameterSpace, terms: Terms) -> Terms:
        """An integrator that is moving is out of balance, which only its input level can say."""
        is_unbalanced = terms.state and space.integrates and any(space.levels)
        return terms._replace(level=True) if is_unbalanced else terms

    @cached_property
    def first_fit(self) -> RationalPrediction:
        """The plain fit of the first stable structure, at rest."""
        space = self.pilots[0] if self.first.is_unstable and self.pilots else self.first
        quick = self.is_auto and glance(self.seeder, space, self.seeder.thinned, self.terms)
        return quick or self.required(space)

    def required(self, space: ParameterSpace) -> RationalPrediction:
        """Return a structure's plain fit at rest, or say why there is none."""
        if found := self.searched(space, self.terms):
            return found
        raise ModelError(
            f"The {space.model.name} model is unstable or cannot be evaluated at every start "
            "that was tried. Check the starting values, fixed values and bounds."
        )

    def searched(
        self,
        space: ParameterSpace,
        terms: Terms,
        experiments: Sequence[Experiment] = (),
        seeder: Seeder | None = None,
    ) -> RationalPrediction | None:
        """Return a structure's best fit: from the user's start, or else by a global search."""
        self.report(space.model)
        if self.is_local_for(space):
            estimate = self.from_start(terms, experiments or self.experiments)
            if terms == self.terms and not experiments:  # most often the result itself
                _ = estimate.samples  # one pass then gives its residuals and its slopes
            return estimate.run
        return search(seeder or self.seeder, space, experiments or self.seeder.thinned, terms)

    def neutral_space(self, model: Model, unstable: bool = False) -> ParameterSpace:
        """Lay out a structure, free of the options that are meant for another's parameters."""
        if not self.request.named and (space := self.space(model, unstable)):
            return space
        request = replace(self.request.only(lambda name: name.startswith(_SHARED)), start={})
        return ParameterSpace(model, self.experiments, self.scales, request, unstable=unstable)

    @cached_property
    def seeder(self) -> Seeder:
        return Seeder(self.first, self.experiments)

    def is_local_for(self, space: ParameterSpace) -> bool:
        return self.is_local and space is self.first

    def from_start(self, terms: Terms, experiments: Sequence[Experiment]) -> Estimate:
        """Run the user's solver from the user's start."""
        if (terms, experiments[0]) not in self._estimates:
            values = completed_start(self.first, experiments, terms)
            self._estimates[terms, experiments[0]] = polish(self.first, experiments, terms, values)
        return self._estimates[terms, experiments[0]]

    def report(self, model: Model | None = None) -> None:
        """Tell the caller that the work has reached this structure, or its end."""
        if self._progress:
            total = len(self.models)
            done = self.models.index(model) if model in self.models else 0
            self.done = total if model is None else max(done, self.done)
            self._progress(self.done, total)

    def _first_space(self) -> ParameterSpace:
        """Lay out the first structure that the options allow. It needs no samples to spare."""
        sides = (False, True) if self.may_be_unstable else (False,)
        refusals = []
        for unstable, model in product(sides, self.models):
            try:
                space = self._checked(model, self.request, unstable, samples_each=1)
            except (OptionError, DataError) as refusal:
                refusals.append(refusal)
            else:
                self._spaces[model, unstable] = space
                return space
        raise refusals[0]

    def _checked(
        self, model: Model, request: Request, unstable: bool, samples_each: int = 2
    ) -> ParameterSpace:
        space = ParameterSpace(model, self.experiments, self.scales, request, unstable=unstable)
        count, size = sample_count(self.experiments), int(space.free(self.terms).sum())
        if count <= samples_each * size:
            raise DataError(
                f"Too few samples: {count} cannot determine {size} parameters. "
                "Use a longer record or a simpler model."
            )
        return space
