import re

import pytest

from tests.support.command import arrival, write_log
from tests.support.process import write_config

ARRIVALS = [arrival(0, "A", 5000), arrival(10, "B", 3100, rate=0.1), arrival(20, "C", 2000, priority=2)]


def test_every_policy_is_run_and_the_report_stands_alone(reheatd, tmp_path):
    ran = reheatd("compare", write_log(tmp_path / "<b>day", ARRIVALS))
    assert [line.split()[0] for line in ran.out.splitlines()] == ["Policy", "fifo", "edd", "hottest", "atc", "ieda"]
    page = (tmp_path / "compare.html").read_text()
    assert (page.count("<svg"), "<b>day" in page, "&lt;b&gt;day" in page) == (2, False, True)
    assert not re.search(r"""<script|<link|<img|href="[^#]|src=""", page)


def test_what_really_happened_stands_beside_policies_that_do_not_follow_it(reheatd, tmp_path):
    # In a furnace that the config lacks, C left at 4000: 2000 late at priority 2.
    floor = [
        (time, kind, {"ingot_id": name, "furnace": "old", "slot": 2})
        for name, start, end in (("A", 30, 1100), ("B", 1200, 2500), ("C", 2600, 4000))
        for time, kind in ((start, "charged"), (end, "discharged"))
    ]
    result = reheatd("compare", write_log(tmp_path / "log", ARRIVALS + floor), "--json", "--policies", "fifo,ieda").json
    tardiness = {name: figures["weighted_tardiness_s"] for name, figures in result.items()}
    assert tardiness == pytest.approx({"recorded": 4000, "fifo": 2198, "ieda": 99})
    assert result["recorded"]["furnace_time_s"] == 1070 + 1300 + 1400
    assert result["recorded"]["on_time_share"] == pytest.approx(2 / 3)


def test_a_log_with_nothing_to_heat_is_refused(reheatd, tmp_path):
    ran = reheatd("compare", write_log(tmp_path / "log", [(0, "arrival", {"ingot_id": "A"})]))
    assert (ran.status, "1 events rejected" in ran.err) == (2, True)


def test_the_config_must_explain_the_plant_before_a_policy_is_said_to_save_anything(reheatd, tmp_path):
    # Twelve pieces go in together, and a press takes one every 10 minutes. The furnace is hot for 7600 s.
    names = [f"P{k}" for k in range(12)]
    events = [arrival(0, name, 9000, mass_kg=1000) for name in names]
    events += [(0, "charged", {"ingot_id": name, "furnace": "f", "slot": k + 1}) for k, name in enumerate(names)]
    events += [(1000 + 600 * k, "discharged", {"ingot_id": name}) for k, name in enumerate(names)]
    log = write_log(tmp_path / "log", events)
    furnaces = [{"id": "f", "kind": "batch", "slots": 12, "holding_gj_per_h": 36}]

    def compare(*options, **tables):
        config = write_config(tmp_path / "c.toml", {"furnaces": furnaces, **tables})
        return reheatd("compare", log, "--config", config, "--policies", "edd", *options)

    ran = compare()
    _, recorded, edd = ran.out.splitlines()
    assert ("?" in recorded, "?" in edd, "takt_s" in ran.err, "for 11 h after" in ran.err) == (False, True, True, True)
    assert "no saving over the recorded row" in (tmp_path / "compare.html").read_text()
    result = compare("--json", mill={"takt_s": 600}).json
    expected = {"soak_s": 66 * 600, "holding_gj": 76, "mill_idle_s": 1000, "in_doubt": False}
    for figures in result.values():
        assert {key: figures[key] for key in expected} == pytest.approx(expected)
    assert result["recorded"]["fuel_gj"] == pytest.approx(result["edd"]["fuel_gj"])


def test_the_recorded_furnace_is_hot_while_an_ingot_stays_past_its_time_and_another_comes_and_goes(reheatd, tmp_path):
    events = [
        arrival(0, "A", 9000),
        arrival(0, "B", 9000),
        (0, "charged", {"ingot_id": "A", "furnace": "f", "slot": 1}),
        (2000, "charged", {"ingot_id": "B", "furnace": "f", "slot": 2}),
        (4000, "discharged", {"ingot_id": "B"}),
        (5000, "discharged", {"ingot_id": "A"}),
    ]
    config = write_config(tmp_path / "c.toml", {"furnaces": [{"id": "f", "slots": 2, "holding_gj_per_h": 36}]})
    ran = reheatd("compare", write_log(tmp_path / "log", events), "--config", config, "--policies", "edd", "--json")
    assert ran.json["recorded"]["holding_gj"] == pytest.approx(50)
