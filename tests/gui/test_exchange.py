"""Requests that overlap, as they do while the slider is dragged."""

import pytest

from sysid.gui.bench import Bench


@pytest.fixture
def talk(extra):
    from sysid.gui.page.exchange import Conversation

    bench = Bench()
    conversation = Conversation(bench)
    return bench, conversation, conversation.reply({}, {}, [])["shown"]


def is_sent(value):
    from dash import no_update

    return value is not no_update


def test_a_late_reply_does_not_move_the_slider_and_a_late_request_is_made_good(talk):
    bench, conversation, shown = talk
    for pace in ("-2", "-1"):  # in the wrong order
        conversation.listen({"pace": pace}, shown)
    reply = conversation.reply({"pace": "-2"}, shown, [])
    assert not any(map(is_sent, reply["fields"]))
    conversation.listen({"pace": "-2"}, reply["shown"])
    assert bench.state.entries.texts["pace"] == "-2"


def test_a_repeated_request_does_not_undo_what_the_bench_did_since(talk):
    bench, conversation, shown = talk
    conversation.listen({"start:offset": "3"}, shown)
    bench.clear()
    conversation.listen({"start:offset": "3"}, shown)
    assert conversation.reply({"start:offset": "3"}, shown, [])["fields"] == [""]


def test_a_part_that_changes_and_changes_back_is_sent_both_times(talk):
    _, conversation, shown = talk
    for model, formula in [("inertial", "G(s)"), ("auto", "will choose")]:
        conversation.listen({"model": model}, shown)
        parts = conversation.reply({"model": model}, shown, [])["parts"]
        assert any(formula in part for part in parts if isinstance(part, str))
