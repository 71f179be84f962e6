"""A design by a published rule: the process it is given, its pace, and slowing it if need be."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sysid.arrays import as_number
from sysid.errors import ModelError, OptionError
from sysid.findings import note
from sysid.tuning import rules
from sysid.tuning.controller import DERIVATIVE_FILTER, Controller
from sysid.tuning.ensemble import Ensemble
from sysid.tuning.margins import margins
from sysid.tuning.request import Subject
from sysid.tuning.robustness import FRAGILE, Design, review, verdict
from sysid.tuning.rules import Process, Settings
from sysid.tuning.simplification import simplify

_NEGLIGIBLE_DELAY = 5e-5  # of the lag: too short to set the pace
_CAUTIONS = 1.1 ** np.arange(25)  # beyond ten times slower, a better record is the remedy


def by_rule(
    subject: Subject, template: Controller, rule: str, pid: bool, tau_c: float | None
) -> Design:
    """Apply SIMC, lambda or AMIGO, for a controller with the filter and interval of `template`."""
    process, is_reduced = simplify(subject.plant, second_order=pid and rule != "amigo")
    task = _Task(subject, template, process, pid, is_reduced)
    if not (task.lag or task.delay or process.integrates):
        raise ModelError("The plant is a constant gain, with nothing to tune for. Give its delay.")
    if rule != "amigo":
        design = _paced(task, rule, tau_c)
    elif tau_c is None:
        design = _amigo(task)
    else:
        raise OptionError('AMIGO has no tau_c. Leave it out, or use rule="simc" or "lambda".')
    if is_reduced:
        reduction = note(
            "reduced_first",
            "The plant is outside the rule's model class, so it was first reduced to "
            "{process}. The margins are the full plant's.",
            process=process.in_words(),
        )
        design = design._replace(notes=(reduction, *design.notes))
    if pid and not design.controller.td:
        return design.noted(
            "no_derivative",
            "For this plant the rule gives no derivative action, so its PID is a PI.",
        )
    return design


class _Task(NamedTuple):
    """What a rule is applied to."""

    subject: Subject
    template: Controller
    process: Process
    pid: bool
    is_reduced: bool

    @property
    def delay(self) -> float:
        """The dead time in the loop. A held output is on average half a sample old."""
        return self.process.delay + (self.template.dt or 0.0) / 2

    @property
    def lag(self) -> float:
        """A lead can shrink the process's lag to nothing; the plant is no faster than its poles."""
        fastest = max(map(abs, self.subject.plant.poles), default=0.0)
        return max(self.process.lag, self.process.inertia**0.5, 1 / fastest if fastest else 0.0)

    @property
    def response_time(self) -> float:
        """The shortest τc + θ that a fit's records allow a default."""
        evidence = self.subject.evidence
        return evidence.response_time(self.process.delay, self.lag) if evidence else 0.0

    def controller(self, settings: Settings) -> Controller:
        return self.template._replace(**settings._asdict())

    def design(self, controller: Controller, tau_c: float | None = None) -> Design:
        return Design(controller, margins(controller, self.subject.plant), tau_c)


def _amigo(task: _Task) -> Design:
    delay = max(task.delay, task.response_time / 2)
    if delay <= _NEGLIGIBLE_DELAY * task.lag:
        raise ModelError(
            "AMIGO divides by the dead time, and this plant has none to speak of. "
            'Pass delay or dt, or use rule="simc" or "lambda".'
        )
    design = task.design(task.controller(rules.amigo(task.process._replace(delay=delay), task.pid)))
    if delay > task.delay:
        design = design.noted(
            "delay_unresolved",
            "The record does not resolve so short a dead time, so the rule was given {delay:.3g}.",
            delay=delay,
        )
    if design.margins.ms > FRAGILE:
        return design.doubted(
            "fragile",
            "The loop is {state}. "
            'Use `tune.rule="simc"` or "lambda", which can be detuned, or "optimal".',
            state=verdict(design.margins.ms),
        )
    return design


def _paced(task: _Task, rule: str, tau_c: float | None) -> Design:
    """Apply SIMC or lambda tuning, at the user's pace or at one that can be trusted."""
    formulas, evidence = rules.simc if rule == "simc" else rules.imc, task.subject.evidence

    def controller(pace: float) -> Controller:
        return task.controller(formulas(task.process._replace(delay=task.delay), task.pid, pace))

    def design(pace: float) -> Design:
        return task.design(controller(pace), pace)

    if tau_c is not None:
        tau_c = as_number(tau_c, "tau_c", positive=True)
        chosen = review(tau_c, design, may_detune=False)
        if evidence and tau_c + task.delay < evidence.fastest:
            return chosen.noted(
                "beyond_the_record",
                "The record vouches for no `tune.tau_c` below {least:.3g}, so "
                "these margins rest on the model alone.",
                least=evidence.fastest - task.delay,
            )
        return chosen
    usual = _usual_pace(task, rule)
    pace = max(usual, task.response_time - task.delay)
    # A rule's usual pace is only vouched for within its model class, with an ideal controller.
    is_ideal = task.template.dt is None and task.template.derivative_filter == DERIVATIVE_FILTER
    chosen = review(pace, design, may_detune=task.is_reduced or not is_ideal)
    if pace > usual:
        chosen = chosen.noted(
            "pace_unresolved",
            "With its sampling and its noise, the record does not resolve a dead time short enough "
            "to set the pace, so `tune.tau_c` is longer than the rule's usual one.",
        )
    return _made_robust(chosen, task, controller)


def _usual_pace(task: _Task, rule: str) -> float:
    pace = task.delay if rule == "simc" else max(3 * task.delay, task.lag / 4)
    if task.subject.evidence or task.process.delay > _NEGLIGIBLE_DELAY * task.lag:
        return pace
    if not (task.lag or task.delay):
        raise OptionError(
            "Nothing in this integrating plant sets a time scale for the loop. Pass tau_c or delay."
        )
    return max(pace, task.lag / 4)


@np.errstate(all="ignore")
def _made_robust(design: Design, task: _Task, controller: Callable[[float], Controller]) -> Design:
    """Slow a default design until the uncertainty of a fit admits no fragile loop."""
    dt = task.template.dt
    draws = task.subject.draws_as_run(dt)
    if not (draws and design.tau_c):
        return design
    ensemble = Ensemble(draws, dt, density=40)

    def is_robust(pace: float) -> bool:
        clearances = ensemble.clearances(controller(pace)).min(axis=1)
        return bool(np.quantile(clearances, 0.025, method="nearest") >= 1 / FRAGILE)

    pace = next(filter(is_robust, (design.tau_c * _CAUTIONS).tolist()), design.tau_c)
    if pace == design.tau_c:
        return design
    slower = task.design(controller(pace), pace)._replace(notes=design.notes)
    return slower.noted(
        "slowed_for_uncertainty",
        "Within the uncertainty of the fit{sampled}, a `tune.tau_c` of {usual:.3g} could leave the "
        "loop fragile, so it was raised to {tau_c:.3g}.",
        sampled="" if dt else ", and run once a sample",
        usual=design.tau_c,
        tau_c=pace,
    )
