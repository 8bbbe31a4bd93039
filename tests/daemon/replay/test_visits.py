"""Second heats, loads and the mill in what replay and export write."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from daemon.config import load_config
from daemon.events import Message
from daemon.ledger import Ledger
from storage import Store
from tests.support.bench import T0
from tests.support.command import arrival, write_log
from tests.support.process import ROOT, write_config

PLANT = {
    "mill": {"takt_s": 600},
    "furnaces": [{"id": "car", "kind": "batch", "slots": 2, "ramp_s": 200, "holding_gj_per_h": 3.6}],
}
# The first load is drawn at 1200 and 1800. The mill is down from 3000 to 4000, and A's second heat is drawn at 6200.
EVENTS = [
    arrival(0, "=A", 1500),
    arrival(0, "B", 1600),
    (3000, "mill", {"state": "down"}),
    (4000, "mill", {"state": "up"}),
    arrival(5000, "=A", 9000, visit=2),
]
ROWS = [("'=A", "1", "car-1", "0", "0"), ("B", "1", "car-1", "600", "200"), ("'=A", "2", "car-2", "0", "0")]


def rows(path):
    table = csv.DictReader(Path(path).read_text().splitlines())
    return [tuple(row[key] for key in ("ingot_id", "visit", "load", "soak_s", "late_s")) for row in table]


def test_the_summary_table_and_chart_have_each_visit(reheatd, tmp_path):
    given = write_log(tmp_path / "log", EVENTS), "--config", write_config(tmp_path / "c.toml", PLANT), "--policy", "edd"
    result = reheatd("replay", *given, "--json", "--ingots", "a.csv", "--plot", "a.svg").json
    expected = {"ingots": 3, "second_heats": 1, "loads": 2, "soak_s": 600, "holding_gj": 3, "mill_idle_s": 4000}
    assert {key: result[key] for key in expected} == pytest.approx(expected)
    assert rows("a.csv") == ROWS
    labels = ("Mill", "load", "second heat", "stopped or off shift", "ready, and waiting")
    assert [label for label in labels if f">{label}</text>" not in Path("a.svg").read_text()] == []
    assert "Mill idle           1.1 h" in reheatd("replay", *given).out


def test_a_mill_is_not_idle_between_its_shifts(reheatd, tmp_path):
    # T0 is 06:00 UTC. It starts at 08:00, takes A at once, and next day has B at 09:00 after a shift of two hours.
    mill = {"takt_s": 600, "shifts": [{"from": "08:00", "until": "10:00"}]}
    log = write_log(tmp_path / "log", [arrival(0, "A", 0), arrival(27 * 3600 - 1000, "B", 0)])
    result = reheatd("replay", log, "--config", write_config(tmp_path / "c.toml", {"mill": mill}), "--json").json
    assert result["mill_idle_s"] == pytest.approx(3 * 3600 - 600)


def test_a_mill_is_not_idle_while_it_changes_over(reheatd, tmp_path):
    log = write_log(tmp_path / "log", [arrival(0, "A", 0, family="flat"), arrival(0, "B", 1)])
    config = write_config(tmp_path / "c.toml", {"mill": {"takt_s": 600, "changeover_s": 900}})
    result = reheatd("replay", log, "--config", config, "--policy", "edd", "--json", "--ingots", "a.csv").json
    assert (result["mill_idle_s"], result["soak_s"]) == pytest.approx((1000, 500))
    assert [row["family"] for row in csv.DictReader(Path("a.csv").read_text().splitlines())] == ["flat", ""]


def test_with_no_mill_and_nothing_heated_the_files_are_still_written(reheatd, tmp_path):
    log = write_log(tmp_path / "log", [arrival(0, "A", 9000, eta=T0 + 50)])
    result = reheatd("replay", log, "--json", "--ingots", "a.csv", "--plot", "a.svg").json
    assert (result["mill_idle_s"], rows("a.csv"), Path("a.svg").exists()) == (None, [("A", "1", "", "", "")], True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--ingots", "log.csv"], "would overwrite"),
        (["--plot", "a.gif"], ".png"),
        (["--publish", "--plot", "a.png"], "do not go"),
    ],
)
def test_a_bad_file_is_refused_before_the_run(reheatd, tmp_path, options, cause):
    ran = reheatd("replay", write_log(tmp_path / "log.csv", EVENTS), *options)
    assert (ran.status, cause in ran.err) == (2, True), ran.err


def test_an_export_has_each_visit(reheatd, tmp_path):
    config = write_config(tmp_path / "c.toml", PLANT | {"planning": {"policy": "edd"}})
    with Store.open(f"sqlite:///{tmp_path}/reheatd.db", "reheat") as store:
        ledger = Ledger(load_config(config), store, T0)
        for time in range(0, 6400, 200):
            now = [(f"reheat/events/{kind}", json.dumps(fields).encode()) for at, kind, fields in EVENTS if at == time]
            ledger.receive([Message(*each, T0 + time) for each in now])
            ledger.advance(T0 + time)
            ledger.commit()
    assert reheatd("export", "--config", config, "--ingots", "stored.csv").status == 0
    Path("log").write_text(reheatd("export", "--config", config).out)
    assert reheatd("replay", "log", "--config", config, "--ingots", "replayed.csv").status == 0
    assert rows("stored.csv") == rows("replayed.csv") == ROWS


def test_verify_says_which_part_of_the_journal_is_from_another_release(reheatd, tmp_path):
    old = ROOT / "tests/fixtures/format-1.db"
    shutil.copy(old, tmp_path / "reheatd.db")
    ran = reheatd("replay", "--verify")
    assert (ran.status, "Difference" in ran.out, "is from another release, 0.1.0" in ran.out) == (2, False, True)
    with Store.open(f"sqlite:///{tmp_path}/reheatd.db", "reheat") as store:
        ledger, now_s = Ledger(load_config(old.with_suffix(".toml")), store, T0 + 9500), T0 + 9500
        events = (("furnace", b'{"furnace":"pit","state":"up"}'), ("discharged", b'{"ingot_id":"inside"}'))
        ledger.receive([Message(f"reheat/events/{kind}", payload, now_s) for kind, payload in events])
        ledger.advance(now_s)
        ledger.commit()
    result = json.loads(reheatd("replay", "--verify", "--json").out)
    assert (result["verified"], result["orders"], result["differences"]) == (False, 1, [])
    assert [part["release"] for part in result["other_releases"]] == ["0.1.0"]
    assert reheatd("replay", "--verify", "--since", str(now_s), "--json").json["verified"]
