"""The page's frame and its controls. `panels` fills in whatever depends on the state."""

from collections.abc import Iterable
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from sysid.gui.fields import (
    BAND,
    CONTROLLER,
    FASTEST,
    FIELDS,
    FIT,
    FORMAT,
    IN_USE,
    IN_USE_FORM,
    LEFT_OUT,
    LISTS,
    MORE,
    PACE,
    ROLES,
    SWEEP,
    SWEEP_ROLES,
    WINDOW,
)
from sysid.gui.page import files
from sysid.gui.page.elements import button, field_id, heading, text_box
from sysid.gui.state import LOOP

#: The stores by which other callbacks ask for the page to be brought up to date.
NUDGES = ("opened", "validated", "loaded", "dragged")
MENUS = {
    *ROLES,
    *SWEEP_ROLES,
    *LISTS,
    "model",
    *(key for key, field in FIELDS.items() if field.parse is None),
}
#: The page's downloads, by the name of the file.
RESULTS = {"model.json": "Model", "report.html": "Report", "repeat_fit.py": "Python script"}
SETUP, TUNING_REPORT = "setup.json", "controller.html"
#: The controller's code, with the name of its link and its language.
CODE = {
    "pid.c": ("C", "c"),
    "pid.py": ("Python", "python"),
    "pid.st": ("Structured text", "structured_text"),
}

_CHIEF = ("rule", "kind", "form")
_SOLVING = ("loss", "solver", "max_iterations")
# Naming the tools leaves out those that would send the plot to Plotly's cloud.
_TOOLS = {
    "modeBarButtons": [["select2d", "zoom2d", "pan2d", "autoScale2d", "toImage"]],
    "displayModeBar": True,
    "displaylogo": False,
    "doubleClick": "autosize",
    "showTips": False,
}
_ONLY_LOOKING = {"modeBarButtons": [["zoom2d", "pan2d", "resetScale2d", "toImage"]]}


def page(models: Iterable[str]) -> Component:
    """Return the page, with every field at its default."""
    return html.Div(
        [
            _header(),
            html.Aside([_data(), _model(models), _setup()]),
            html.Main([html.Div(id="messages", role="alert"), _plot(), _parameters(), _aims()]),
            _results(),
            dcc.Interval(id="timer", max_intervals=0),
            # A late reply can wind the timer for a tick that is past. This sets it going again.
            dcc.Interval(id="heartbeat", interval=4000),
            *(dcc.Store(id=name) for name in ("shown", *NUDGES)),
        ],
        className="workbench",
    )


def _header() -> Component:
    links = [_download(name, label) for name, label in RESULTS.items()]
    doing = [html.Div(id="activity", role="status"), button("cancel", "Cancel", hidden=True)]
    return html.Header(
        [
            html.H1([html.B("sysid"), " workbench"]),
            html.Div(doing, className="doing"),
            html.Nav([html.Span("Download"), *links], id="downloads", hidden=True),
        ]
    )


def _data() -> Component:
    further = (_field(more, [], wide=True) for more in MORE.values())
    reading = [
        _grid(*(_field(role, []) for role in ROLES)),
        _grid(_field("step"), _field("step_time"), id="step"),
        button("columns", "Show all columns", "link"),
        html.Details([html.Summary("Several inputs or outputs"), _grid(*further)], id="further"),
        _folded("Frequency response", *SWEEP, id="sweep"),
        _folded("Sampling and file format", "dt", "time_unit", "hold", *FORMAT, id="rarer"),
    ]
    return html.Section(
        [
            _opener("open", "Open a file"),
            html.Div(id="about"),
            html.Div(reading, id="reading"),
            _grid(*map(_field, WINDOW | BAND), *(_field(key, wide=True) for key in LEFT_OUT)),
        ]
    )


def _model(models: Iterable[str]) -> Component:
    menu = _field("model", ["auto", *models], wide=True)
    usual = [_field(key) for key in FIT if key not in _SOLVING]
    return html.Section([_grid(menu, *usual), _folded("Loss and solver", *_SOLVING)])


def _setup() -> Component:
    load = dcc.Upload(html.Button("Load set-up"), id="load")
    return html.Section(_grid(_download(SETUP, "Save set-up"), load))


def _plot() -> Component:
    graphs = [
        dcc.Graph(id=name, config=tools, responsive=True)  # type: ignore[arg-type]
        for name, tools in (("signals", _TOOLS), ("picture", _TOOLS | _ONLY_LOOKING))
    ]
    window = [
        button("cut", "Leave out", title="The next drag leaves a stretch out"),
        button("whole", "Clear window"),
    ]
    bar = [html.Div(id="pictures", role="group"), html.Div(window, id="windowing")]
    hint = html.Span(id="dragging", className="quiet")
    offer = [
        html.Span(id="offered"),
        button("take", "Use this model", "primary"),
        button("hide", "Hide"),
    ]
    plot = [
        html.Div(bar, id="bar"),
        html.Div(
            [
                html.Div(offer, id="offer", hidden=True),
                html.Div([graphs[0], hint], className="canvas"),
                html.P(id="notes", className="quiet"),
            ],
            id="over-data",
        ),
        html.Div(graphs[1], id="instead", className="canvas", hidden=True),
    ]
    advice = html.Span(id="picking", className="quiet")
    several = button("several", "Pick several", title="Several inputs or outputs")
    use = button("use", "Use these columns", "primary")
    picker = [
        html.Div([html.H2(id="whose"), advice, several, use], className="heading"),
        html.Div(id="cards", className="scroll"),
    ]
    welcome = [
        html.H2("Open a file, or try an example"),
        html.P("A log or a sweep may be CSV or other text, an Excel workbook or a MATLAB file."),
        html.P("A saved model.json opens with its data. The examples below are simulated."),
        files.examples(),
    ]
    return html.Section(
        [
            html.Div(plot, id="plot", hidden=True),
            html.Div(picker, id="picker", hidden=True),
            html.Div(welcome, id="welcome"),
        ],
        className="response",
    )


def _parameters() -> Component:
    actions = [
        button("fit-start", "Fit from starting values", "primary"),
        button("fit-current", "Fit from current values"),
        button("copy", "Copy current to starting"),
    ]
    single = [
        heading("Parameters", html.Span(id="formula"), button("clear", "Clear table")),
        html.Div(id="table", className="scroll"),
    ]
    return html.Section(
        [
            html.Div(single, id="single"),
            html.Div(id="fitted", hidden=True),
            html.Fieldset(actions, id="actions", disabled=True),
        ],
        id="parameters",
    )


def _aims() -> Component:
    """The rest of the controller's fields, which take the parameters' place below its plots."""
    in_use = IN_USE_FORM | IN_USE
    aims = [_field(key) for key in CONTROLLER if key not in {*_CHIEF, *PACE, *in_use}]
    links = [_download(name, label) for name, (label, _) in CODE.items()]
    downloads = [html.Span("Download"), _download(TUNING_REPORT, "Controller report"), *links]
    title = html.Span("Settings in use, to compare with", className="caption")
    return html.Section(
        [
            html.Div(
                [html.H2("Controller"), html.Nav(downloads, id="handover")], className="heading"
            ),
            _grid(*aims),
            _grid(title, *map(_field, in_use)),
        ],
        id="aims",
        hidden=True,
    )


def _results() -> Component:
    about = "The last descent. After a global search, little is left for it."
    second = [
        button("together", "Fit both together"),
        button("second-columns", "Choose its columns"),
        button("drop-second", "Remove"),
    ]
    tabs: dict[str, list[Component]] = {
        "PID settings": _controller(),
        "Candidates": [html.Div(id="candidates")],
        "Validation": [
            _opener("other", "Test on a second file"),
            html.Div(second, id="second", hidden=True),
            html.Div(id="validation"),
        ],
        "Summary": [html.Div(id="summary")],
        "Iterations": [
            dcc.Graph(
                id="descent", config={"staticPlot": True}, responsive=True, style={"height": 150}
            ),
            html.Div(id="trace"),
            html.P(about, className="quiet"),
        ],
    }
    pages = [dcc.Tab(content, label=label, value=label) for label, content in tabs.items()]
    folder = html.Div(
        [html.B(id="picked"), dcc.Tabs(pages, value="PID settings")], id="tabs", hidden=True
    )
    return html.Section([html.Div(id="verdict"), folder], className="results")


def _controller() -> list[Component]:
    slider = dcc.Slider(
        -FASTEST,
        FASTEST,
        0.25,
        value=0,
        id=field_id("pace"),
        marks=None,
        included=False,
        allow_direct_input=False,
        updatemode="drag",
    )
    return [
        _grid(*map(_field, _CHIEF), id="rule"),
        html.Div([html.Span("calm"), html.Div(slider), html.Span("fast")], id="pace"),
        html.Div(id="tuning"),
        # The last part of its id tells it from the main panel's button.
        button(f"show:{LOOP}:tab", "Show the responses, and more options", "link"),
        html.Div(id="about-tuning"),
    ]


def _field(key: str, menu: list[str] | None = None, *, wide: bool = False) -> Component:
    field = FIELDS[key]
    if key not in MENUS:
        control = text_box(key, hint=field.hint)
    else:
        control = dcc.Dropdown(
            list(field.choices) if menu is None else menu,
            field.default or None,
            id=field_id(key),
            placeholder=field.hint,
            clearable=not field.default,
            multi=key in LISTS,
            searchable=False,
            maxHeight=360,
        )
    parts = [html.Span(field.label, id=f"title-{key}"), control]
    return html.Label(
        parts, id=f"label-{key}", className="wide" if wide else "", hidden=key in BAND
    )


def _grid(*fields: Component, **options: Any) -> Component:
    return html.Div(fields, className="fields", **options)


def _folded(title: str, *keys: str, **options: Any) -> Component:
    return html.Details([html.Summary(title), _grid(*map(_field, keys))], **options)


def _opener(name: str, label: str) -> Component:
    target = html.Button([html.B(label), html.Small("or drop it here")], className="drop")
    return dcc.Upload(target, id=name)


def _download(name: str, label: str) -> Component:
    return html.A(label, href=f"/download/{name}", download=name, className="button")
