"""Decide whether a table is a sweep, and which columns are its frequency and its traces."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sysid.errors import DataError, OptionError, unknown
from sysid.readers.behaviour import varies
from sysid.readers.clocks import is_counter, is_declared_time
from sysid.readers.labels import folded, listed
from sysid.readers.roles import UnclearColumns, Wanted, listing, named_columns
from sysid.readers.sweeps.behaviour import implausibility, is_geometric, is_swept
from sysid.readers.sweeps.headings import PARTS, Part, meaning_of, names_frequency
from sysid.readers.sweeps.pairs import with_parts
from sysid.readers.sweeps.traces import Trace, gains_of
from sysid.readers.table import Column, SourceTable

_PARTNERS: dict[Part, Part] = {
    "magnitude": "phase",
    "phase": "magnitude",
    "real": "imaginary",
    "imaginary": "real",
}


class SweepRoles(NamedTuple):
    """The columns of a frequency record. Each trace is divided by the `reference`, if any."""

    frequency: Column
    traces: Sequence[Trace]
    reference: Trace | None = None

    @property
    def columns(self) -> list[Column]:
        traces = [*self.traces, *filter(None, [self.reference])]
        return [self.frequency, *(column for trace in traces for column in trace.parts.values())]

    def as_options(self) -> dict[str, Any]:
        """Return the options of `read` that name the frequency and the first trace."""
        named = {"frequency": self.frequency} | self.traces[0].parts
        return {part: column.name for part, column in named.items()}


def is_sweep(table: SourceTable) -> bool:
    """Say whether `table` looks like a frequency response, and not like a log with a frequency."""
    has_clock = any(map(is_declared_time, table.usable))
    table = with_parts(table) if table.for_sweeps else table
    if (frequency := find_frequency(table, table.usable)) is None:
        return False
    if not has_clock and is_geometric(frequency.values):
        return len(with_parts(table).columns) > 1
    traces = _headed_traces(with_parts(table).usable)
    is_whole = any(trace.second for trace in traces)
    if has_clock:  # impedance analysers note when each point was taken
        return is_whole and is_swept(frequency.values)
    return is_whole or (bool(traces) and is_swept(frequency.values))


def assign_traces(
    table: SourceTable, wanted: Mapping[Part, Wanted], input: Wanted, output: Wanted
) -> SweepRoles:
    """Look up the columns that are named, and infer the others or say what to name."""
    named = {part: named_columns(table, wanted.get(part), part) for part in PARTS}
    if named["frequency"][1:]:
        raise OptionError(f"frequency names one column, not {len(named['frequency'])}.")
    taken = [column for columns in named.values() for column in columns]
    free = [c for c in table.usable if c not in taken and not is_declared_time(c)]
    frequency = next(iter(named["frequency"]), None) or find_frequency(table, free, may_guess=True)
    if frequency is None:
        raise DataError(f"No column looks like a frequency. Give frequency=. {listing(table)}")
    free = [column for column in free if column is not frequency]
    reference = next(iter(_by_name(table, free, input, "input")), None)
    free = [c for c in free if not (reference and c in reference.parts.values())]
    traces = _named_traces(named, free, wanted.get("phase") is False)
    if traces and output:
        raise OptionError("Name the traces either with output= or by their parts; not both.")
    traces = traces or _by_name(table, free, output, "output") or [_only(table, frequency, free)]
    if wanted.get("phase") is False:
        if not all(trace.is_polar for trace in traces):
            raise OptionError("phase=False needs a column of magnitudes. Give magnitude=.")
        traces = [trace._replace(second=None) for trace in traces]
    roles = SweepRoles(frequency, traces, reference)
    for column in roles.columns:
        if roles.columns.count(column) > 1:
            raise OptionError(f"The column {column.name!r} is given two roles. Name another.")
    return roles


def find_frequency(
    table: SourceTable, free: Sequence[Column], *, may_guess: bool = False
) -> Column | None:
    """Find the frequency by its heading or, among bare columns, by its even ratios."""
    headed = [c for c in free if not c.is_time and meaning_of(c).part == "frequency"]
    if changing := [column for column in headed if varies(column.values)]:
        return max(changing, key=lambda c: (is_swept(c.values), names_frequency(c.name)))
    first = next((c for c in free if not (c.is_time or is_counter(c))), None)
    if first and (may_guess or not first.heading) and is_geometric(first.values):
        return first
    return first if first is table.usable[0] and may_guess and is_swept(first.values) else None


def _of_part(columns: Sequence[Column], part: Part) -> list[Column]:
    return [c for c in columns if not c.is_time and meaning_of(c).part == part]


def _partner(column: Column, part: Part, free: Sequence[Column]) -> Column | None:
    """Return the `part` that goes with `column`: that of its own trace, or else the only one."""
    rivals = _of_part(free, part)
    trace = folded(meaning_of(column).trace)
    own = [c for c in rivals if folded(meaning_of(c).trace) == trace]
    # One that has a partner of its own belongs to another trace.
    others = {folded(meaning_of(c).trace) for c in _of_part(free, _PARTNERS[part]) if c != column}
    loose = [c for c in rivals if folded(meaning_of(c).trace) not in others]
    if part == "magnitude":  # a gain outranks the generator's amplitude
        own = _ratios(own) or ([] if _ratios(loose) else [c for c in own if varies(c.values)])
        loose = _ratios(loose) or loose
    return own[0] if own else loose[0] if len(loose) == 1 else None


def _ratios(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if meaning_of(column).is_ratio]


def _headed_traces(free: Sequence[Column]) -> list[Trace]:
    """Return the traces that the headings show, or else the magnitudes that have no phase."""
    traces = [
        Trace(first, second, is_polar)
        for part, is_polar in (("imaginary", False), ("phase", True))
        for second in _of_part(free, part)  # type: ignore[arg-type]
        if (first := _partner(second, "magnitude" if is_polar else "real", free))
    ]
    sizes = _of_part(free, "magnitude")
    if traces or _of_part(free, "phase"):  # a phase must not be left out unasked
        return traces
    return [Trace(column, None, True) for column in _ratios(sizes) or sizes]


def _named_traces(
    named: Mapping[Part, Sequence[Column]], free: Sequence[Column], lacks_phase: bool
) -> list[Trace]:
    is_polar = bool(named["magnitude"] or named["phase"])
    if is_polar and (named["real"] or named["imaginary"]):
        raise OptionError("Give either magnitude= and phase=, or real= and imaginary=; not both.")
    one: Part = "magnitude" if is_polar else "real"
    other = _PARTNERS[one]
    firsts: Sequence[Column | None] = named[one] or [_partner(c, one, free) for c in named[other]]
    seconds: Sequence[Column | None]
    seconds = named[other] or [_partner(c, other, free) for c in named[one]]
    if len(firsts) != len(seconds):
        raise OptionError(
            f"{one}= names {len(firsts)} column(s) and {other}= names {len(seconds)}. "
            "Give one of each for every trace."
        )
    # A magnitude stands alone only where nothing that is left could be its phase.
    unsaid = [c for c in free if meaning_of(c).part == "phase" or not c.heading]
    may_lack = is_polar and (lacks_phase or not unsaid)
    traces = []
    for first, second in zip(firsts, seconds, strict=True):
        if first is None or (second is None and not may_lack):
            known, missing = (first, other) if first else (second, one)
            alone = ", or phase=False to use the magnitude alone" if missing == "phase" else ""
            raise OptionError(
                f"It is not clear which column goes with {known and known.name!r}. "
                f"Give {missing}={alone}."
            )
        traces.append(Trace(first, second, is_polar))
    return traces


def _by_name(table: SourceTable, free: Sequence[Column], wanted: Wanted, role: str) -> list[Trace]:
    """Return the traces that `wanted` names, each by its own name or by one of its columns."""
    names = [] if not wanted else [wanted] if isinstance(wanted, str) else list(wanted)
    if role == "input" and names[1:]:
        raise OptionError(f"A frequency response has one input, not {len(names)}.")
    traces = _headed_traces(free)
    paired = {column for trace in traces for column in trace.parts.values()}
    if role == "input":  # which is the phases' zero, and so may have none
        traces += [Trace(c, None, True) for c in free if c not in paired and c.count]
    chosen = []
    for name in names:
        found = [trace for trace in traces if folded(trace.name) == folded(str(name))]
        with suppress(OptionError):
            found = found or [x for x in traces if table.find(name) in x.parts.values()]
        if not found:
            raise unknown("trace", name, dict.fromkeys(x.name or x.first.name for x in traces))
        chosen.append(found[0])
    return chosen


def _only(table: SourceTable, frequency: Column, free: Sequence[Column]) -> Trace:
    """Return the one trace that the table has, or ask."""
    traces = _distinct(_headed_traces(free), frequency)
    # From an impedance, its analyser derives a permittivity, a modulus and more.
    traces = [trace for trace in traces if trace.name == "Z"] or traces
    if len(traces) == 1:
        return traces[0]
    if traces:
        names = listed([trace.name or trace.first.name for trace in traces])
        problem = f"This is a frequency response with several traces: {names}."
        guess = max(traces, key=lambda trace: "/" in trace.name)  # a ratio of two channels
    else:
        problem = "This seems to be a frequency response, but what its columns hold is not clear."
        guess = _likeliest(table, frequency, free)
    options = SweepRoles(frequency, [guess]).as_options()
    raise UnclearColumns(f"{problem} {listing(table)}", options, [c.name for c in table.usable])


def _distinct(traces: Sequence[Trace], frequency: Column) -> list[Trace]:
    """Leave out a trace that only repeats an earlier one in another form."""
    kept: list[tuple[Trace, Any]] = []
    for trace in traces:
        values = gains_of(trace, frequency, {}).values
        if not any(np.allclose(values, x, rtol=2e-3, atol=0, equal_nan=True) for _, x in kept):
            kept.append((trace, values))
    return [trace for trace, _ in kept]


def _likeliest(table: SourceTable, frequency: Column, free: Sequence[Column]) -> Trace:
    """Guess what the first two columns that vary are, from how their values go together."""
    signals = [c for c in free if varies(c.values) and not is_counter(c)]
    phases = _of_part(signals, "phase")
    if not (others := [column for column in signals if column not in phases]):
        texts = [f"{c.name} ({text[:20]!r})" for c in table.columns if (text := c.first_text)]
        cause = f"These hold text that is no number: {listed(texts)}." if texts else listing(table)
        raise DataError(f"No column is left to be the magnitude. {cause}")
    if phases or not others[1:]:
        return Trace((_ratios(others) or others)[-1], next(iter(phases), None), True)

    def doubt(trace: Trace) -> float:
        with suppress(OptionError):  # its units rule this reading out
            return implausibility(frequency.values, gains_of(trace, frequency, {}).values)
        return np.inf

    return min((Trace(others[0], others[1], is_polar) for is_polar in (True, False)), key=doubt)
