"""The names that earlier releases had for the engine's insides still do their jobs."""

from daemon.config import build_config
from daemon.engine import floor, stoppages, yard
from daemon.engine.dispatch import dispatch
from daemon.engine.plant import Plant
from daemon.engine.snapshot import Snapshot
from daemon.events import parse_event
from tests.support.bench import HOUR, T0

CONFIG = build_config({"furnaces": [{"id": "pit", "slots": 1}], "planning": {"feedback": "confirm"}})


def send(plant, handler, kind, **fields):
    handler(plant=plant, event=parse_event(kind, fields, CONFIG), ts=plant.now_s)


def with_two_ingots():
    plant = Plant(CONFIG, {})
    plant.now_s = T0
    for name in "AB":
        send(plant, yard.arrival, "arrival", ingot_id=name, due=T0, heat_s=HOUR)
    return plant


def story(plant):
    return [(order.action, order.ingot_id) for order in plant.orders]


def test_the_handlers():
    plant = with_two_ingots()
    dispatch(plant, charge=True)
    send(plant, floor.charged, "charged", ingot_id="B")
    assert story(plant) == [("charge", "A"), ("cancel", "A")]
    send(plant, stoppages.furnace_state, "furnace", furnace="pit", state="down", until=T0 + 400)
    assert plant.known("B").stay.ready_s == T0 + HOUR + 500
    send(plant, yard.hold, "hold", ingot_id="A")
    plant.now_s += 2 * HOUR
    send(plant, floor.discharged, "discharged", ingot_id="B")
    ingots = Snapshot.of(plant).fork().state.ingots
    assert (ingots["A"].held, ingots["B"].status, ingots["B"].stamps["discharged"]) == (True, "done", plant.now_s)


def test_the_moves():
    plant = with_two_ingots()
    ingot = plant.issue("charge", plant.place(plant.known("A"), "pit", 1, T0), T0, "by hand")
    assert plant.revoke(ingot, "no").status == "waiting"
    ingot = plant.place(plant.known("B"), "pit", 1, T0)
    plant.retime("pit")
    ingot = plant.finish(plant.issue("discharge", ingot, T0 + HOUR, "by hand"), T0 + HOUR)
    assert (ingot.status, ingot.stay.out_s) == ("done", T0 + HOUR)
    assert plant.unfinish(ingot, "no").status == "placed"
    assert story(plant) == [("charge", "A"), ("cancel", "A"), ("discharge", "B"), ("cancel", "B")]
