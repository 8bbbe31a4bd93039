import gzip
import json
import os
import subprocess
import tomllib
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daemon.config import build_config, load_config
from daemon.events import Message
from daemon.sources import Sources, sparkplug
from daemon.times import parse_time
from storage import Reader
from tests.support import process
from tests.support import sparkplug as sp
from tests.support.mosquitto import wait_for
from tests.support.process import ROOT
from tests.support.sparkplug import metric, payload

T = 1_772_439_300
CONFIG = load_config(ROOT / "examples/sparkplug.toml")
PLAIN = {"topic": "spBv1.0/Works1/#", "fields": {"ingot_id": "item.name"}}


class Node:
    def __init__(self, config=CONFIG):
        self.sources, self.seq, self.now_s = Sources(config), -1, T

    def send(self, kind, *metrics, device="Pyro1"):
        self.seq, self.now_s = 0 if kind == "NBIRTH" else (self.seq + 1) % 256, self.now_s + 1
        data = payload(None if kind == "NDEATH" else self.seq, *metrics, time_s=self.now_s)
        topic = f"spBv1.0/Works1/{kind}/Yard" + (f"/{device}" if kind[0] == "D" else "")
        self.last = Message(topic, data, self.now_s)
        return self.sources.translate(self.last)

    def births(self, session=3):
        self.send("NBIRTH", metric("bdSeq", session, datatype=sp.INT64))
        tags = metric("Temp", 8125, alias=0, datatype=sp.INT16), metric("IngotId", "A", alias=2, datatype=sp.STRING)
        return self.send("DBIRTH", *tags)

    def read(self, value=8000, **details):
        return self.send("DDATA", metric(None, value, alias=0, **details))


def readings(result):
    return [(fields["ingot_id"], fields["temperature_c"]) for _, fields in result.events]


def causes(result):
    return [refusal.field for refusal in result.refusals]


@pytest.fixture
def node():
    born = Node()
    assert readings(born.births()) == [("A", 812.5)]
    return born


def test_data_needs_only_an_alias_and_takes_its_type_from_the_birth(node):
    result = node.read(65_531)
    assert (readings(result), result.replies) == ([("A", -0.5)], [])
    assert parse_time(result.events[0][1]["ts"]) == node.now_s


@pytest.mark.parametrize(
    ("datatype", "sent", "meant"),
    [
        (sp.INT8, 251, -5),
        (sp.INT16, 65_531, -5),
        (sp.INT16, 2**32 - 5, -5),
        (sp.INT16, 32_767, 32_767),
        (sp.INT32, 2**32 - 5, -5),
        (sp.INT64, 2**64 - 5, -5),
        (sp.UINT16, 65_531, 65_531),
        (sp.FLOAT, 812.3, 812.3),
        (sp.DOUBLE, 812.3, 812.3),
    ],
)
def test_numbers(datatype, sent, meant):
    node = Node(build_config({"sources": [PLAIN]}))
    assert readings(node.send("NBIRTH", metric("A", sent, datatype=datatype))) == [("A", meant)]


def test_null_is_no_reading_and_a_null_id_is_an_empty_place(node):
    for result in (node.read(None), node.send("DDATA", metric(alias=2), metric(None, 300, alias=0))):
        assert (result.events, result.refusals, result.replies) == ([], [], [])


@pytest.mark.parametrize(("quality", "refused"), [(192, []), (0, ["quality"]), (500, ["quality"])])
def test_quality(node, quality, refused):
    result = node.read(quality=quality)
    assert (causes(result), len(result.events)) == (refused, 0 if refused else 1)


def test_historical_values_keep_their_time_and_leave_the_current_id_alone(node):
    old = {"time_s": T - 600, "historical": True}
    result = node.send("DDATA", metric(None, 9000, alias=0, **old), metric(None, "OLD", alias=2, **old))
    assert readings(result) == [("OLD", 900)]
    assert parse_time(result.events[0][1]["ts"]) == T - 600
    assert readings(node.read()) == [("A", 800)]
    assert causes(node.read(historical=True)) == ["ts"]


def test_seq_wraps_after_255_and_a_repeat_is_dropped(node):
    assert not any(node.read().replies for _ in range(300))
    again = node.sources.translate(node.last)
    assert (again.events, again.replies) == ([], [])


def test_a_gap_asks_for_a_rebirth_and_trusts_no_id_until_then(node):
    node.seq += 1
    result = node.read()
    asked = metric("Node Control/Rebirth", 0, datatype=sp.BOOLEAN, time_s=node.now_s)[:-2] + sp.field(14, True)
    assert result.replies == [("spBv1.0/Works1/NCMD/Yard", payload(None, asked, time_s=node.now_s))]
    assert (result.events, causes(result)) == ([], ["alias"])
    assert causes(node.send("DDATA", metric("Temp", 8000))) == ["ingot_id"]
    node.births()
    node.now_s += 1000
    result = node.read()
    assert (readings(result), result.replies) == ([("A", 800)], [])


@pytest.mark.parametrize("loss", ["gap", "gap and restart", "reconnect", "damage"])
def test_after_lost_messages_an_old_alias_makes_no_event(loss):
    node = Node()
    node.send("NBIRTH", metric("LastCharged", "A", alias=1, datatype=sp.STRING))
    if loss == "reconnect":
        node.sources.interrupted()
    elif loss == "damage":
        node.sources.translate(Message("spBv1.0/Works1/NBIRTH/Yard", b"\xff", T))
    else:
        node.seq += 1
        node.send("NDATA")
    if loss == "gap and restart":
        node.sources = Sources(CONFIG, node.sources.take_state())
    node.now_s += 10
    result = node.send("NDATA", metric(None, "NEXT", alias=1))  # a birth that was missed gave it to another metric
    assert (result.events, causes(result), len(result.replies)) == ([], ["alias"], 1)
    node.send("NBIRTH", metric("LastCharged", "A", alias=2, datatype=sp.STRING))
    assert [fields["ingot_id"] for _, fields in node.send("NDATA", metric(None, "B", alias=2)).events] == ["B"]


def test_a_historical_id_never_becomes_the_current_one(node):
    node.now_s += 100
    old = {"time_s": node.now_s - 50, "historical": True}
    result = node.send("DDATA", metric(None, "OLD", alias=2, **old), metric(None, 9000, alias=0, **old))
    assert readings(result) == [("OLD", 900)]
    node.sources = Sources(CONFIG, node.sources.take_state())
    assert readings(node.read()) == [("A", 800)]


def test_a_historical_change_does_not_make_the_current_value_news():
    node, charged = Node(), metric("LastCharged", "A", datatype=sp.STRING)
    node.send("NBIRTH", charged)
    node.now_s += 100
    assert node.send("NDATA", metric("LastCharged", "OLD", time_s=node.now_s - 50, historical=True)).events
    assert node.send("NBIRTH", charged).events == []


def compressed(node, body, seq=None):
    envelope = payload(seq) + sp.field(4, "SPBV1.0_COMPRESSED") + sp.field(5, body)
    return node.sources.translate(Message("spBv1.0/Works1/DDATA/Yard/Pyro1", envelope, node.now_s))


@pytest.mark.parametrize("pack", [zlib.compress, gzip.compress, lambda data: zlib.compress(data, wbits=-15)])
def test_a_compressed_payload_is_inflated(node, pack):
    inside = compressed(node, pack(payload(2, metric(None, 7000, alias=0))))
    outside = compressed(node, pack(payload(None, metric(None, 6000, alias=0))), seq=3)
    node.seq = 3
    assert [readings(result) for result in (inside, outside, node.read())] == [[("A", 700)], [("A", 600)], [("A", 800)]]


@pytest.mark.parametrize(
    ("body", "words"),
    [(zlib.compress(bytes(10**6)), "inflates beyond the limit"), (zlib.compress(bytes(99))[:-6], "not whole")],
    ids=["bomb", "cut"],
)
def test_one_that_cannot_be_inflated_is_refused(node, body, words):
    assert words in str(compressed(node, body).refusals[0])


def test_a_node_that_does_not_answer_is_asked_ever_less_often():
    node = Node()
    asked = [node.now_s - T for _ in range(100) if node.read().replies]
    assert asked == [1, 6, 16, 36, 76]
    assert causes(node.read()) == ["alias"]


def test_rebirth_can_be_switched_off():
    assert Node(build_config({"sources": [PLAIN | {"rebirth": False}]})).read().replies == []


def test_a_death_ends_the_aliases_unless_it_is_an_earlier_sessions(node):
    node.send("NDEATH", metric("bdSeq", 2, datatype=sp.INT64))
    node.seq -= 1
    assert readings(node.read()) == [("A", 800)]
    node.send("NDEATH", metric("bdSeq", 3, datatype=sp.INT64))
    result = node.read()
    assert (causes(result), len(result.replies)) == (["alias"], 1)


@pytest.mark.parametrize("kind", ["DDEATH", "NBIRTH"])
def test_a_devices_aliases_end_with_it_or_with_its_nodes_session(node, kind):
    node.send(kind)
    assert causes(node.read()) == ["alias"]


def test_aliases_survive_a_restart(node):
    node.sources = Sources(CONFIG, node.sources.take_state())
    result = node.read()
    assert (readings(result), result.replies, node.sources.take_state()) == ([("A", 800)], [], None)


def test_a_rebirth_does_not_repeat_a_charge():
    node, charged = Node(), metric("LastCharged", "A", datatype=sp.STRING)
    assert [kind for _ in range(2) for kind, _ in node.send("NBIRTH", charged).events] == ["charged"]


def test_members_of_a_template():
    node, members = Node(), [metric("Temp", 8000, datatype=sp.INT16), metric("IngotId", "T", datatype=sp.STRING)]
    assert readings(node.send("NBIRTH", metric("Pyro", members, alias=9, datatype=sp.TEMPLATE))) == [("T", 800)]
    assert readings(node.send("NDATA", metric(None, [metric("Temp", 65_526)], alias=9))) == [("T", -1)]


def test_a_source_for_one_device_still_follows_the_whole_node():
    node = Node(build_config({"sources": [PLAIN | {"topic": "spBv1.0/Works1/DDATA/Yard/Pyro1"}]}))
    assert node.sources.filters == ["spBv1.0/Works1/+/Yard/#"]
    node.births()
    assert node.send("DBIRTH", metric("Other", 5), device="Pyro2").events == []
    result = node.read(700)
    assert (readings(result), result.replies) == ([("Temp", 700)], [])


@pytest.mark.parametrize("topic", ["spBv1.0/Works1/NCMD/Yard", "spBv1.0/STATE/host", "spBv1.0/Works1/DDATA/Yard"])
def test_commands_and_host_states_are_passed_over(topic):
    assert Sources(CONFIG).translate(Message(topic, b"{}", T)) is None


def test_births_are_bounded(monkeypatch):
    monkeypatch.setattr(sparkplug, "MAX_METRICS", 10)
    result = Node().send("NBIRTH", *(metric(f"m{k}", 1) for k in range(20)))
    assert "limit of 10 metrics" in str(result.refusals[0])


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.sampled_from(["DBIRTH", "DDATA", "DDEATH"]), st.integers(0, 70), st.binary(max_size=4), st.integers(0, 4))
def test_a_damaged_payload_never_raises(kind, place, junk, cut):
    node = Node()
    node.births()
    data = node.last.payload[:place] + junk + node.last.payload[place + cut :]
    result = node.sources.translate(Message(f"spBv1.0/Works1/{kind}/Yard/Pyro1", data, T))
    assert json.dumps(result.events)
    node.now_s += 10
    assert Sources(CONFIG, node.sources.take_state()).filters
    assert readings(node.births()) == [("A", 812.5)]


@pytest.mark.skipif(not os.environ.get("SPARKPLUG_PYTHON"), reason="SPARKPLUG_PYTHON names no Python with pysparkplug")
def test_the_service_follows_an_independent_edge_node(mosquitto, tmp_path):
    values = process.settings(tmp_path, mosquitto.url) | tomllib.loads((ROOT / "examples/sparkplug.toml").read_text())
    script = (ROOT / "tests/support/edge_node.py").read_text()
    command, heard = [os.environ["SPARKPLUG_PYTHON"], "-c", script, str(mosquitto.port)], tmp_path / "commands"

    def stored():
        with Reader.open(values["storage"]["url"], "reheat") as reader:
            events = [json.loads(entry.payload) for entry in reader.journal(kinds=["mapped"])]
        return [(fields["ingot_id"], fields["temperature_c"]) for fields in events]

    with (
        process.Running(values),
        heard.open("w") as output,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, text=True, cwd=tmp_path) as edge,
    ):
        wait_for(stored, "the birth")
        print("2 -55\n3 null\n4 7000", file=edge.stdin, flush=True)
        wait_for(lambda: len(stored()) == 3, stored)
        assert (stored(), heard.read_text()) == ([("H1-1", 812.5), ("H1-1", -5.5), ("H1-1", 700)], "")
        print("6 6900", file=edge.stdin, flush=True)
        assert wait_for(heard.read_text, "a rebirth request").startswith("Node Control/Rebirth BOOLEAN True")
