"""The broker sends its retained messages again at every subscription, and some of them are news."""

import json
import sqlite3
from contextlib import closing

import pytest

from storage import Reader
from tests.support.mosquitto import wait_for
from tests.support.process import Running, journal, settings

PYROMETER = {"topic": "reheat/pyro/+", "companions": {"*/temp": "*/id"}}
STOPS = {"furnace": {"furnace": "pit"}, "mill": {}}


def at_qos_0(plant, topic, payload, retain=True):
    plant.client.publish(f"reheat/{topic}", payload, 0, retain)
    plant.publish("flush", "")  # its receipt shows that the broker has the other


def lose_session(broker):
    from paho.mqtt.client import CallbackAPIVersion, Client

    client = Client(CallbackAPIVersion.VERSION2, "reheatd-reheat", clean_session=True)
    client.connect("127.0.0.1", broker.port)
    wait_for(lambda: client.loop(0.1) or client.is_connected())
    client.disconnect()


def entries(values, kind):
    with Reader.open(values["storage"]["url"], "reheat") as reader:
        return [json.loads(entry.payload) for entry in reader.journal(kinds=[kind]) if entry.outcome == "accepted"]


def start_and_stop(values):
    with Running(values):
        pass


@pytest.fixture
def values(tmp_path, mosquitto):
    return settings(tmp_path, mosquitto.url, furnaces=[{"id": "pit"}], sources=[PYROMETER])


@pytest.mark.parametrize(
    ("before", "meanwhile", "gets_it"),
    [
        ([("A", True)], [("B", True)], "B"),
        ([("A", True)], [], "A"),
        ([("A", False)], [("B", False)], None),
        ([("A", True), ("B", False)], [], None),
    ],
)
def test_after_a_reconnect_a_reading_goes_to_the_piece_that_is_there_or_to_none(
    values, plant, before, meanwhile, gets_it
):
    with Running(values):
        for name, retain in before:
            at_qos_0(plant, "pyro/id", name, retain)
        at_qos_0(plant, "pyro/temp", "900")
        wait_for(lambda: entries(values, "mapped"))
    for name, retain in meanwhile:
        at_qos_0(plant, "pyro/id", name, retain)
    at_qos_0(plant, "pyro/temp", "850")  # of an age that nobody knows
    with Running(values):
        plant.publish("pyro/temp", "500")
        wait_for(lambda: entries(values, "mapped")[1:] or plant.on("rejected"))
    assert entries(values, "mapped")[1:] == ([{"ingot_id": gets_it, "temperature_c": 500}] if gets_it else [])


@pytest.mark.parametrize("kind", STOPS)
def test_an_old_retained_stop_does_not_override_a_later_start_but_a_new_one_counts(values, mosquitto, plant, kind):
    states = lambda: [fields["state"] for fields in entries(values, "event")]  # noqa: E731
    with Running(values):
        plant.send(kind, retain=True, state="down", **STOPS[kind])
        plant.send(kind, state="up", **STOPS[kind])
        wait_for(lambda: len(states()) == 2)
    start_and_stop(values)
    assert plant.on("rejected") == []  # the session shows that it is a repeat
    lose_session(mosquitto)
    start_and_stop(values)
    assert states() == ["down", "up"]
    assert "send it again" in plant.expect("rejected")["reason"]
    lose_session(mosquitto)
    plant.send(kind, retain=True, state="down", until=2e9, **STOPS[kind])
    start_and_stop(values)
    lose_session(mosquitto)
    start_and_stop(values)
    assert (states(), len(plant.on("rejected"))) == (["down", "up", "down"], 1)


def test_a_database_that_has_no_record_of_stops_trusts_no_retained_one(values, tmp_path, plant):
    start_and_stop(values)
    with closing(sqlite3.connect(tmp_path / "reheatd.db")) as database, database:
        assert database.execute("DELETE FROM documents WHERE key = 'stops heard'").rowcount
    at_qos_0(plant, "events/furnace", json.dumps({"furnace": "pit", "state": "up"}))
    start_and_stop(values)
    assert "send it again" in plant.expect("rejected")["reason"]


def test_an_ingots_retained_event_counts_once_and_also_if_it_was_missed(values, mosquitto, plant):
    with Running(values):
        plant.arrive("A", retain=True)
        plant.send("hold", retain=True, ingot_id="A")
        plant.send("release", ingot_id="A")
        wait_for(lambda: len(journal(values)) == 3)
    at_qos_0(plant, "events/pin", json.dumps({"ingot_id": "A"}))
    start_and_stop(values)
    lose_session(mosquitto)
    start_and_stop(values)
    assert [entry.topic.rpartition("/")[2] for entry in journal(values)] == ["arrival", "hold", "release", "pin"]
