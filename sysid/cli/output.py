"""A command's results: summaries, JSON, pictures and tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING, Any

from sysid.cli.advice import Adviser
from sysid.cli.arguments import Invocation
from sysid.cli.streams import complain, say
from sysid.display import printable
from sysid.errors import OptionError
from sysid.files import EXPORT_ENDINGS, check_writable, write_atomically
from sysid.findings import Finding, note

if TYPE_CHECKING:
    import pandas as pd

    from sysid.identification.batch import Row

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_ENDINGS = {"plot": _PICTURES, "export": EXPORT_ENDINGS}  # which choose the format
_FORMATS = {"save": "JSON", "report": "HTML", "table": "CSV"}
#: Endings that promise a format. A file with any other may hold what it likes.
_PROMISING = (
    ".json",
    ".html",
    ".csv",
    *EXPORT_ENDINGS,
    ".xlsx",
    ".xls",
    ".npz",
    ".pkl",
    ".docx",
    *_PICTURES,
)
#: What a batch prints of its table, and under which heading. Every model has these.
_PLANT_COLUMNS = {
    "model": "model",
    "quality": "quality",
    "fit_percent": "fit %",
    "process_gain": "gain",
    "process_lag": "lag",
    "process_delay": "dead time",
    "time_unit": "unit",
}
_LOOP_COLUMNS = {name: name for name in ("kp", "ti", "td", "gain_margin", "phase_margin", "ms")}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def check_targets(call: Invocation) -> None:
    """Refuse, before any work, a result that could not be written or would replace data."""
    results, taken = call.options["results"], set()
    for kind in filter(results.get, [*_ENDINGS, *_FORMATS]):
        target = results[kind]
        ending = Path(target).suffix.lower()
        if kind in _ENDINGS and ending not in _ENDINGS[kind]:
            raise OptionError(
                f"The name of the {kind} must end in one of {', '.join(_ENDINGS[kind])}: {target}."
            )
        with Adviser(call).errors("save"):
            check_writable(target, force=results["force"])
        if (path := Path(target).expanduser().resolve()) in taken:
            raise OptionError(
                f"Writing {target} would replace another file of this command. Choose another name."
            )
        taken.add(path)
        if kind in _FORMATS and ending in _PROMISING and ending[1:].upper() != _FORMATS[kind]:
            slip = f"--{kind} writes {_FORMATS[kind]}, although {target} ends in {ending}."
            if kind == "save" and ending in EXPORT_ENDINGS:
                slip += " For MATLAB or Octave, use --export."
            complain(f"warning: {slip}")


def write_plot(call: Invocation, result: Any) -> None:
    """Write the picture, if one is wanted."""
    if target := call.options["results"].get("plot"):
        from sysid.views import canvas

        figure = result.plot(fig=canvas.sheet())
        picture = canvas.picture(figure, Path(target).suffix[1:].lower())
        write_atomically(target, picture, force=call.options["results"]["force"])


def write_tuning_report(call: Invocation, tuning: Any) -> None:
    """Write the page, if one is wanted, with the settings in the form of the command."""
    if target := call.options["results"].get("report"):
        from sysid.views.tuning_report import render_tuning

        page = render_tuning(tuning, **call.options["settings"])
        write_atomically(target, page, force=call.options["results"]["force"])


def show_code(adviser: Adviser, tuning: Any, code: str) -> None:
    """Print the code alone, so that it can be sent to a file. Warnings go to stderr."""
    write_plot(adviser.call, tuning)
    for warning in tuning.warnings:
        complain(f"warning: {adviser.worded(warning)}")
    say(code.rstrip())


def how_read(current: Sequence[float], form: Mapping[str, Any]) -> Finding:
    """Say that bare numbers are not in the form that the other flags ask for."""
    from sysid.tuning.forms.notation import Notation

    read, named = (
        [f"{key}={number:g}" for key, number in zip(keys, current, strict=False)]
        for keys in (Notation().keys, Notation(**form).keys)
    )
    return note(
        "current_as_ideal",
        "The current settings were read in the ideal form and the plant's own units, as {read}. "
        "If they are as your controller shows them, name them: --current {named}.",
        read=", ".join(read).replace("=", " "),
        named=" ".join(named),
    )


def summary(adviser: Adviser, result: Any) -> str:
    """Return a result's text, which ends with its notes and warnings, with flags in those."""
    from sysid.views.summaries import remarks

    notes, warnings = getattr(result, "notes", ()), list(result.warnings)
    if in_use := getattr(result, "current", None):
        warnings = list(dict.fromkeys([*warnings, *in_use.warnings]))
    head = str(result).removesuffix(printable("\n".join(remarks(notes, warnings))))
    return head + "\n".join(remarks(map(adviser.worded, notes), map(adviser.worded, warnings)))


def settings_table(
    settings: Mapping[str, Any], own_unit: str, form: str = "ideal", **scales: Any
) -> str:
    """Return the numbers to type into a controller, each with its unit."""
    from sysid.tuning.forms.products import PRODUCTS

    if product := PRODUCTS.get(form):
        width = max(map(len, settings)) + 2
        rows = (f"  {name:<{width}}{_typed(value)}" for name, value in settings.items())
        return "\n".join(["", f"Settings for {product.name}", *rows, *wrap(product.advice, 98)])
    time = scales.pop("time_unit", own_unit)
    gain = "%/%" if scales else ""  # what is left are the spans
    units = {"kp": gain, "band": "%", "ti": time, "td": time}
    units |= {"ki": f"{gain} per {time}", "kd": f"{gain} {time}"} if time else {}
    lines = ["", f"Settings in {form} form"]
    for name, value in settings.items():
        lines.append(f"  {name:<8}{_typed(value)} {units.get(name, '').strip()}".rstrip())
    return "\n".join(lines)


def _typed(setting: float | str) -> str:
    return setting if isinstance(setting, str) else f"{setting:.5g}"


def show_batch(call: Invocation, rows: list[Row]) -> None:
    """Print a line for each file, then the notes and warnings; a failure goes to stderr."""
    from sysid.identification.batch import as_table
    from sysid.views.summaries import remarks

    results = as_table([_in_flags(call, row) for row in rows])
    for source, error in results[["source", "error"]].to_numpy():
        if error:
            place = "" if source in error else f"{source}: "
            complain(f"error: {place}{error}")
    if "actuator" in results:
        results["model"] += (" with " + results["actuator"]).fillna("")
    results["model"] = results["model"].mask(results["error"] != "", "FAILED")
    say(_columns(results, _PLANT_COLUMNS))
    if "kp" in results:  # some plant was tuned
        say("\n" + _columns(results[results["kp"].notna()], _LOOP_COLUMNS))
    if lines := remarks(_by_source(results, "notes"), _by_source(results, "warnings")):
        say("\n".join(["", *lines]))
    if not call.options["results"].get("table"):
        say("\nFor every parameter and its standard error, add --table fits.csv")


def _columns(results: pd.DataFrame, headings: Mapping[str, str]) -> str:
    """Return these columns as text, after each file's name. Its folder is given only if needed."""
    names = results["source"].map(lambda source: Path(source).name)
    brief = results[list(headings)].rename(columns=headings)
    brief.insert(0, "source", names if names.is_unique else results["source"])
    return str(brief.to_string(index=False, na_rep="", float_format="{:.4g}".format))


def _in_flags(call: Invocation, row: Row) -> Row:
    from sysid.identification.batch import CHANNELS

    worded = Adviser(call, row.get(CHANNELS, ())).worded
    remarks = {kind: [worded(text) for text in row[kind]] for kind in ("notes", "warnings")}
    return row | remarks | {"error": worded(row["error"])}


def _by_source(results: pd.DataFrame, column: str) -> list[str]:
    """Give each text once, after the files that it applies to."""
    groups = results.groupby(column, sort=False)["source"]
    return [f"{', '.join(sources)}: {text}" for text, sources in groups if text]


def spreadsheet(table: pd.DataFrame) -> str:
    """Return CSV in which a leading apostrophe keeps text from being taken for a formula."""

    def inert(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
        return f"'{cell}" if is_formula else cell

    return str(table.map(inert).rename(columns=inert).to_csv(index=False))
