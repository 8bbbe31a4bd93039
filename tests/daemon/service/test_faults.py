"""The service on a thread, against a real broker and real databases that fail."""

import json
import os
import signal
import sqlite3
import threading
import time
from contextlib import closing

import pytest

from daemon.engine import Engine, PlanRequest
from daemon.ledger import Ledger
from daemon.service import Clock, Unavailable, outbox, planner
from storage import Reader, StorageError
from tests.support.mosquitto import Plant, wait_for
from tests.support.process import Running, journal, settings


def cause(service, words):
    return wait_for(lambda: [text for text in service.health().causes if words in text], service.health)[0]


def test_it_waits_for_a_broker_that_is_absent_at_the_start(tmp_path, mosquitto):
    mosquitto.stop()
    with Running(settings(tmp_path, mosquitto.url), online=False) as service:
        wait_for(lambda: service.health().role == "leader", timeout_s=180)
        assert "connection refused" in cause(service, f"127.0.0.1:{mosquitto.port}")
        assert service.submit("arrival", {"ingot_id": "A", "due": time.time()}).result(30) is None
        wait_for(lambda: service.counters.failures["broker"] > 2)
        assert service.counters.orders["charge"] == 0  # nobody would hear it
        with mosquitto, Plant(mosquitto.port):
            wait_for(lambda: service.health().ok and service.counters.orders["charge"] == 1, service.health)


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_the_session_survives_a_restart_of_the_service_and_of_the_broker(tmp_path, mosquitto, plant, protocol):
    values = settings(tmp_path, mosquitto.url, mqtt={"protocol": protocol}, furnaces=[{"slots": 2}])
    with Running(values):
        pass
    plant.arrive("while-down")
    mosquitto.restart()
    with Running(values) as service:
        plant.expect("dispatch", ingot_id="while-down")
        mosquitto.restart()
        plant.arrive("after-restart")
        plant.expect("dispatch", ingot_id="after-restart")
        assert service.counters.failures["broker"] >= 1
    assert plant.on("alarms", kind="session_lost") == []


def test_a_broker_that_forgot_the_session_is_subscribed_again_with_an_alarm(tmp_path, mosquitto):
    with Running(settings(tmp_path, mosquitto.url)) as service:
        mosquitto.kill()
        mosquitto.start()
        wait_for(lambda: any(alarm.kind == "session_lost" for alarm in service.snapshot.alarms))
        with Plant(mosquitto.port) as plant:
            plant.expect("status", state="online")
            plant.expect("schedule")
            plant.arrive("A")
            plant.expect("dispatch", ingot_id="A")


def test_a_long_backlog_is_heard_whole_and_before_any_order(tmp_path, mosquitto, plant, monkeypatch):
    values, receive = settings(tmp_path, mosquitto.url), Ledger.receive
    # A slow batch must not be taken for a quiet broker.
    monkeypatch.setattr(Ledger, "receive", lambda self, batch: time.sleep(0.15 * bool(batch)) or receive(self, batch))
    with Running(values):
        pass
    plant.arrive("withdrawn")
    for _ in range(1200):  # beyond Mosquitto's default queue, and more than one batch
        plant.client.publish("reheat/events/hold", '{"ingot_id": "unknown"}', 1)
    plant.send("cancel", ingot_id="withdrawn")
    plant.arrive("wanted")
    with Running(values):
        assert plant.expect("dispatch")["ingot_id"] == "wanted"
    assert len(journal(values)) == 1203


def test_a_retained_event_counts_once(tmp_path, mosquitto, plant):
    values = settings(tmp_path, mosquitto.url)
    plant.arrive("A", retain=True)
    for _ in range(2):
        with Running(values):
            pass
    assert [entry.ingot_id for entry in journal(values)] == ["A"]


def test_an_order_that_expired_on_its_way_is_never_sent(tmp_path, mosquitto, plant):
    values = settings(tmp_path, mosquitto.url, planning={"order_valid_s": 1}, mqtt={"keepalive_s": 600})
    with Running(values) as service:
        mosquitto.restart()  # saves the sessions
        wait_for(
            lambda: service.counters.failures["broker"] and service.health().broker and plant.client.is_connected()
        )
        mosquitto.process.send_signal(signal.SIGSTOP)
        service.submit("arrival", {"ingot_id": "A", "due": time.time(), "heat_s": 3600}).result(30)
        wait_for(lambda: service.counters.orders["charge"] == 1)
        mosquitto.kill()
        time.sleep(1.1)
        mosquitto.start()
        fresh = plant.expect("dispatch", action="charge")
        plant.expect("alarms", kind="undelivered")
    assert [(order["seq"], order["action"]) for order in plant.on("dispatch")] == [(2, "cancel"), (3, "charge")]
    assert fresh["ingot_id"] == "A"


def test_an_order_that_the_broker_never_confirmed_is_sent_again_unchanged(tmp_path, mosquitto, plant):
    values, decided = settings(tmp_path, mosquitto.url), []
    with Running(values, on_outgoing=decided.append) as service:
        mosquitto.restart()
        wait_for(
            lambda: service.counters.failures["broker"] and service.health().broker and plant.client.is_connected()
        )
        mosquitto.process.send_signal(signal.SIGSTOP)
        service.submit("arrival", {"ingot_id": "A", "due": time.time()}).result(30)
        wait_for(lambda: decided)
        mosquitto.kill()
    mosquitto.start()
    with Running(values):
        assert plant.expect("dispatch") == json.loads(decided[0].payload)
    with Reader.open(values["storage"]["url"], "reheat") as reader:
        assert reader.pending() == []


def test_two_services_with_one_client_id_say_so(tmp_path, mosquitto):
    (tmp_path / "other").mkdir()
    twin = settings(tmp_path / "other", mosquitto.url)
    with Running(settings(tmp_path, mosquitto.url)) as service, Running(twin, online=False):
        assert "reheatd-reheat" in cause(service, "another client may use the id")


def test_a_locked_sqlite_delays_events_and_loses_none(tmp_path, mosquitto, plant):
    values = settings(tmp_path, mosquitto.url)
    with Running(values) as service, closing(sqlite3.connect(tmp_path / "reheatd.db", 30)) as other:
        other.execute("BEGIN IMMEDIATE")
        plant.arrive("A")
        cause(service, "locked by another program")
        assert plant.expect("status", state="offline")["cause"] == "the database failed"
        with pytest.raises(Unavailable, match="locked"):
            service.submit("hold", {"ingot_id": "A"}).result(30)
        assert not service.health().database
        assert plant.on("dispatch") == []
        other.rollback()
        plant.expect("dispatch", ingot_id="A")
        wait_for(lambda: service.health().ok)
    assert [entry.ingot_id for entry in journal(values)] == ["A"]


def test_it_outlasts_a_crash_of_postgresql_and_its_absence_at_the_start(tmp_path, mosquitto, plant, postgres):
    values = settings(tmp_path, mosquitto.url, storage={"url": postgres.new_database()}, furnaces=[{"slots": 2}])
    postgres.stop()
    with Running(values, online=False) as service:
        cause(service, "unreachable")
        postgres.start()
        wait_for(lambda: service.health().ok, service.health, 180)
        plant.arrive("A")
        plant.expect("dispatch", ingot_id="A")
        postgres.stop("immediate")
        plant.arrive("B")
        cause(service, "PostgreSQL")
        postgres.start()
        assert plant.expect("dispatch", ingot_id="B")["slot"] == 2
    assert [entry.ingot_id for entry in journal(values)] == ["A", "B"]


def test_a_database_that_can_never_open_is_refused_at_the_start(tmp_path, mosquitto):
    with pytest.raises(StorageError, match="does not exist"), Running(settings(tmp_path / "absent", mosquitto.url)):
        pass


@pytest.mark.parametrize("fault", ["raises", "overruns"])
def test_dispatch_goes_on_by_rule_while_the_search_fails(tmp_path, mosquitto, plant, monkeypatch, fault):
    mended, search = threading.Event(), PlanRequest.search

    def faulty(request, **limits):
        if fault == "raises" and not mended.is_set():
            raise ZeroDivisionError("in a kernel")
        mended.wait(60)
        return search(request, **limits)

    monkeypatch.setattr(PlanRequest, "search", faulty)
    monkeypatch.setattr(planner, "_GRACE_S", 0.2)
    if fault == "raises":
        monkeypatch.setattr("scheduler.plant.warm_up", lambda: 1 / 0)
    with Running(settings(tmp_path, mosquitto.url, planning={"interval_s": 0.05})) as service:
        message = plant.expect("alarms", kind="solver", state="raised")["message"]
        assert ("ZeroDivisionError" if fault == "raises" else "overran") in message
        plant.arrive("A")
        assert "rule" in plant.expect("dispatch", ingot_id="A")["reason"]
        wait_for(lambda: service.counters.failures["solver"] >= 2)
        assert not service.health().ok
        mended.set()
        plant.expect("alarms", kind="solver", state="cleared")
        wait_for(lambda: service.health().ok, service.health)


def test_plans_go_on_when_the_wall_clock_stalls_the_timer(tmp_path, mosquitto, monkeypatch):
    from apscheduler.schedulers.base import BaseScheduler

    # After the clock is set back a day, APScheduler finds no job due and sleeps until then.
    monkeypatch.setattr(BaseScheduler, "_process_jobs", lambda _: 86_400)
    with Running(settings(tmp_path, mosquitto.url, planning={"interval_s": 0.05})) as service:
        wait_for(lambda: service.counters.plans >= 2)


def test_a_message_that_trips_a_fault_is_set_aside_and_its_batch_goes_on(tmp_path, mosquitto, plant, monkeypatch):
    values, apply = settings(tmp_path, mosquitto.url, furnaces=[{"slots": 3}]), Engine.apply

    def faulty(engine, event, now_s):
        apply(engine, event, now_s)
        if event.ingot_id == "poison":
            raise KeyError("halfway")

    with Running(values):
        pass
    for name in ("A", "poison", "B"):
        plant.arrive(name)
    monkeypatch.setattr(Engine, "apply", faulty)
    with Running(values) as service:
        assert "KeyError" in plant.expect("rejected")["reason"]
        plant.expect("dispatch", 2)
        assert service.counters.events == {"accepted": 2, "rejected": 1, "repeat": 0}
    assert {order["ingot_id"] for order in plant.on("dispatch")} == {"A", "B"}
    with Reader.open(values["storage"]["url"], "reheat") as reader:
        assert [b"poison" in entry.payload for entry in reader.journal(kinds=["fault"])] == [True]


def test_bad_payloads_are_answered_and_never_stall_the_subscription(tmp_path, mosquitto, plant, database_url):
    payloads = {
        b"": "is empty",
        b"\xff\x00\xfe": "UTF-8",
        b"[" * 5000: "nested deeper",
        os.urandom(300_000): "above the limit",
        b'{"ingot_id": "a\\u0007b", "due": 2e9}': "control character",
        b'{"ingot_id": "\\ud800", "due": 2e9}': "broken Unicode",
        b'{"ingot_id": "a", "due": NaN}': "due: ",
        b'{"ingot_id": "%s", "due": 2e9}' % (b"x" * 129): "limit of 128",
    }
    with Running(settings(tmp_path, mosquitto.url, storage={"url": database_url})):
        for payload in payloads:
            plant.publish("events/arrival", payload)
        plant.arrive("A")
        plant.expect("dispatch", ingot_id="A")
        plant.expect("rejected", len(payloads))
    for rejection, words in zip(plant.on("rejected"), payloads.values(), strict=True):
        assert words in rejection["reason"]


def test_a_flood_of_rejections_is_bounded_in_memory_and_in_the_log(tmp_path, mosquitto, monkeypatch, capsys):
    monkeypatch.setattr(outbox, "_MOST_NOTICES", 10)
    mosquitto.stop()
    with Running(settings(tmp_path, mosquitto.url), online=False) as service:
        wait_for(lambda: service.health().role == "leader", timeout_s=180)
        assert all(answer.result(30) for answer in [service.submit("hold", {"ingot_id": "?"}) for _ in range(90)])
        wait_for(lambda: service.counters.unsent == 10)
    assert 20 <= capsys.readouterr().err.count('"event": "rejected"') < 90


def test_areas_share_a_database_and_a_broker(tmp_path, mosquitto, postgres):
    url = postgres.new_database()
    north, south = (settings(tmp_path, mosquitto.url, storage={"url": url}, mqtt={"prefix": p}) for p in ("w/n", "w-n"))
    with Running(north), Running(south), Plant(mosquitto.port, "w/n") as one, Plant(mosquitto.port, "w-n") as two:
        one.arrive("A", event_id="1")
        two.arrive("B", event_id="1")
        assert [(o["ingot_id"], o["seq"]) for o in (one.expect("dispatch"), two.expect("dispatch"))] == [
            ("A", 1),
            ("B", 1),
        ]
        assert one.on("status", state="offline") == []


def test_a_fast_clock_moves_orders_and_retention(tmp_path, mosquitto, plant):
    values, clock = settings(tmp_path, mosquitto.url, storage={"plan_days": 0.01}), Clock(speed=20_000)
    with Running(values, clock=clock) as service:
        plant.arrive("A", heat_s=4000)
        plant.expect("dispatch", action="discharge")
        wait_for(lambda: service.counters.plans > 3)
        with Reader.open(values["storage"]["url"], "reheat") as reader:
            wait_for(lambda: reader.plan(1) is None)
            assert reader.last_plan() is not None
