"""Keep a page and the bench in step.

One callback carries edits in and changes out, so a click can never overtake the edit before it.
The page sends all its fields, with a note of what it was last shown: a field that differs from
the note, or from the last request under that note, is an edit. Dash drops a reply when a later
request is under way. The note is dropped with it, so the next reply makes up for the loss.
"""

import zlib
from collections.abc import Callable
from secrets import token_hex
from threading import Lock
from typing import Any

from dash import ALL, Dash, Input, Output, ctx, no_update
from dash import State as Read
from plotly.io.json import to_json_plotly

from sysid.gui.bench import Bench
from sysid.gui.fields import WINDOW, written
from sysid.gui.page import panels
from sysid.gui.page.layout import MENUS, NUDGES
from sysid.gui.state import State

_PATIENCE = 0.15  # seconds; work that is done by then comes back in the same reply
_BUSY_PAUSE, _IDLE_PAUSE = 100, 1500  # milliseconds until the page asks again
_MOST_NOTES = 256

#: What each button does. Its id is one of these names, then any arguments, joined by colons.
_ACTIONS: dict[str, Callable[..., None]] = {
    "fit-start": lambda bench: bench.fit("start"),
    "fit-current": lambda bench: bench.fit("current"),
    "copy": Bench.copy_to_start,
    "clear": Bench.clear,
    "whole": lambda bench: bench.edit(dict.fromkeys(WINDOW, "")),
    "columns": Bench.show_columns,
    "role": lambda bench, role, index: bench.assign(role, int(index)),
    "use": Bench.use_columns,
    "cancel": Bench.cancel,
    "candidate": lambda bench, index: bench.show_candidate(int(index)),
    "take": Bench.take_candidate,
    "hide": Bench.hide_candidate,
}


def connect(app: Dash, bench: Bench) -> None:
    """Register the callback."""
    latest: dict[str, dict[str, str]] = {}  # what the page last sent under each note
    lock = Lock()

    def take_edits(held: dict[str, str], shown: dict[str, Any]) -> None:
        """Take each edit once: a request that repeats it must not undo the fit that followed."""
        with lock:
            before = latest.pop(shown["note"], shown["texts"])
            latest[shown["note"]] = before | held
            if len(latest) > _MOST_NOTES:
                del latest[next(iter(latest))]
            bench.edit({key: text for key, text in held.items() if text != before.get(key, text)})

    @app.callback(
        output={
            "fields": Output({"field": ALL}, "value"),
            "intervals": Output({"interval": ALL}, "children"),
            "table": Output("table", "children"),
            "parts": [Output(element, name) for element, name, _ in panels.PARTS],
            "shown": Output("shown", "data"),
            "timer": [Output("timer", "interval"), Output("timer", "max_intervals")],
        },
        inputs={
            "fields": Input({"field": ALL}, "value"),
            "clicks": Input({"action": ALL}, "n_clicks"),
            "ticks": Input("timer", "n_intervals"),
            "nudges": [Input(store, "data") for store in NUDGES],
            "shown": Read("shown", "data"),
        },
    )
    def exchange(ticks: int | None, shown: dict[str, Any] | None, **_: Any) -> dict[str, Any]:
        held = {f["id"]["field"]: _text(f.get("value")) for f in ctx.args_grouping["fields"]}
        if shown:
            take_edits(held, shown)
        for button in ctx.args_grouping["clicks"]:
            if button["triggered"] and button.get("value"):
                action, *arguments = button["id"]["action"].split(":")
                _ACTIONS[action](bench, *arguments)
        is_idle = bench.wait(_PATIENCE)
        rows = [cell["id"]["interval"] for cell in ctx.outputs_grouping["intervals"]]
        reply = _changes(bench.state, shown or {}, held, rows)
        # The timer is wound for one tick at a time, so that requests cannot pile up.
        return reply | {"timer": [_IDLE_PAUSE if is_idle else _BUSY_PAUSE, (ticks or 0) + 1]}


def _changes(
    state: State, shown: dict[str, Any], held: dict[str, str], rows: list[str]
) -> dict[str, Any]:
    """Send only what is new: a redrawn table would lose the cursor, and a redrawn plot a drag."""
    texts, shape = panels.texts(state), _stamp(state.table.units)
    stamps = shown.get("stamps", [None] * len(panels.PARTS))
    parts: list[Any] = [no_update] * len(stamps)
    if state.revision != shown.get("revision"):
        drawn = [draw(state) for _, _, draw in panels.PARTS]
        before, stamps = stamps, list(map(_stamp, drawn))
        parts = [no_update if a == b else p for p, a, b in zip(drawn, before, stamps, strict=True)]
    return {
        "fields": [
            no_update if texts.get(key, text) == text else _value(key, texts[key])
            for key, text in held.items()
        ],
        "intervals": [panels.interval(state, name) for name in rows],
        "table": no_update if shape == shown.get("shape") else panels.parameter_table(state),
        "parts": parts,
        "shown": {
            "note": token_hex(8),
            "revision": state.revision,
            "texts": texts,
            "shape": shape,
            "stamps": stamps,
        },
    }


def _stamp(value: Any) -> int:
    return zlib.crc32(to_json_plotly(value).encode())


def _text(value: Any) -> str:
    """An emptied menu gives None, a tick box a list, and the slider a number."""
    if isinstance(value, int | float):
        return written(float(value)) if value else ""
    return "yes" * bool(value) if isinstance(value, list | None) else str(value)


def _value(key: str, text: str) -> str | float | list[str] | None:
    if key == "pace":
        return float(text or 0)
    if key.startswith("fixed:"):
        return ["yes"] * bool(text)
    return text or (None if key in MENUS else "")
