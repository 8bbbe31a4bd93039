import itertools

import pytest

from daemon.config import build_config
from daemon.demo.plant import SimulatedPlant
from daemon.engine import Engine
from daemon.events import parse_event
from daemon.simulation._plants import MONDAY_S, PLANTS


@pytest.mark.parametrize("name", PLANTS)
def test_each_example_plant_sends_what_the_demo_prints(name):
    config, reports = PLANTS[name].config(), list(SimulatedPlant(MONDAY_S, 1, name).run_until(MONDAY_S + 6 * 3600))
    events = [(kind, parse_event(kind, fields, config)) for kind, fields in reports if kind != "temperature"]
    assert {kind for kind, _ in events} == {"arrival", "furnace", "mill"}
    assert all(event.eta or event.temperature_c for kind, event in events if kind == "arrival")


def test_with_no_crew_only_the_users_reports_move_an_ingot():
    config = build_config({"furnaces": [{"id": "pit-1", "slots": 3}], "planning": {"feedback": "confirm"}})
    plant, engine, times_s = SimulatedPlant(MONDAY_S, 1, crew=False), Engine(config), itertools.count(MONDAY_S, 900)

    def turn(*taps):
        now_s = next(times_s)
        reports = list(plant.run_until(now_s))
        for kind, fields in [*(report for report in reports if report[0] == "arrival"), *taps]:
            engine.apply(parse_event(kind, fields, config), now_s)
        engine.advance(now_s)
        for order in engine.take_outputs()[0]:
            plant.obey(order.model_dump())
        plant.follow(engine.snapshot(now_s))
        return {kind for kind, fields in reports if fields.get("ingot_id") == "H101-1"}

    assert [turn(), turn()] == [{"arrival"}, {"temperature"}]
    turn(("charged", {"ingot_id": "H101-1"}))
    assert turn() == set()  # the pyrometer in the yard no longer sees it


def test_the_simulated_crew_heats_an_ingot_that_the_user_adds():
    config = build_config({"furnaces": [{"id": "pit-1", "slots": 3}], "planning": {"feedback": "confirm"}})
    plant, engine = SimulatedPlant(MONDAY_S, 1), Engine(config)
    engine.apply(parse_event("arrival", {"ingot_id": "mine", "due": MONDAY_S, "heat_s": 600}, config), MONDAY_S)
    for now_s in (MONDAY_S + 60 * minute for minute in range(20)):
        engine.advance(now_s)
        plant.follow(engine.snapshot(now_s))
        for order in engine.take_outputs()[0]:
            plant.obey(order.model_dump())
        for kind, fields in plant.run_until(now_s):
            if fields["ingot_id"] == "mine":
                engine.apply(parse_event(kind, fields, config), now_s)
    assert engine.state.ingots["mine"].undoable == "discharged"
