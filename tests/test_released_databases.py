"""What a release stored must open, whole, in every later one."""

import json
import shutil

import pytest

from daemon.config import load_config
from daemon.events import Message
from daemon.ledger import Ledger
from storage import Store, restore
from tests.support.bench import T0
from tests.support.process import ROOT

FORMAT_1 = ROOT / "tests/fixtures/format-1.db"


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


def test_format_1_opens_in_place(tmp_path):
    carry_on_from_format_1(f"sqlite:///{shutil.copy(FORMAT_1, tmp_path)}")


def test_format_1_is_restored(tmp_path, database_url):
    restore(tmp_path / shutil.copy(FORMAT_1, tmp_path / "backup.db"), database_url)
    carry_on_from_format_1(database_url)
