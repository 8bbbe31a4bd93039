import json

from tests.support import process
from tests.support.mosquitto import Plant, wait_for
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


def test_a_running_service_follows_each_version_of_the_sheet(reheatd, mosquitto, tmp_path):
    values = process.settings(tmp_path, mosquitto.url, planning={"feedback": "confirm", "policy": "edd"})
    beside = process.write_config(tmp_path / "c.toml", values)
    elsewhere = process.write_config(tmp_path / "far.toml", values | {"storage": {"url": "sqlite:///none.db"}})
    (tmp_path / "1.csv").write_text(
        "id,due,grade\nA,2040-01-02 12:00,C45\nB,2040-01-02 13:00,\nrush,2040-01-01 09:00,\n"
    )
    (tmp_path / "2.csv").write_text("id,due,grade\nA,2040-01-03 12:00,\nrush,2040-01-01 10:00,\n")

    def load(name, *options, config=beside):
        return reheatd("import", name, "-c", config, *options)

    def rows():
        schedule = reheatd("status", "-c", beside, "--json").json["schedule"]
        return {row["ingot_id"]: (row["state"], row["due"][8:13]) for row in schedule["in_furnace"] + schedule["queue"]}

    with process.Running(values) as service:
        assert "3 added, 0 changed, 0 unchanged, 0 refused, 0 missing." in load("1.csv").out
        first = {"rush": ("ordered", "01T09"), "A": ("waiting", "02T12"), "B": ("waiting", "02T13")}
        assert rows() == first
        preview = load("2.csv", "--preview", "--cancel-missing").out
        assert ("grade C45 → blank" in preview, "1 cancelled. Nothing was sent." in preview, rows()) == (
            True,
            True,
            first,
        )

        assert load("2.csv", "--json").json["counts"] == {
            "added": 0,
            "changed": 2,
            "unchanged": 0,
            "refused": 0,
            "missing": 1,
        }
        assert rows()["A"] == ("waiting", "03T12")
        assert load("1.csv", "--json", config=elsewhere).json["counts"]["resent"] == 3
        wait_for(lambda: rows() == first)

        for kind in ("charged", "discharged"):
            service.submit(kind, {"ingot_id": "rush"}).result()
        refused = load("2.csv", "--cancel-missing")
        assert (refused.status, "rush is done" in refused.err, list(rows())) == (2, True, ["A"])

        asked = reheatd("when", "--file", "1.csv", "-c", beside)
        assert (asked.status, "rush is done" in asked.err) == (2, True)
        assert "new can be out at" in reheatd("when", "new", "--heat-s", 600, "-c", beside).out
        [case] = reheatd("what-if", "furnace-1", "--until", "2041-01-01", "-c", beside, "--json").json["cases"]
        assert ([other["ingot_id"] for other in case["others"]], list(rows())) == (["A"], ["A"])

    load("1.csv")  # the broker keeps both for the service's return
    load("2.csv")
    with process.Running(values) as service:
        wait_for(lambda: service.counters.events["accepted"] >= 2)
        wait_for(lambda: service.snapshot.ingots["A"].spec.grade is None)
        assert rows()["A"][1] == "03T12"
