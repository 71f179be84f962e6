"""The flags. Each is named after its Python option, and one that is left out is not passed on.

A command has stages, such as read, fit and tune, and each stage is one Python call. Where two
stages have an option of one name, the first keeps the plain flag and the other's gets a prefix.
"""

import argparse
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from sysid import __version__, choices
from sysid.cli import values

_PREFIXES = {"read": "data"}  # any other stage's is its name
# The usage leaves the dozens of flags to --help, so that they do not bury an error.
_PLANT = "(FILE [FILE ...] | --num B [B ...] --den A [A ...])"
_OPERANDS = {
    "validate": "MODEL.json FILE",
    "reduce": _PLANT,
    "tune": _PLANT,
    "gui": "[FILE]",
    "example": "[NAME]",
}
_EITHER_WAY = argparse.BooleanOptionalAction


class Invocation(NamedTuple):
    """A parsed command line."""

    words: Sequence[str]
    command: str
    options: dict[str, dict[str, Any]]  # that were given, by stage
    flags: dict[str, dict[str, str]]  # the flag of every option, by stage


def parse(words: Sequence[str]) -> Invocation:
    """Return the call that `words` make, or exit with the usage."""
    found = vars(build_parser().parse_args(words))
    call = Invocation(words, found.pop("command"), defaultdict(dict), found.pop("flags"))
    for place, value in found.items():
        stage, _, name = place.rpartition(".")
        call.options[stage or "command"][name] = value
    return call


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(argument_default=argparse.SUPPRESS, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e-3 is not a flag


class _Stage:
    """A group of flags, whose options go to one call."""

    def __init__(self, parser: argparse.ArgumentParser, stage: str, title: str) -> None:
        self.stage, self.flags = stage, parser.get_default("flags")
        self.group = parser.add_argument_group(title)

    def __call__(self, option: str, help: str, metavar: Any = None, **settings: Any) -> None:
        flag = f"--{option.replace('_', '-')}"
        if any(flag in taken.values() for taken in self.flags.values()):
            flag = f"--{_PREFIXES.get(self.stage, self.stage)}{flag[1:]}"
        self.flags[self.stage][option] = flag
        settings |= {"metavar": metavar} if metavar else {}
        self.group.add_argument(flag, dest=f"{self.stage}.{option}", help=help, **settings)

    def choice(self, option: str, words: Sequence[str], help: str) -> None:
        self(option, f"{help} (default: {words[0]})", choices=words, type=str.lower)

    def switch(self, option: str, help: str) -> None:
        shape = {"nargs": "?", "const": True, "type": values.switch}
        self(option, f"{help} (default: auto)", "yes|no|auto", **shape)
        self.negation(option, f"the same as {self.flags[self.stage][option]} no")

    def negation(self, option: str, help: str) -> None:
        flag, dest = f"--no{self.flags[self.stage][option][1:]}", f"{self.stage}.{option}"
        self.group.add_argument(flag, dest=dest, action="store_false", help=help)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of every command."""
    parser = _Parser(
        prog="sysid",
        description="From a step test to a transfer function with dead time and error bars.",
        epilog="Start with sysid fit FILE, or sysid example. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"sysid {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose, example, add_flags in (
        ("fit", "fit one model to one or more files", "log.csv --save heater.json", _fit),
        ("validate", "test a saved model on other data", "heater.json repeat.csv", _validate),
        ("reduce", "reduce a model's order", "--num 1 --den 1 4 6 4 1 --model fopdt", _reduce),
        ("tune", "suggest PI or PID settings", "log.csv --rule amigo --kind pid", _tune),
        ("batch", "fit each of many files, into one table", "logs/*.csv --table fits.csv", _batch),
        ("gui", "open the workbench in a browser", "log.csv", _gui),
        ("example", "list the simulated records to try, or write one", "heater", _example),
    ):
        command = commands.add_parser(
            name,
            usage=f"%(prog)s {_OPERANDS.get(name, 'FILE [FILE ...]')} [flags]",
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=f"Example: sysid {name} {example}",
        )
        command.set_defaults(flags=defaultdict(dict))
        add_flags(command)
    return parser


def _fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="data, or - for standard input")
    _reading(parser)
    _fitting(parser)
    add = _results(parser)
    add("validate", "test the model on this other file too", "FILE")
    add("report", "write a self-contained report", "HTML")
    add("save", "save the model for the other commands", "JSON")
    add("export", "write the model for MATLAB or Octave (.mat or .m)", "MAT")


def _validate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("saved", metavar="MODEL.json", help="a model from sysid fit --save")
    add("file", metavar="FILE", help="other data; its columns default to the model's")
    add("--model", metavar="FILE.py:NAME", help="the system of a saved physical model")
    _Stage(parser, "validate", "the test").choice("initial", choices.INITIALS, "the initial state")
    _reading(parser)
    _results(parser)


def _reduce(parser: argparse.ArgumentParser) -> None:
    _plant(parser)
    add = _Stage(parser, "reduce", "the reduced model")
    add("order", "its number of poles", "N", type=int)
    add("tolerance", "the relative error to meet, in place of --order", "X", type=float)
    add("zeros", "its number of zeros (default: order - 1; order for a matrix)", "N", type=int)
    add("model", "a named structure, such as fopdt, in place of --order", "NAME")
    add("delay", "give it a dead time", action=_EITHER_WAY)
    add("match_dc", "keep the DC gain (default)", action=_EITHER_WAY)
    add("controller", "match the loop closed by this, as 2,1/5,0", "K|NUM/DEN", type=values.ratio)
    add("horizon", "fit the step response up to this time only", "T", type=float)
    add("start", "descend from this ratio, as 3/50,35,17,3.5", "NUM/DEN", type=values.ratio)
    weights = {"nargs": "+", "action": values.Weighted}
    add("input_weights", "a matrix's input steps (default: their ranges)", "[NAME=]X", **weights)
    add("output_weights", "its outputs' weights (default: 1/range)", "[NAME=]X", **weights)
    add.choice("solver", choices.SOLVERS, "the solver")
    _results(parser)
    _reading(parser)
    _fitting(parser)


def _tune(parser: argparse.ArgumentParser) -> None:
    _plant(parser)
    _tuning(_Stage(parser, "tune", "the controller"))
    add = _Stage(parser, "settings", "the settings as your controller takes them")
    add.choice("form", choices.FORMS, "its form")
    add("time_unit", "its unit of time, such as s or min", "UNIT")
    add("input_span", "the span of the plant's input, which is 100 %%", "X", type=float)
    add("output_span", "the span of the measurement, which is 100 %%", "X", type=float)
    add = _results(parser)
    add("report", "write a self-contained report", "HTML")
    code = "print the controller's source code in place of the summary; it needs --dt"
    add("code", code, choices=choices.LANGUAGES, type=str.lower)
    _reading(parser)
    _fitting(parser)


def _batch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="each is fitted on its own")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=int, metavar="N", help="the number of processes (default: all cores)")
    where("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers can see the files")
    add = _Stage(parser, "results", "results")
    add("table", "write the whole table here", "CSV")
    add("tune", "add controller settings; so does any flag of the controller", action="store_true")
    add("force", "let the table replace a file of data", action="store_true", default=False)
    _reading(parser)
    _fitting(parser)
    _tuning(_Stage(parser, "tune", "the controller"))


def _gui(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="a file of data, or a saved fit")
    add("--port", type=int, metavar="N", help="default: any free one")
    add("--no-browser", dest="browser", action="store_false", help="only print the address")


def _example(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="write NAME.csv to this folder")


def _plant(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="a model from sysid fit --save, or data to fit")
    add("--num", **values.NUMBERS, metavar="B", help="or a numerator, in descending powers")
    add("--den", **values.NUMBERS, metavar="A", help="and its denominator")
    add("--channel", nargs=2, metavar=("OUTPUT", "INPUT"), help="of a model with several")


def _reading(parser: argparse.ArgumentParser) -> None:
    add = _Stage(parser, "read", "reading the data (what is clear needs no flag)")
    add("time", "the time column, by name or as col1, col2, ...", "C")
    add("input", "the input column; repeat the flag for several", "C", action=values.Columns)
    add.negation("input", "no column is the input: it is a step")
    add("output", "the output column; repeat the flag for several", "C", action=values.Columns)
    add("setpoint", "the set point, if a controller was running", "C", action=values.Columns)
    add.negation("setpoint", "no column is a set point")
    add("dt", "the sample interval, if there is no time column", "X", type=float)
    ends = {"nargs": 2, "type": values.end}
    add("window", "fit only these times; of a sweep, rad/s or as 2kHz", ("START", "STOP"), **ends)
    add("step", "the size of a step that was not recorded (default: 1)", "X", type=float)
    add("step_time", "when it happened, or 'estimate'", "T", type=values.or_word(float))
    add.choice("hold", choices.HOLDS, "the input between samples")
    add("sheet", "one sheet or test, or its number from 0", "NAME", type=values.or_word(int))
    add("encoding", "the code page of text that is not Unicode", "NAME")
    add("separator", "one character, 'tab' or 'space'", "S")
    add("decimal", "the decimal mark", "MARK", choices=choices.DECIMAL_MARKS)
    add("dayfirst", "whether 01/02/2024 is in February", action=_EITHER_WAY)
    add("names", "labels for time, input and output", "ROLE=TEXT", **values.by_name(str))
    add(
        "units",
        "their units, as time=min output=K or phase=rad",
        "ROLE=TEXT",
        **values.by_name(str),
    )
    add = _Stage(parser, "read", "reading a frequency response (repeat a flag for several traces)")
    add("frequency", "the frequency column", "C")
    add("magnitude", "the magnitude column, in dB or linear", "C", action=values.Columns)
    add("phase", "the phase column, in degrees or radians", "C", action=values.Columns)
    add.negation("phase", "use the magnitude alone")
    add("real", "or the column of the real part", "C", action=values.Columns)
    add("imaginary", "and that of the imaginary part", "C", action=values.Columns)


def _fitting(parser: argparse.ArgumentParser) -> None:
    add = _Stage(parser, "fit", "the model to fit")
    models = f"{', '.join(choices.MODELS)}, 'rational(POLES,ZEROS)' or FILE.py:NAME (default: auto)"
    add("model", f"{models}; OUTPUT/INPUT=NAME for one channel", "NAME", action=values.Structures)
    add.switch("delay", "fit a dead time")
    add.switch("offset", "fit an offset")
    add.switch("disturbance", "estimate a disturbance model with the plant")
    add.switch("unstable", "allow poles in the right half-plane")
    add("actuator", "a static element before the plant", choices=choices.ACTUATORS, type=str.lower)
    add.choice("initial", choices.INITIALS, "the initial state")
    add("start", "starting values; none is needed", "NAME=X", **values.by_name(float))
    add("fixed", "values to hold", "NAME=X", **values.by_name(float))
    add("bounds", "a side may be left empty", "NAME=LOW:HIGH", **values.by_name(values.interval))
    add("constraints", "such as 'T1 >= 2*T2'", "TEXT", nargs="+", action="extend")
    add.choice("loss", choices.LOSSES, "a robust loss discounts spikes")
    add.choice("solver", choices.SOLVERS, "the solver of the last descent")
    add.choice("simulator", choices.SIMULATORS, "control is python-control, and slower")
    add("max_iterations", "the limit for the last descent", "N", type=int)


def _tuning(add: _Stage) -> None:
    add.choice("rule", choices.RULES, "the tuning rule")
    add.choice("kind", choices.KINDS, "the kind of controller")
    add("tau_c", "the closed-loop time constant; larger is more robust", "T", type=float)
    add("ms", "the optimal rule's limit on the peak sensitivity (default: 1.6)", "X", type=float)
    add("noise_gain", "its limit on the controller's gain at high frequency", "X", type=float)
    add("dt", "the controller's sample interval", "T", type=float)
    add("derivative_filter", "N, for the filter time td/N (default: 100)", "N", type=float)
    add.choice("derivative_on", choices.DERIVATIVE_SIGNALS, "what the derivative acts on")
    add("setpoint_weight", "the set point's share in the P term (default: 1)", "B", type=float)
    add("limits", "the actuator's range, as LOW HIGH", "X", **values.NUMBERS)
    current = "the settings in use: KP TI TD in the ideal form or, as --form has them, band=20 ti=3"
    add("current", current, "[NAME=]X", nargs="+", action=values.InUse)
    add("delay", "the plant's dead time, in place of the model's", "T", type=float)


def _results(parser: argparse.ArgumentParser) -> _Stage:
    add = _Stage(parser, "results", "results")
    add("json", "print JSON in place of the summary", action="store_true")
    add("plot", "write a picture (.png, .svg or .pdf)", "PNG")
    add("force", "let a result replace a file of data", action="store_true", default=False)
    return add
