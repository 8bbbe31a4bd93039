import json

from tests.support import process
from tests.support.mosquitto import Plant
from tests.support.process import ROOT


def test_a_dry_run_is_a_log_and_importing_twice_queues_once(reheatd, tmp_path):
    log = reheatd("import", ROOT / "examples/shift-plan.csv", "--dry-run", "--at", "2026-03-17T06:00Z").out
    (tmp_path / "log").write_text(log * 2)
    result = json.loads(reheatd("replay", tmp_path / "log", "--policy", "fifo", "--json").out)
    assert [result[key] for key in ("events", "repeats", "rejected")] == [4, 4, 0]


def test_all_rows_are_sent_or_none(reheatd, mosquitto, tmp_path):
    config = process.write_config(tmp_path / "c.toml", {"mqtt": {"url": mosquitto.url, "prefix": "works/1"}})
    (tmp_path / "bad.csv").write_text("id,due\nFINE,2026-03-17 11:30\nWRONG,soon\n")
    with Plant(mosquitto.port, "works/1", ["events/#"]) as plant:
        refused = reheatd("import", tmp_path / "bad.csv", "--config", config)
        sent = reheatd("import", ROOT / "examples/shift-plan.csv", "--config", config)
        plant.expect("events/arrival", ingot_id="00417")
        assert [fields["ingot_id"] for fields in plant.on("events")] == ["H2041-1", "H2041-2", "H2042-1", "00417"]
    assert (refused.status, "line 3: due" in refused.err) == (2, True)
    assert sent.out.startswith("Sent 4 arrivals: 1 here now, 3 announced.")
