"""What a release stored must open, whole, in every later one."""

import json
import shutil

import pytest

from daemon.config import load_config
from daemon.events import Message
from daemon.ledger import Ledger
from storage import Store, restore
from tests.support.bench import T0, since_start
from tests.support.process import ROOT

FORMAT_1 = ROOT / "tests/fixtures/format-1.db"
FORMAT_1_1 = ROOT / "tests/fixtures/format-1.1.db"


def carry_on_from_format_1(url):
    now_s = T0 + 9500
    with Store.open(url, "reheat") as store:
        assert [len(list(store.journal(kinds=[kind]))) for kind in ("event", "order")] == [16, 2]
        assert [json.loads(message.payload)["kind"] for message in store.pending()] == ["furnace_down"]
        assert (store.last_plan().number, store.last_plan().seed) == (1, 1)
        ledger = Ledger(load_config(FORMAT_1.with_suffix(".toml")), store, now_s)
        snapshot = ledger.snapshot(now_s)
        schedule = snapshot.schedule
        assert {row.ingot_id: (row.state, row.pinned) for row in schedule.in_furnace + schedule.unplanned} == {
            "inside": ("heating", False),
            "waiting": ("unschedulable", False),
            "held": ("held", False),
            "pinned": ("unschedulable", True),
            "announced": ("unschedulable", False),
        }
        assert (snapshot.ingots["cancelled"].status, snapshot.tally.weighted_tardiness_s) == ("cancelled", 4000)
        assert (snapshot.corrections["round"].samples, "waiting" in snapshot.advice.order) == (1, True)

        def send(kind, **fields):
            assert ledger.receive([Message(f"reheat/events/{kind}", json.dumps(fields).encode(), now_s)]) == [None]
            ledger.advance(now_s)
            return [json.loads(message.payload) for message in ledger.commit() if message.kind == "order"]

        send("furnace", furnace="pit", state="up")
        assert send("discharged", ingot_id="inside", event_id="e1") == []  # that id is taken
        assert [(order["ingot_id"], order["seq"]) for order in send("discharged", ingot_id="inside")] == [("pinned", 3)]
        send("arrival", ingot_id="early", due=now_s)
        assert ledger.snapshot(now_s).ingots["early"].readings == ((pytest.approx(T0 + 9340), 900),)


def carry_on_from_format_1_1(url):
    with Store.open(url, "reheat") as store:
        ledger = Ledger(load_config(FORMAT_1_1.with_suffix(".toml")), store, T0 + 3000)

        def inside():
            rows = ledger.snapshot(0).schedule.in_furnace
            return {row.ingot_id: (row.state, row.furnace, row.slot, since_start(row.ready_at)) for row in rows}

        def send(time, kind, name, **fields):
            payload = json.dumps({"ingot_id": name, **fields}).encode()
            assert ledger.receive([Message(f"reheat/events/{kind}", payload, T0 + time)]) == [None]
            ledger.advance(T0 + time)
            orders = [json.loads(message.payload) for message in ledger.commit() if message.kind == "order"]
            return [(order["action"], order["ingot_id"], order["slot"], order["visit"]) for order in orders]

        stored = {
            "rest": ("ready", "car", 2, 2600),
            "twice": ("heating", "pit", 1, 6520),
            "intruder": ("heating", "pit", 2, 6000),
            "ordered": ("ordered", "pit", 3, 3950),
            "long": ("heating", "pit", 4, 9000),
        }
        others = {"drawn": "done", "ousted": "done", "requeued": "waiting", "gone": "cancelled", "coming": "announced"}
        for is_touched in (False, True):  # an event about an ingot has its state worked out anew
            for name in (*stored, *others, "y7") if is_touched else ():
                assert send(3000, "temperature", name, temperature_c=789, ts=T0 - 3 * 3600 + 500) == []
            snapshot = ledger.snapshot(0)
            ingots = snapshot.ingots
            assert (inside(), {name: ingots[name].status for name in others}) == (stored, others)
            assert [order.seq for order in snapshot.orders] == [4, 5]
            assert (ingots["requeued"].held, ingots["twice"].visit, len(ingots["long"].later)) == (True, 2, 1)
            assert ingots["y7"].readings[-2:] == ((T0 + 2960, 800), (T0 + 3000, 789.3))
            assert (snapshot.tally.ingots, snapshot.tally.furnace_time_s) == (3, 5620)
            assert [alarm.subject for alarm in snapshot.alarms if alarm.kind == "unknown_ingot"] == ["stranger"]

        assert send(3010, "charged", "ordered") == []
        assert send(3020, "undo", "intruder", report="charged") == []
        assert inside()["ousted"] == ("heating", "pit", 2, 9000)
        assert send(3030, "arrival", "stranger", due=T0, grade="P", heat_s=700) == []
        assert inside()["stranger"] == ("heating", "pit", 5, 3730)
        send(3040, "pin", "y7")
        assert send(3050, "discharged", "long") == [("charge", "y7", 4, 1)]
        assert ledger.snapshot(0).ingots["long"].visit == 2


each_format = pytest.mark.parametrize(
    ("file", "carry_on"), [(FORMAT_1, carry_on_from_format_1), (FORMAT_1_1, carry_on_from_format_1_1)], ids=["1", "1.1"]
)


@each_format
def test_it_opens_in_place(tmp_path, file, carry_on):
    carry_on(f"sqlite:///{shutil.copy(file, tmp_path)}")


@each_format
def test_it_is_restored(tmp_path, database_url, file, carry_on):
    restore(tmp_path / shutil.copy(file, tmp_path / "backup.db"), database_url)
    carry_on(database_url)
