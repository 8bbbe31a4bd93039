import json
import time

from daemon.config import load_config
from daemon.events import Message
from daemon.ledger import Ledger
from storage import Store
from tests.support.process import write_config


def test_notes_and_alarms_are_in_local_time_and_say_each_thing_once(reheatd, tmp_path):
    values = {"timezone": "Europe/Berlin", "planning": {"policy": "edd", "feedback": "confirm"}}
    config, now_s = write_config(tmp_path / "c.toml", values), time.time()
    events = [
        ("arrival", {"ingot_id": "A", "due": now_s, "heat_s": 100}),
        ("charged", {"ingot_id": "A"}),
        ("arrival", {"ingot_id": "B", "due": now_s, "eta": "2040-01-02T12:00Z"}),
        ("mill", {"state": "down", "until": "2040-01-01T12:00Z"}),
    ]
    with Store.open(f"sqlite:///{tmp_path}/reheatd.db", "reheat") as store:
        ledger = Ledger(load_config(config), store, now_s - 200)
        ledger.receive([Message(f"reheat/events/{kind}", json.dumps(f).encode(), now_s - 200) for kind, f in events])
        ledger.advance(now_s)
        ledger.commit()
    out = reheatd("status", "--config", config).out
    assert "the mill is down until 01 Jan 2040 13:00" in out
    assert "announced for 02 Jan 2040 13:00" in out
    assert next(line for line in out.splitlines() if line.startswith("A ")).count("for the mill") == 1
