"""The kinds of model. A new one is a folder, and a line in `FAMILIES`."""

from dataclasses import replace

from sysid.identification.assembly import assemble
from sysid.identification.course import identify
from sysid.identification.data import FitData, ResultData
from sysid.identification.family import Arguments, ModelFamily
from sysid.identification.frequency.family import FREQUENCY
from sysid.identification.nonlinear.family import PHYSICAL
from sysid.identification.problem.checks import checked_records
from sysid.identification.problem.constraints import as_constraints
from sysid.identification.results.matrix import FitMatrix
from sysid.identification.results.result import Fit
from sysid.identification.screening.faults import without_faults
from sysid.identification.several.data import is_several
from sysid.identification.several.matrix import fit_matrix
from sysid.identification.several.options import plan
from sysid.identification.several.unused import with_possible_inputs
from sysid.identification.state_space.family import STATE_SPACE


def _transfer_functions(arguments: Arguments) -> ResultData:
    records, model, request, constraints, progress = arguments
    if any(map(is_several, records)):
        return fit_matrix(records, model, request, constraints, progress)
    models, request, _ = plan(model, replace(request, constraints=as_constraints(constraints)))
    data = [without_faults(record) for record in checked_records(records, request)]
    return with_possible_inputs(assemble(*identify(data, models, request, progress)))


#: The first that takes a call gets it.
FAMILIES = [
    FREQUENCY,
    STATE_SPACE,
    PHYSICAL,
    ModelFamily(lambda arguments: True, _transfer_functions),
]
SYSTEMS = {family.system.kind: family.system for family in FAMILIES if family.system}


def estimated(arguments: Arguments) -> ResultData:
    """Return the result of the family that a call asks for, unless another's scores better."""
    asked = next(family for family in FAMILIES if family.takes(arguments))
    result = asked.estimate(arguments)
    if asked is FREQUENCY:  # the other families know only time records
        return result
    for family in FAMILIES:
        if family.challenge and family is not asked:
            result = family.challenge(arguments, result)
    return result


def presented(result: ResultData) -> Fit | FitMatrix:
    """Give a result its public face."""
    return Fit.of(result) if isinstance(result, FitData) else FitMatrix.of(result)
