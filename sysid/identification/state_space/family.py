"""State-space models as a kind of model: asked for by name, or as a rival to a matrix."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sysid.errors import DataError, ModelError, OptionError
from sysid.findings import note
from sysid.identification.assessment.outliers import resolution, spikes
from sysid.identification.data import ResultData
from sysid.identification.family import Arguments, ModelFamily
from sysid.identification.problem.checks import checked_records
from sysid.identification.results.validation import own_validations
from sysid.identification.screening.faults import left_out, without_faults
from sysid.identification.several.data import MatrixData
from sysid.identification.several.matching import alike, parts_of
from sysid.identification.state_space.assembly import assemble
from sysid.identification.state_space.dataset import Dataset, Parts, require_onset
from sysid.identification.state_space.estimate import ModalEstimate
from sysid.identification.state_space.loops import best_model
from sysid.identification.state_space.search import Survey
from sysid.identification.state_space.system import SharedModes
from sysid.identification.state_space.trial import penalty
from sysid.models.catalogue import find_model
from sysid.models.order import StateSpaceModel
from sysid.records.record import Record, replaced

_HIGHEST_CHOSEN = 20
_SAMPLES_PER_UNKNOWN = 3


def _takes(arguments: Arguments) -> bool:
    model = arguments.model
    is_named = isinstance(model, str) and model.lower().startswith("state_space")
    return is_named or isinstance(model, StateSpaceModel)


def _estimate(arguments: Arguments) -> ResultData:
    model, request = find_model(arguments.model), arguments.request  # type: ignore[arg-type]
    assert isinstance(model, StateSpaceModel)
    for option in _other_options(arguments):
        raise OptionError(
            f"A state-space model takes no {option}: its matrices are not unique, so it has no "
            "parameters to name. Leave the option out, or fit transfer functions."
        )
    records = alike(arguments.records)
    data = Dataset.of(records, [_screened(record, arguments) for record in records])
    if not data.is_driven.any():
        raise DataError("None of the inputs moves, so none shows an effect.")
    highest = _highest_order(data, _HIGHEST_CHOSEN if model.order is None else model.order + 1)
    if highest < (model.order or 1):
        remedy = f"ask for at most {highest}" if highest else "fit fewer signals"
        raise DataError(
            f"Too few samples: {data.samples} cannot determine {model.order or 'any'} states "
            f"between these inputs and outputs. Use a longer record, or {remedy}."
        )
    outcome = best_model(
        Survey.of(data, request), request, model.order, highest, arguments.progress
    )
    if outcome is None:
        raise ModelError(
            "No state-space model could be fitted: the signals show too little. Check the choice "
            "of columns, or ask for fewer states."
        )
    return assemble(ModalEstimate(outcome.best, request), outcome, request)


def _challenge(arguments: Arguments, matrix: ResultData) -> ResultData:
    """Return a state-space model in place of a matrix of channels, if it scores better."""
    request = arguments.request
    is_open = (
        arguments.model == "auto" and request.loss == "linear" and not _other_options(arguments)
    )
    if not (is_open and isinstance(matrix, MatrixData) and matrix.channels):
        return matrix
    # An unstable matrix has no free run, and so no score on the same terms.
    is_unstable = any(fit.plant.is_unstable for fit in matrix.channels.values())
    if is_unstable or matrix.records[0].step_time == "estimate":
        return matrix
    data = Dataset.of(matrix.records, list(map(parts_of, matrix.records)))
    unknowns, highest = _unknowns(matrix), _highest_order(data, _HIGHEST_CHOSEN)
    if all(test.white or test.independent for _, test in own_validations(matrix)):
        # The inputs explain no more, so only a smaller model could win.
        highest = min(highest, unknowns // (len(matrix.inputs) + len(matrix.outputs)))
    survey = Survey.of(data, request)
    score = _deviance(matrix, survey.data) + penalty(unknowns, survey.data)
    outcome = best_model(survey, request, None, highest, None, score)
    if outcome is None or outcome.best.score >= score:
        return matrix
    if not (estimate := ModalEstimate(outcome.best, request)).converged:
        return matrix
    found = assemble(estimate, outcome, request)
    told = note(
        "shared_modes",
        "A state-space model scored better than a transfer function for each channel. To get "
        'those, name a structure, such as `model="sopdt"`.',
    )
    return replace(found, notes=(*found.notes, told))


def _other_options(arguments: Arguments) -> list[str]:
    request = arguments.request
    given = {name: getattr(request, name) for name in ("start", "fixed", "bounds", "actuator")}
    return [
        name for name, value in (given | {"constraints": arguments.constraints}).items() if value
    ]


def _screened(record: Record, arguments: Arguments) -> Parts:
    require_onset(record)
    parts = []
    for row in parts_of(record):
        bare = replaced(row[0], u=None, history=None, step_time="estimate") if row[1:] else row[0]
        checked_records(bare, arguments.request)
        row = list(map(without_faults, row))
        parts.append(row if arguments.request.loss == "linear" else _without_spikes(row))
    return parts


def _without_spikes(row: Sequence[Record]) -> list[Record]:
    """A disturbance model would smear them over many samples before a robust loss saw them."""
    seen = np.flatnonzero(~np.isnan(row[0].y))
    y = row[0].y[seen] / np.ptp(row[0].y[seen])
    found = seen[spikes(y, resolution(y))]
    return [
        left_out(part, found, "as spikes") if 0 < 3 * len(found) < len(y) else part for part in row
    ]


def _highest_order(data: Dataset, most: int) -> int:
    inputs, outputs, records = len(data.answers), len(data.units.outputs), len(data.takes)
    affordable = sum(int(take.seen.sum()) for take in data.takes) // _SAMPLES_PER_UNKNOWN
    return max(min((affordable - outputs * records) // (inputs + outputs + records), most), 0)


def _unknowns(matrix: MatrixData) -> int:
    """Each output has an offset, and any transient has a term for each pole of its channels."""
    own = sum(
        not name.startswith("offset") for fit in matrix.channels.values() for name in fit.params
    )
    return own + len(matrix.outputs) * len(matrix.records)


def _deviance(matrix: MatrixData, data: Dataset) -> float:
    total = 0.0
    for take, record, modelled in zip(data.takes, matrix.records, matrix.modelled, strict=True):
        errors = (record.y.reshape(modelled.shape) - modelled) / data.units.outputs
        for e, seen, own in zip(take.outputs, take.seen, errors.T, strict=True):
            total += e.least_deviance(own[seen])
    return total


STATE_SPACE = ModelFamily(_takes, _estimate, _challenge, SharedModes)
