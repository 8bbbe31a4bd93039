"""Booleans as controllers write them, and ids after messages were lost."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daemon.config import build_config
from daemon.events import Message, parse_event
from daemon.sources import Sources
from daemon.sources.topics import covers, disjoint

T = 1_772_439_300
DRAWN = {"topic": "t/+", "kind": "discharged", "fields": {"ingot_id": "topic[1]"}}
PYROMETER = {"topic": "t/+", "companions": {"*/temp": "*/id"}}


def mapped(source, saved=None):
    return Sources(build_config({"sources": [source]}), saved)


def send(sources, text, at_s=0, topic="t/A"):
    return [fields for _, fields in sources.translate(Message(topic, text.encode(), T + at_s)).events]


def firing(source, *texts):
    sources = mapped(source)
    return [text for k, text in enumerate(texts) if send(sources, text, k)]


@pytest.mark.parametrize(
    "false", ["FALSE", "False", '"false"', "Off", "no", "0.0", '"0.00"', "0,0", "-0", "00", "0E+00"]
)
def test_false_makes_no_event_however_it_is_written(false):
    assert firing(DRAWN | {"on_change": True}, false, "TRUE", false, "ON") == ["TRUE", "ON"]
    assert firing(DRAWN | {"where": "item"}, false, "TRUE") == ["TRUE"]
    assert firing(DRAWN | {"where": "item && topic[0] == 't'"}, false, "TRUE") == ["TRUE"]


def test_another_spelling_of_true_is_no_change_but_a_count_that_goes_on_is():
    assert firing(DRAWN | {"on_change": True}, "TRUE", "true", "1", "On", "1.0", "2", "2.0", "3") == ["TRUE", "2", "3"]


def test_a_value_stored_by_the_first_release_is_still_no_change():
    saved = {"version": 1, "nodes": {}, "tags": {"discharged  t/A": ["", False, [[T - 9, T - 5, ' "TRUE"']]]}}
    sources = mapped(DRAWN | {"on_change": True}, json.dumps(saved).encode())
    assert [bool(send(sources, text, k)) for k, text in enumerate(["TRUE", "FALSE", "TRUE"])] == [False, False, True]


@pytest.mark.parametrize(("kind", "fields"), [("furnace", {"furnace": "topic[1]"}), ("mill", {})])
@pytest.mark.parametrize(
    ("state", "states"),
    [
        ("item", ["down", "up", "down"]),
        ("item && 'down' || 'up'", ["up", "down", "up"]),
        ("payload == 'Off' && 'down' || 'up'", ["down", "up", "down"]),
        ("'down'", ["down"]),
    ],
)
def test_false_is_news_where_it_gives_the_state_of_a_furnace_or_the_mill(kind, fields, state, states):
    sources = mapped({"topic": "t/+", "kind": kind, "on_change": True, "fields": fields | {"state": state}})
    made = [event for k, text in enumerate(["Off", "Off", "On", "Off"]) for event in send(sources, text, k)]
    assert [parse_event(kind, event, build_config({})).state for event in made] == states


@pytest.mark.parametrize("text", ["FALSE", "0.0", "000000"])
def test_such_a_companion_is_an_empty_place(text):
    sources = mapped(PYROMETER)
    send(sources, text, 0, "t/id")
    assert send(sources, "800", 1, "t/temp") == []


def test_a_late_reading_from_the_time_of_an_outage_goes_to_no_piece():
    sources = mapped(PYROMETER | {"value": "payload.v", "fields": {"ts": "payload.t"}})

    def tag(name, value, at_s):
        return [event["ingot_id"] for event in send(sources, json.dumps({"v": value, "t": T + at_s}), 99, f"t/{name}")]

    tag("id", "A", 0)
    tag("id", "A", 10)
    sources.interrupted()
    tag("id", "OLDER", -10)
    assert tag("temp", 800, 40) == []
    tag("id", "C", 50)
    assert [tag("temp", 800, at_s) for at_s in (5, 40, 60)] == [["A"], [], ["C"]]


def test_an_id_that_cannot_be_read_ends_the_one_before():
    sources = mapped(PYROMETER)
    send(sources, "A", 0, "t/id")
    send(sources, "{broken", 1, "t/id")
    assert send(sources, "800", 2, "t/temp") == []


LEVELS = st.lists(st.sampled_from(["a", "b", "+"]), max_size=3)
FILTERS = st.builds(lambda levels, last: "/".join([*levels, last]), LEVELS, st.sampled_from(["a", "b", "+", "#"]))


@given(st.lists(FILTERS, max_size=4), st.lists(st.sampled_from("ab"), min_size=1, max_size=4).map("/".join))
def test_a_wanted_topic_matches_exactly_one_of_the_filters_subscribed(filters, topic):
    matches = sum(covers(wide, topic) for wide in disjoint(filters))
    assert matches == 1 if any(covers(wanted, topic) for wanted in filters) else matches <= 1
