"""A controller's settings beside those in use, for a notebook, the report and the workbench."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from sysid.tuning.forms.notation import Notation
from sysid.views.formulas import Fraction, amount, duration, unit_of
from sysid.views.summaries import Summary
from sysid.views.tuning_views import manner, title

if TYPE_CHECKING:
    from sysid import Tuning

_FORMS = {
    "ideal": "kp (1 + 1/(ti s) + td s)",
    "series": "kp (1 + 1/(ti s))(1 + td s)",
    "parallel": "kp + ki/s + kd s",
    "band": "(100/band)(1 + 1/(ti s) + td s)",
}
#: Of the three settings, as powers of the output, the input and time.
_AS_GAINS = ((-1, 1, 0), (-1, 1, -1), (-1, 1, 1))
_AS_TIMES = ((-1, 1, 0), (0, 0, 1), (0, 0, 1))


def tuning_summary(tuning: Tuning, form: str = "ideal", **scaling: Any) -> Summary:
    """Return the settings and how the loop behaves. The options are those of `Tuning.settings`."""
    wanted = Notation(form, **scaling)
    columns = [
        typed_settings(each, wanted) | _behaviour(each)
        for each in filter(None, [tuning, tuning.current])
    ]
    rows = [(name, *(column[name] for column in columns)) for name in columns[0]]
    notes, warnings = list(tuning.notes), list(tuning.warnings)
    if tuning.tau_c:
        aim = duration(tuning.tau_c, tuning.time_unit)
        notes.insert(0, f"The rule aimed at a closed-loop time constant of {aim}.")
    if tuning.td:
        notes.append(
            f"The derivative has a filter of td/{tuning.derivative_filter:g}, in the ideal form."
        )
    if phrases := manner(tuning):
        notes.append(f"The responses are for: {', '.join(phrases)}.")
    if product := wanted.product:
        notes.append(product.advice)
    if "ms" in tuning.spread:
        low, high = map(amount, tuning.spread["ms"])
        notes.append(f"Over the fit's uncertainty, the peak sensitivity is {low} to {high} (95 %).")
    if tuning.current:
        warnings += [text for text in tuning.current.warnings if text not in warnings]
    headings = ("", "new", "in use") if tuning.current else ()
    formula = ("C(s)", Fraction(_FORMS.get(form, _FORMS["parallel"]), ""))
    code = tuning.difference_equation().splitlines() if tuning.dt else []
    return Summary(title(tuning), [formula], headings, rows, notes, warnings, code)


def typed_settings(tuning: Tuning, form: Notation) -> dict[str, str]:
    """Write the settings in one form, each with its unit."""
    units = tuning.units._replace(time=form.time_unit or tuning.time_unit)
    if form.is_in_percent:
        units = units._replace(input="%", output="%")
    dimensions = dict(zip(form.keys, _AS_GAINS if form.is_parallel else _AS_TIMES, strict=True))
    if form.product:  # which takes bare numbers
        dimensions.clear()
    texts = {}
    for name, value in tuning.settings(**form._asdict()).items():
        unit = "%" if name == "band" else unit_of(dimensions.get(name), units)
        texts[name] = value if isinstance(value, str) else amount(value, unit, 4)
    return texts


def _behaviour(tuning: Tuning) -> dict[str, str]:
    return {
        "peak sensitivity": amount(tuning.ms) if tuning.ms < math.inf else "unstable",
        "gain and phase margin": f"{amount(tuning.gain_margin)}, {amount(tuning.phase_margin)}°",
        "overshoot": amount(round(tuning.overshoot, 1), "%"),
        "settling time": duration(tuning.settling_time, tuning.time_unit),
        "IAE after a load step": amount(tuning.iae),
    }
