"""What the search, the selection and the assessment know of a model's errors.

They see a cost, a linearisation of n×n size, and samples on request. How the errors are made,
by a free run or by an observer, is the predictor's own affair. Only the search among transfer
functions, and what is said of them, needs poles.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, TypeVar

from sysid.arrays import Array
from sysid.identification.problem.experiment import Experiment
from sysid.identification.problem.parameters import ParameterSpace, Terms
from sysid.lti.plant import Plant
from sysid.lti.polynomials import trimmed
from sysid.solvers.loop import Move


class Prediction(Protocol):
    """A model at one set of parameter values, set against the experiments."""

    space: ParameterSpace
    experiments: Sequence[Experiment]
    terms: Terms
    values: Array
    states: int  # how many linear terms were estimated that are no parameters
    cost: float
    path: list[Move]  # the iterates that led here, if any

    @property
    def residual(self) -> Array:
        """The errors, reduced to the size of the Jacobian."""

    @property
    def residuals(self) -> list[Array]:
        """Measured minus modelled, unweighted, for each experiment."""

    def jacobian(self, indices: Array) -> Array:
        """Return the reduced residual's derivatives by these parameters, a column each."""

    def samples(self, indices: Array, directions: Array) -> list[Array]:
        """Return each experiment's residuals, above the model's slope along each direction."""

    def output(self, index: int, t: Array) -> Array:
        """Return the model's output for one experiment, at any times."""

    def is_usable(self, varied: Array, in_search: bool) -> bool:
        """Tell whether a descent that varies these parameters may come here."""


class RationalPrediction(Prediction, Protocol):
    """That of a transfer function."""

    poles: list[complex]
    numerator: Array  # in ascending powers, over a monic denominator

    def with_levels_guessed(self) -> Array:
        """Return the values with each earlier input level near its best, wherever it was."""


#: The kind of prediction that a model gives. `typing` has defaults only from Python 3.13 on.
if TYPE_CHECKING:
    import typing_extensions

    Run = typing_extensions.TypeVar("Run", bound=Prediction, default=RationalPrediction)
else:
    Run = TypeVar("Run", bound=Prediction)


def errors(run: Prediction) -> list[Array]:
    """Return what is left of each experiment's output, once the regressors have had their say."""
    return [e.less_regressors(r) for e, r in zip(run.experiments, run.residuals, strict=True)]


def weighted_errors(run: Prediction) -> list[Array]:
    """Return the errors whose squares make up the cost."""
    return [e.weigh(r[None])[0] for e, r in zip(run.experiments, run.residuals, strict=True)]


def plant_of(run: RationalPrediction) -> Plant:
    """Return the normalised plant, with the first record's delay or onset."""
    num, den = run.space.polynomials(run.values)
    return Plant(trimmed(num), trimmed(den), run.values[run.space.delays[0]])


def move_count(run: Prediction) -> int:
    """Count the input's moves in all the experiments."""
    return sum(experiment.move_count for experiment in run.experiments)


def unknowns(run: Prediction) -> int:
    """Count what a fit has estimated."""
    return int(run.space.free(run.terms).sum()) + run.states
