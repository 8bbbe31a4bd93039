"""A fault in the engine that the stored state trips again at every start."""

import pytest

from daemon.engine import Engine
from daemon.replay.verify import verify
from daemon.service import _faults
from daemon.service.outbox import Outbox
from storage import Reader
from tests.support.mosquitto import wait_for
from tests.support.process import Running, journal, settings


@pytest.fixture
def values(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr(_faults, "_FIRST_PAUSE_S", 0.05)
    monkeypatch.setattr(_faults, "_LONGEST_PAUSE_S", 0.1)
    return settings(tmp_path, mosquitto.url, planning={"interval_s": 0.1})


def poison(monkeypatch, method, only_if=lambda engine, **_: True):
    """The method does its work and then raises, for as long as the ingot `poison` is in the yard."""
    sound = getattr(Engine, method)

    def faulty(engine, *arguments, **options):
        trips = "poison" in engine.state.yard and only_if(engine, **options)
        result = sound(engine, *arguments, **options)
        if trips:
            raise KeyError("halfway")
        return result

    monkeypatch.setattr(Engine, method, faulty)


@pytest.mark.parametrize("method", ["advance", "resume", "request_plan", "adopt", "snapshot"])
def test_events_are_still_taken_after_a_restart_and_one_can_remove_the_cause(values, plant, monkeypatch, method):
    poison(monkeypatch, method)
    with Running(values):
        plant.arrive("poison", eta=2e9)
        wait_for(lambda: journal(values))
    with Running(values) as service:
        assert "KeyError" in plant.expect("alarms", kind="fault", state="raised")["message"]
        wait_for(lambda: any("KeyError" in cause for cause in service.health().causes))
        plant.arrive("A")
        plant.send("cancel", ingot_id="poison")
        plant.expect("dispatch", ingot_id="A")
        wait_for(lambda: service.health().ok, service.health)
    assert [order["seq"] for order in plant.on("dispatch")] == [1]
    assert plant.on("alarms", kind="fault")[-1]["state"] == "cleared"
    assert [entry.ingot_id for entry in journal(values)] == ["poison", "A", "poison"]


@pytest.mark.parametrize(
    ("trips", "orders"),
    [
        (
            lambda engine, charge: charge and "solver:" not in engine.state.site.alarms,
            ["charge", "discharge", "charge"],
        ),
        (lambda engine, charge: charge, ["charge", "discharge"]),
    ],
)
def test_dispatch_falls_back_on_the_rule_and_then_on_discharges_alone(values, plant, monkeypatch, trips, orders):
    with monkeypatch.context() as patch, Running(values):
        poison(patch, "advance", trips)
        plant.arrive("A", heat_s=1)
        plant.expect("dispatch")
        plant.arrive("poison")
        plant.expect("dispatch", len(orders))
    assert [order["action"] for order in plant.on("dispatch")] == orders
    with Reader.open(values["storage"]["url"], "reheat") as reader:
        verdict = verify(reader)
    assert (verdict.orders, verdict.differences) == (len(orders), [])


def test_a_state_that_cannot_be_loaded_keeps_the_process_up_and_says_why(values, plant, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Engine, "__init__", lambda *_: 1 / 0)
        with Running(values, online=False) as service:
            wait_for(lambda: any("ZeroDivisionError" in cause for cause in service.health().causes), timeout_s=180)
            patch.undo()
            plant.expect("status", state="online")


def test_no_order_follows_one_that_expired_unsent_until_the_engine_has_taken_it_back(values, plant, monkeypatch):
    values["planning"]["order_valid_s"] = 1
    with monkeypatch.context() as patch, Running(values) as service:
        patch.setattr(Outbox, "send", lambda _: None)
        patch.setattr(Engine, "undelivered", lambda *_: 1 / 0)
        plant.arrive("A", heat_s=1.5)
        wait_for(lambda: service.counters.failures["engine"] > 6, service.health)  # beyond the time of its discharge
        assert service.counters.orders == {"charge": 1, "discharge": 0, "cancel": 0}
        patch.undo()
        assert plant.expect("dispatch")["action"] == "cancel"
