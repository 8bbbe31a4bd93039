import json
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daemon.config import build_config
from daemon.events import KINDS, Message
from daemon.ledger import Ledger
from daemon.replay.verify import verify
from storage import Store
from tests.support.bench import T0
from tests.support.process import write_config

CONFIG = build_config({"furnaces": [{"id": "pit", "slots": 1}]})


def event(kind, at_s=T0, **fields):
    return Message(f"reheat/events/{kind}", json.dumps(fields).encode(), at_s)


def arrivals(start_s=T0):
    jobs = (("A", 9000, 1), ("B", 3100, 1), ("C", 1900, 2))
    return [
        event("arrival", start_s, ingot_id=name, due=start_s + due, heat_s=1000, priority=priority, colour="red")
        for name, due, priority in jobs
    ]


def shift(store, start_s=T0):
    """A is charged, a timed search orders the rest, and C follows A."""
    ledger, messages = Ledger(CONFIG, store, start_s), arrivals(start_s)
    for batch in (messages[:1], messages[1:]):
        ledger.receive(batch)
        ledger.advance(start_s)
    request = ledger.begin_plan(start_s + 30)
    ledger.finish_plan(request, request.search(seconds=0.02), start_s + 31)
    ledger.advance(start_s + 1000)
    ledger.commit()
    return ledger


def test_a_restart_resumes_the_queue_and_warm_starts_from_the_last_plan(database_url):
    with Store.open(database_url, "reheat") as store:
        before = shift(store).snapshot(T0 + 1100)
    with Store.open(database_url, "reheat") as store:
        ledger = Ledger(CONFIG, store, T0 + 1100)
        assert ledger.snapshot(T0 + 1100).schedule == before.schedule
        assert ledger.begin_plan(T0 + 1100).advice == before.advice is not None
        assert [row["ingot_id"] for row in json.loads(store.last_plan().document)["queue"]] == ["C", "B"]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "payload: is empty"),
        (b"\xff\xfe\xfd", "payload: is not"),
        (b"[" * 100_000, "payload: is nested deeper than the limit of 16"),
        (b'{"a":' * 17 + b"1" + b"}" * 17, "payload: is nested deeper"),
        (b" " * 300_000, "payload: has 300000 bytes, above the limit"),
        (b'{"ingot_id": "a\\u0000b", "due": 1e9}', "ingot_id: contains a control character"),
        (b'{"ingot_id": "\\ud800", "due": 1e9}', "ingot_id: contains a control character or broken Unicode"),
        (b'{"ingot_id": "%s", "due": 1e9}' % (b"x" * 129), "ingot_id: is longer than the limit of 128"),
        (b'{"ingot_id": "A", "due": NaN}', "due: is not a time"),
        (b'{"ingot_id": "A", "due": 1e9, "heat_s": 9223372036854775808}', "heat_s: must be less than"),
        (b'{"ingot_id": "A", "due": 1e9, "priority": true}', "priority: must be a number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_stored_and_answered_and_its_batch_goes_on(database_url, payload, reason):
    with Store.open(database_url, "reheat") as store:
        ledger = Ledger(CONFIG, store, T0)
        reasons = ledger.receive([Message("reheat/events/arrival", payload, T0), arrivals()[0]])
        ledger.advance(T0)
        rejection, order = ledger.commit()
        assert (reasons[0].startswith(reason), reasons[1]) == (True, None), reasons
        assert (rejection.topic, json.loads(rejection.payload)["reason"]) == ("reheat/rejected", reasons[0])
        assert order.topic == "reheat/dispatch/pit"
        assert next(store.journal(kinds=["event"])).payload == payload[: CONFIG.limits.payload_bytes + 1]


def test_an_event_id_counts_once_and_a_rejected_event_may_be_corrected():
    with Store.open("sqlite://", "reheat") as store:
        ledger = Ledger(CONFIG, store, T0)
        for batch in (["bad"], ["A", "B"], ["C"]):
            due = "soon" if batch == ["bad"] else T0
            ledger.receive([event("arrival", event_id="e1", ingot_id=name, due=due) for name in batch])
            ledger.commit()
        assert list(ledger.snapshot(T0).ingots) == ["A"]
        assert ledger.outcomes == {"rejected": 1, "accepted": 1, "repeat": 2}


VALUES = st.one_of(
    st.sampled_from([None, True, "", "up", "down", "pit", "slab", [], {}, 0, 1, 2, -1, 1e-9, 700, 2_592_000, 10**400]),
    st.floats(),
    st.text(max_size=5),
    st.integers(-9000, 9000).map(lambda seconds: T0 + seconds),
)
NAMES = sorted({field.alias or name for model in KINDS.values() for name, field in model.model_fields.items()})
EVENTS = st.tuples(
    st.sampled_from(sorted(KINDS)),
    st.sampled_from("AB"),
    st.dictionaries(st.sampled_from(NAMES), VALUES, max_size=2),
    st.sampled_from([0, 0, 60, 4000]),
)


@settings(max_examples=120)
@given(st.lists(EVENTS, max_size=14), st.sampled_from(["assume", "confirm"]))
def test_no_run_of_odd_events_breaks_the_ledger_or_its_record(events, feedback):
    config, now_s = CONFIG.with_planning(feedback=feedback), T0
    with Store.open("sqlite://", "reheat") as store:
        ledger = Ledger(config, store, now_s)
        for kind, name, fields, pause_s in [("arrival", "A", {}, 0), ("arrival", "B", {}, 0), *events]:
            now_s += pause_s
            usual = {"ingot_id": name, "due": T0, "temperature_c": 700, "furnace": "pit", "state": "down"}
            ledger.receive([event(kind, now_s, **usual | fields)])
            ledger.advance(now_s)
        ledger.commit()
        schedule = ledger.snapshot(now_s).schedule
        assert "plan_refused" not in [alarm.kind for alarm in schedule.alarms]
        assert Ledger(config, store, now_s).snapshot(now_s).schedule == schedule
        assert verify(store).differences == []


@pytest.fixture
def stored(tmp_path):
    with Store.open(f"sqlite:///{tmp_path}/reheatd.db", "reheat") as store:
        shift(store, time.time() - 1100)
    write_config(tmp_path / "c.toml", {"furnaces": [{"id": "pit"}]})


def test_verify_reproduces_the_orders_of_a_timed_search_and_notices_a_change(reheatd, stored, monkeypatch):
    assert reheatd("replay", "--verify", "--json").json == {
        "verified": True,
        "orders": 3,
        "plans": 1,
        "events": 3,
        "differences": [],
    }
    monkeypatch.setattr("scheduler.curve.Curve.heat_at", lambda *_: 999.0)
    ran = reheatd("replay", "--verify")
    assert (ran.status, "Difference: recorded" in ran.out) == (1, True)


def test_export_gives_a_log_that_replays(reheatd, stored, tmp_path):
    log = reheatd("export").out
    assert [json.loads(line)["payload"]["colour"] for line in log.splitlines()] == ["red"] * 3
    (tmp_path / "log").write_text(log)
    assert reheatd("replay", "log", "--json").json["ingots"] == 3


def test_status_shows_the_plan_and_writes_it_as_a_table(reheatd, stored, tmp_path):
    lines = reheatd("status", "-c", "c.toml", "--output", "plan.csv").out.splitlines()
    assert lines[0].startswith("Service   offline")
    assert [line.split()[:3] for line in lines[-2:]] == [["C", "heating", "pit/1"], ["B", "waiting", "pit/1"]]
    assert len((tmp_path / "plan.csv").read_text().splitlines()) == 3
    assert reheatd("status", "-c", "c.toml", "--json").json["schedule"]["queue"][0]["ingot_id"] == "B"


def test_explain_accounts_for_lateness_and_names_the_plan_behind_the_order(reheatd, stored):
    found = reheatd("explain", "C", "-c", "c.toml", "--json").json
    assert found["why_late"] == (
        "It is 2 min late. Charged on arrival, it would have had 15 min to spare. "
        "Time lost: 17 min waiting in the yard."
    )
    assert (found["history"][-1]["order"]["action"], found["history"][-1]["plan"]["seed"]) == ("charge", 1)
    assert "It is number 1 of 1, planned for pit, slot 1" in reheatd("explain", "B", "-c", "c.toml").out
    assert reheatd("explain", "nobody").status == 2
