import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daemon.config import build_config, load_config
from daemon.errors import InputError
from daemon.events import Message, parse_event
from daemon.sources import Sources
from daemon.sources.tags import MAX_SPANS, MAX_TAGS
from daemon.sources.topics import covers
from tests.support.process import ROOT

T = 1_772_439_300  # 2026-03-02T08:15:00Z
CONFIGS = {path.stem: load_config(path) for path in ROOT.glob("examples/*.toml")}


def send(sources, topic, payload, received_s=T):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return sources.translate(Message(topic, data, received_s))


def readings(translation):
    events = [parse_event(kind, fields, build_config({})) for kind, fields in translation.events]
    return [(event.ingot_id, event.surface_c, event.ts and event.ts - T) for event in events]


def kepware(sources, *values):
    """Each value is a tag, its value, seconds from T, and perhaps a quality."""
    entries = [
        {"id": f"Yard.{tag}", "v": value, "t": (T + offset) * 1000} | ({"q": quality[0]} if quality else {})
        for tag, value, offset, *quality in values
    ]
    return send(sources, "iotgateway", {"timestamp": T * 1000, "values": entries})


def mapped(**source):
    return Sources(build_config({"sources": [{"topic": "t/#", **source}]}))


@pytest.fixture
def gateway():
    return Sources(CONFIGS["kepware"])


def test_kepware_backlog_in_any_order_goes_to_the_ingot_that_was_there(gateway):
    result = kepware(
        gateway,
        ("Pyro1.Temp", "790.5", -100),
        ("Pyro1.Temp", 812.5, -290, True),
        ("Pyro2.Temp", 600, -50),
        ("Pyro1.IngotId", "B", -100),
        ("Pyro1.IngotId", "A", -300),
        ("Pyro2.IngotId", 17, -60),
        ("Crane.Load", 9, -1),
    )
    assert readings(result) == [("A", 812.5, -290), ("B", 790.5, -100), ("17", 600, -50)]
    assert result.refusals == []
    assert readings(kepware(gateway, ("Pyro1.Temp", 805, -200))) == [("A", 805, -200)]


def test_a_bad_item_does_not_spoil_its_batch(gateway):
    result = kepware(gateway, ("P.IngotId", "A", 0), ("P.Temp", 0, 1, False), ("P.Temp", 800, 2), ("Q.Temp", 700, 3))
    assert readings(result) == [("A", 800, 2)]
    assert [refusal.field for refusal in result.refusals] == ["quality", "ingot_id"]
    assert "Yard.Q.IngotId" in str(result.refusals[1])


@pytest.mark.parametrize("nothing", ["", " ", 0, "0", None])
def test_an_empty_place_gives_neither_reading_nor_refusal(gateway, nothing):
    result = kepware(gateway, ("P.IngotId", "A", 0), ("P.IngotId", nothing, 5), ("P.Temp", 40, 6))
    assert (result.events, result.refusals) == ([], [])


@pytest.mark.parametrize("bad", [("B", 5, False), ([1], 5)])
def test_a_bad_id_ends_the_one_before(gateway, bad):
    result = kepware(gateway, ("P.IngotId", "A", 0), ("P.IngotId", *bad), ("P.Temp", 800, 6))
    assert (result.events, len(result.refusals)) == ([], 2)


def test_a_late_id_between_two_equal_reports_does_not_become_current(gateway):
    kepware(gateway, ("P.IngotId", "A", 0), ("P.IngotId", "A", 20))
    result = kepware(gateway, ("P.IngotId", "B", 10), ("P.Temp", 1, 11), ("P.Temp", 2, 21))
    assert readings(result) == [("B", 1, 11), ("A", 2, 21)]


def test_an_id_from_a_clock_far_ahead_is_withdrawn(gateway):
    kepware(gateway, ("P.IngotId", "WRONG", 10**6))
    kepware(gateway, ("P.IngotId", "A", 0))
    assert readings(kepware(gateway, ("P.Temp", 800, 10**6 + 1)))[0][0] == "A"


def test_companions_survive_a_restart_and_are_saved_only_on_a_change(gateway):
    kepware(gateway, ("P.IngotId", "A", 0))
    restarted = Sources(CONFIGS["kepware"], gateway.take_state())
    assert readings(kepware(restarted, ("P.IngotId", "A", 5), ("P.Temp", 800, 6))) == [("A", 800, 6)]
    assert restarted.take_state() is None


@pytest.mark.parametrize("saved", [b"\xff", b"[]", b'{"version": 99}', b'{"version": 1, "tags": {"a": 1}}'])
def test_unreadable_state_is_relearnt(saved, caplog):
    sources = Sources(CONFIGS["kepware"], saved)
    assert "relearning" in caplog.text
    assert readings(kepware(sources, ("P.IngotId", "A", 0), ("P.Temp", 800, 1))) == [("A", 800, 1)]


def test_state_is_bounded(gateway):
    kepware(gateway, *((f"P{k}.IngotId", "A", 0) for k in range(MAX_TAGS + 50)))
    kepware(gateway, *(("P.IngotId", f"H{k}", k) for k in range(MAX_SPANS + 50)))
    tags = json.loads(gateway.take_state())["tags"]
    assert (len(tags), len(tags["Yard.P.IngotId"][2])) == (MAX_TAGS, MAX_SPANS)


def test_umh():
    sources, place = Sources(CONFIGS["umh"]), "umh/v1/acme/works1/yard/pyro1/_historian"
    send(sources, f"{place}/ingot", {"timestamp_ms": (T - 10) * 1000, "value": "H1-1"})
    reading = {"timestamp_ms": T * 1000 + 500, "value": 812.5}
    assert readings(send(sources, f"{place}/temperature", reading)) == [("H1-1", 812.5, 0.5)]
    assert send(sources, f"{place}/humidity", reading).events == []
    assert send(sources, "umh/v1/other", reading) is None


def test_telegraf_alone_and_in_batches():
    sources = Sources(CONFIGS["telegraf"])
    pyro = {"name": "pyro", "tags": {"ingot": "H1-1"}, "fields": {"temp": 812.5}, "timestamp": T - 1}
    assert readings(send(sources, "telegraf/host/pyro", pyro)) == [("H1-1", 812.5, -1)]
    result = send(sources, "telegraf/host", {"metrics": [{"name": "cpu"}, pyro, pyro | {"fields": {}}]})
    assert readings(result) == [("H1-1", 812.5, -1)]
    assert str(result.refusals[0]) == "temperature_c: the message has nothing at item.fields.temp"


@pytest.mark.parametrize(
    "payload", [b"812.5", b'"812.5"', b"\xef\xbb\xbf812.5\r\n", b"812,5", "812.5".encode("utf-16")]
)
def test_node_red_bare_reading(payload):
    assert readings(send(Sources(CONFIGS["node-red"]), "yard/007/temperature", payload)) == [("007", 812.5, None)]


def test_clearing_a_retained_topic_is_no_fault():
    result = send(Sources(CONFIGS["node-red"]), "yard/007/temperature", b"")
    assert (result.events, result.refusals) == ([], [])


def test_node_red_object_with_units_and_a_local_time():
    payload = {"piece": "H1-1", "rollAt": "02.03.2026 14:30", "tempF": 1490, "tonnes": "12.5", "gaugeCm": 60}
    fields = {"ingot_id": "H1-1", "due": "2026-03-02T13:30:00.000Z", "temperature_c": 810, "mass_kg": 12_500}
    expected = fields | {"thickness_mm": 600, "shape": "round"}
    assert send(Sources(CONFIGS["node-red"]), "caster/stripped", payload).events == [("arrival", expected)]


@pytest.mark.parametrize("text", ["007", "12E3", "H1-1", "NaN"])
def test_a_bare_id_stays_as_written(text):
    sources = mapped(kind="hold", fields={"ingot_id": "payload"})
    assert send(sources, "t", text.encode()).events == [("hold", {"ingot_id": text})]


@pytest.mark.parametrize(("quality", "good"), [(0, True), ("GOOD", True), (0.0, True), (192, False), (False, False)])
def test_good_qualities_are_the_sources_own(quality, good):
    sources = mapped(value="item.v", quality="item.q", good=[0, "Good"], fields={"ingot_id": "'A'"})
    assert bool(send(sources, "t", {"v": 1, "q": quality}).events) == good


def test_scale_and_offset_come_before_the_unit_and_a_source_may_have_its_own_zone():
    reading = {"path": "item.v", "scale": 0.1, "offset": 0.15, "unit": "K"}
    sources = mapped(timezone="Asia/Tokyo", fields={"ingot_id": 5, "temperature_c": reading, "ts": "item.t"})
    assert readings(send(sources, "t", {"v": 10_730, "t": "2026-03-02 17:15"})) == [("5", 800, 0)]


def test_on_change_drops_a_polled_tags_repeats():
    sources = mapped(kind="charged", on_change=True, fields={"ingot_id": "payload"})
    results = [send(sources, "t", text, T + k) for k, text in enumerate([b"A", b"A", b"0", b"B", b"B", b"A"])]
    assert [fields["ingot_id"] for result in results for _, fields in result.events] == ["A", "B", "A"]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"topic": "a/#/b"}, "topic filter"),
        ({"topic": "spBv1.0/group"}, "spBv1.0/group/+/node/#"),
        ({"value": "v"}, "write item.v"),
        ({"where": "item.name == pyro"}, "'pyro' for fixed text"),
        ({"value": "item.["}, "not a JMESPath query"),
        ({"value": "tonumber(item)"}, "no function tonumber"),
        ({"kind": "arival"}, "did you mean arrival"),
        ({"qualty": "item.q"}, "did you mean quality"),
        ({"quality": "item.q"}, "quality and good go together"),
        ({"fields": {}}, "fields.ingot_id is required"),
        ({"fields": {"temperature": "item"}}, "did you mean temperature_"),
        ({"fields": {"temperature_c": {"unit": "mm"}}}, "not one of C, F, K"),
        ({"fields": {"temperature_c": {"scal": 2}}}, "scale"),
        ({"fields": {"ts": {"format": "%H:%M"}}}, "a whole date"),
        ({"companions": {"a": "b"}}, "no fields.ingot_id"),
        ({"companions": {"a": "*b"}}, "no more"),
        ({"timezone": "Berlin"}, "not a time zone"),
    ],
)
def test_a_wrong_mapping_is_refused_in_the_config(source, words):
    with pytest.raises(InputError, match="sources") as error:
        mapped(**{"fields": {"ingot_id": "topic[1]"}} | source)
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("wide", "narrow", "expected"),
    [("a/#", "a", True), ("a/+", "a", False), ("a/+", "a/b/c", False), ("#", "$SYS/x", False), ("a/+", "a/#", False)],
)
def test_topic_filters(wide, narrow, expected):
    assert covers(wide, narrow) == expected


def test_overlapping_filters_are_subscribed_once():
    sources = [{"topic": topic, "fields": {"ingot_id": "item"}} for topic in ("a/b", "a/+", "a/+", "c")]
    assert Sources(build_config({"sources": sources})).filters == ["a/+", "c"]


LEAVES = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["Yard.P.Temp", "Yard.P.IngotId", "pyro", "\ud800", 10**400])
)
KEYS = st.sampled_from(["values", "id", "v", "t", "q", "metrics", "name", "tempF", "piece", "rollAt"])
VALUES = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=10)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.binary(max_size=20) | VALUES | st.fixed_dictionaries(dict.fromkeys(["id", "v", "t", "piece", "tempF"], LEAVES))
)
def test_any_payload_gives_a_translation_that_can_be_stored(payload):
    for name, topic in (("kepware", "iotgateway"), ("telegraf", "telegraf"), ("node-red", "caster/stripped")):
        sources = Sources(CONFIGS[name])
        assert json.dumps(send(sources, topic, payload).events)
        assert Sources(CONFIGS[name], sources.take_state()).take_state() is None
