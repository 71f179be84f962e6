"""The model that typed values make, as a `Fit`, so that it is drawn, tested and tuned like one."""

from dataclasses import replace
from typing import Any

import numpy as np

import sysid
from sysid.gui.actuators import element_of
from sysid.identification.prediction import through
from sysid.identification.problem.experiment import level_before, whole_input
from sysid.identification.results.result import Fit
from sysid.models.structure import Model
from sysid.records.frequency import FrequencyRecord
from sysid.records.record import Record


def typed_model(
    record: Record | FrequencyRecord,
    model: Model,
    origin: Fit | None,
    /,
    *options: tuple[str, Any],
    **values: float,
) -> Fit:
    """A fit with every parameter fixed only simulates. `origin` is the fit that was typed over."""
    if isinstance(record, FrequencyRecord):
        fit = sysid.fit(record, model, fixed=values, delay="delay" in values, **dict(options))
        assert isinstance(fit, Fit)
        return _as_uncertain(fit, origin) if origin else fit
    u = [0.0, record.step] if record.u is None else whole_input(record)[1]
    element = element_of(values, (float(np.min(u)), float(np.max(u))))
    fixed = {name: x for name, x in values.items() if not (element and name in element.params)}
    terms: dict[str, Any] = {name: name in values for name in ("delay", "offset")} | dict(options)
    driven = through(element, record)
    if "u0" in fixed:  # it is counted from the first input, which the element has moved
        fixed["u0"] += level_before(driven) - level_before(record)
    fit = sysid.fit(driven, model, fixed=fixed, **terms)
    assert isinstance(fit, Fit)
    if element:
        fit = replace(fit, actuator=element, records=(record,))
    return _as_uncertain(fit, origin) if origin else fit


def _as_uncertain(fit: Fit, origin: Fit) -> Fit:
    """Typing adds no knowledge, so each coefficient keeps the relative doubt that the fit had."""
    new, old = (np.append(each.plant.num, each.plant.den) for each in (fit, origin))
    if fit.model != origin.model or new.shape != old.shape:
        return fit
    ratios = np.divide(new, old, out=np.ones(len(new)), where=old != 0)
    uncertainty = replace(
        fit.uncertainty,
        deviations=origin.uncertainty.deviations * np.append(ratios, 1.0),
        freedom=np.full(len(fit.params), origin.uncertainty.freedom.min()),
    )
    quality = "poor" if origin.quality == "poor" else fit.quality
    return replace(fit, uncertainty=uncertainty, quality=quality)
