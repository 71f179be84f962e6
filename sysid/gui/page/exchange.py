"""Keep a page and the bench in step.

One callback carries edits in and changes out, so a click can never overtake the edit before it.
The page sends all its fields, with a note of what it was last shown: a field that differs from
the note is an edit, and only what differs from the note is sent back.

Requests overlap, as while the slider is dragged. A reply may then be dropped, and its note with it,
so that the next reply makes up for the loss. Or it may arrive late, so it must never echo the
page's own edits, which the user has overtaken by then.
"""

import zlib
from collections.abc import Callable
from functools import lru_cache
from secrets import token_hex
from threading import Lock
from typing import Any

from dash import ALL, Dash, Input, Output, ctx, no_update
from dash import State as Read
from plotly.io.json import to_json_plotly

from sysid.examples import find_example
from sysid.gui.bench import Bench
from sysid.gui.fields import BAND, LISTS, SEPARATOR, WINDOW, listed, written
from sysid.gui.page import panels
from sysid.gui.page.layout import MENUS, NUDGES
from sysid.gui.sources import DataSource
from sysid.gui.state import State

_PATIENCE = 0.15  # seconds; work that is done by then comes back in the same reply
_BUSY_PAUSE, _IDLE_PAUSE = 100, 1500  # milliseconds until the page asks again
_MOST_NOTES = _MOST_PAGES = 32  # that are remembered

#: What each button does. Its id is one of these names, then any arguments, joined by colons.
_ACTIONS: dict[str, Callable[..., None]] = {
    "fit-start": lambda bench: bench.fit("start"),
    "fit-current": lambda bench: bench.fit("current"),
    "copy": Bench.copy_to_start,
    "clear": Bench.clear,
    "whole": lambda bench: bench.edit(dict.fromkeys(WINDOW | BAND, "")),
    "columns": Bench.show_columns,
    "second-columns": lambda bench: bench.show_columns(of_second=True),
    "drop-second": Bench.drop_second,
    "together": Bench.fit_together,
    "unjoin": lambda bench, index: bench.drop_joined(int(index)),
    "example": lambda bench, name: bench.open(DataSource.of(find_example(name).path)),
    "show": lambda bench, picture, *_: bench.show(picture),
    "cut": Bench.toggle_cutting,
    "role": lambda bench, role, index: bench.assign(role, int(index)),
    "several": Bench.toggle_several,
    "channel": lambda bench, index: bench.pick_channel(int(index)),
    "use": Bench.use_columns,
    "cancel": Bench.cancel,
    "candidate": lambda bench, index: bench.show_candidate(int(index)),
    "take": Bench.take_candidate,
    "hide": Bench.hide_candidate,
}


class Conversation:
    """What has passed between the bench and one open page."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._lock = bench, Lock()
        self._under_note = lru_cache(_MOST_NOTES)(lambda note: dict[str, str]())
        self._own: dict[str, str] = {}  # the page's edits that the bench has not changed since
        self._sent: list[int | None] = [None] * len(panels.PARTS)  # the last reply's stamps

    def listen(self, held: dict[str, str], shown: dict[str, Any]) -> None:
        """Take each edit once: a request that repeats it must not undo the fit that followed."""
        with self._lock:
            self._forget_overwritten(self._bench.state)
            earlier = self._under_note(shown["note"])
            before = shown["texts"] | earlier | self._own
            edits = {key: text for key, text in held.items() if text != before.get(key, text)}
            earlier.update(held)
            self._own.update(edits)
            self._bench.edit(edits)

    def reply(self, held: dict[str, str], shown: dict[str, Any], rows: list[str]) -> dict[str, Any]:
        """Send only what is new: a redrawn table would lose the cursor, and a plot a drag."""
        with self._lock:
            state = self._bench.state
            self._forget_overwritten(state)
            texts, shape = panels.texts(state), _stamp(state.table.units)
            fields = [
                no_update
                if key in self._own or texts.get(key, text) == text
                else _value(key, texts[key])
                for key, text in held.items()
            ]
            return {
                "fields": fields,
                "intervals": [panels.interval(state, name) for name in rows],
                "table": no_update
                if shape == shown.get("shape")
                else panels.parameter_table(state),
                "parts": self._parts(state, shown),
                "shown": {
                    "note": token_hex(8),
                    "revision": state.revision,
                    "texts": texts,
                    "shape": shape,
                    "stamps": self._sent,
                },
            }

    def _parts(self, state: State, shown: dict[str, Any]) -> list[Any]:
        """The page has each part as its note says, or as the last reply left it."""
        noted, sent = shown.get("stamps", self._sent), self._sent
        if state.revision == shown.get("revision") and noted == sent:
            return [no_update] * len(sent)
        drawn = [draw(state) for _, _, draw in panels.PARTS]
        self._sent = list(map(_stamp, drawn))
        versions = zip(drawn, noted, sent, self._sent, strict=True)
        return [no_update if a == b == new else part for part, a, b, new in versions]

    def _forget_overwritten(self, state: State) -> None:
        texts = panels.texts(state)
        self._own = {key: text for key, text in self._own.items() if texts.get(key) == text}


def connect(app: Dash, bench: Bench) -> None:
    """Register the callback."""
    conversation_with = lru_cache(_MOST_PAGES)(lambda page: Conversation(bench))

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
            "beats": Input("heartbeat", "n_intervals"),
            "nudges": [Input(store, "data") for store in NUDGES],
            "shown": Read("shown", "data"),
        },
    )
    def exchange(ticks: int | None, shown: dict[str, Any] | None, **_: Any) -> dict[str, Any]:
        held = {f["id"]["field"]: _text(f.get("value")) for f in ctx.args_grouping["fields"]}
        page = shown["page"] if shown else token_hex(8)
        conversation = conversation_with(page)
        if shown:
            conversation.listen(held, shown)
        for button in ctx.args_grouping["clicks"]:
            if button["triggered"] and button.get("value"):
                action, *arguments = button["id"]["action"].split(":")
                _ACTIONS[action](bench, *arguments)
        is_idle = bench.wait(_PATIENCE)
        rows = [cell["id"]["interval"] for cell in ctx.outputs_grouping["intervals"]]
        reply = conversation.reply(held, shown or {}, rows)
        reply["shown"]["page"] = page
        # The timer is wound for one tick at a time, so that requests cannot pile up.
        return reply | {"timer": [_IDLE_PAUSE if is_idle else _BUSY_PAUSE, (ticks or 0) + 1]}


def _stamp(value: Any) -> int:
    return zlib.crc32(to_json_plotly(value).encode())


def _text(value: Any) -> str:
    """An emptied menu gives None, a tick box or a multiple choice a list, the slider a number."""
    if isinstance(value, int | float):
        return written(float(value)) if value else ""
    return SEPARATOR.join(value or []) if isinstance(value, list | None) else str(value)


def _value(key: str, text: str) -> str | float | list[str] | None:
    if key == "pace":
        return float(text or 0)
    if key.startswith("fixed:") or key in LISTS:
        return list(listed(text))
    return text or (None if key in MENUS else "")
