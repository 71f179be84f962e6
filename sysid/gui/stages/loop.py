"""From the controller's fields to the calls of `tune` and `settings`, and what they give."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import sysid
from sysid.gui.advice import explained
from sysid.gui.entries import Entries
from sysid.gui.fields import FORM, IN_USE, LIMITS, PACE, TUNING, USUAL_MS
from sysid.identification.results.result import Fit
from sysid.tuning.forms.notation import Notation
from sysid.tuning.result import Tuning
from sysid.views.settings import tuning_summary
from sysid.views.summaries import Summary

# The slider's ends are τc times and divided by 4, and a peak sensitivity of 1.27 and 2.35.
_TAU_C_STEP, _MS_STEP = 2.0, 1.5


class TunedLoop(NamedTuple):
    """A controller, with the arguments that gave it."""

    tuning: Tuning | None = None
    options: Mapping[str, Any] = {}  # of `tune`
    form: Mapping[str, Any] | None = None  # of `settings`; None if it refuses them
    summary: Summary | None = None
    problem: str = ""  # why there is none, or not in the form that was asked for


class Tuner:
    """It remembers a controller for every notch of the slider."""

    def __init__(self) -> None:
        self._remembered = lru_cache(32)(_tuned)

    def loop(self, fit: Fit | None, entries: Entries) -> TunedLoop:
        """Return the controller for a model, as far as there is one."""
        loop = TunedLoop()
        if fit is None:
            return loop
        try:
            options = self._paced(fit, entries)
            loop = TunedLoop(tuning := self._tune(fit, options), options)
            loop = loop._replace(summary=_without_settings(tuning))
            form = _form(entries)
            return loop._replace(form=form, summary=tuning_summary(tuning, **form))
        except Exception as error:
            return loop._replace(problem=explained(error, "settings" if loop.tuning else "tune"))

    def _paced(self, fit: Fit, entries: Entries) -> dict[str, Any]:
        """Take the fields, then move the rule's own knob as far as the slider is moved."""
        options = _renamed(entries.arguments(TUNING), controller_dt="dt")
        if limits := entries.arguments(LIMITS):
            options["limits"] = tuple(map(limits.get, LIMITS))
        if current := _in_use(entries):
            options["current"] = current
        usual, pace = self._tune(fit, options), entries.arguments(PACE).get("pace")
        if pace and usual.rule == "optimal":
            options["ms"] = 1 + (options.get("ms", USUAL_MS) - 1) * _MS_STEP**pace
        elif pace and usual.tau_c:
            options["tau_c"] = usual.tau_c / _TAU_C_STEP**pace
        return options

    def _tune(self, fit: Fit, options: Mapping[str, Any]) -> Tuning:
        if isinstance(current := options.get("current"), dict):
            options = {**options, "current": frozenset(current.items())}
        return self._remembered(fit, **options)


def names_in_use(entries: Entries) -> dict[str, str]:
    """Return what the form of the settings in use calls each of their three fields."""
    return dict(zip(IN_USE, Notation(entries.texts["current_form"] or "ideal").keys, strict=True))


def _tuned(fit: Fit, current: Any = None, **options: Any) -> Tuning:
    """A cache takes no dict, so named settings come as a set of their items."""
    named = dict(current) if isinstance(current, frozenset) else current
    return sysid.tune(fit, current=named, **options)


def _in_use(entries: Entries) -> dict[str, Any] | tuple[float, ...]:
    """With a form, the settings in use share the new ones' unit of time and spans."""
    typed = entries.arguments(IN_USE)
    if "kp" not in typed:
        return ()
    if form := entries.texts["current_form"]:
        names = names_in_use(entries)
        return _form(entries) | {"form": form} | _renamed(typed, **names)
    return typed["kp"], typed.get("ti", math.inf), typed.get("td", 0.0)


def _form(entries: Entries) -> dict[str, Any]:
    return _renamed(entries.arguments(FORM), settings_unit="time_unit")


def _without_settings(tuning: Tuning) -> Summary:
    """Numbers of another form than the one asked for would be typed into the controller."""
    summary = tuning_summary(tuning)
    return summary._replace(facts=(), rows=summary.rows[len(tuning.settings()) :])


def _renamed(arguments: dict[str, Any], **names: str) -> dict[str, Any]:
    return {names.get(key, key): value for key, value in arguments.items()}
