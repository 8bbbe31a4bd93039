import re

import pytest

from tests.support.command import arrival, write_log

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
