"""A sheet compared with an engine's state, and its events applied to that engine."""

import pytest

from daemon._desk.changes import as_one_batch
from daemon._desk.sync import compare, compare_with_schedule
from daemon.events import parse_event
from daemon.tables.plan import read_shift_plan
from daemon.tables.sheet import Options
from tests.support.bench import HOUR, T0, Bench

HEADER = "id,due,priority,grade,shape\n"
ONE = HEADER + "A,2026-03-02 12:00,2,C45,bloom\nB,2026-03-02 13:00,,S355,\n"
TWO = HEADER + "A,2026-03-02 15:00,,,bloom\nC,2026-03-02 14:00,1,,\n"


class Desk(Bench):
    """Its one slot is taken for a day, so the sheet's ingots stay in the yard."""

    def __init__(self, path, busy=True, **config):
        super().__init__(**config)
        self.path, self.imported = path, set()
        if busy:
            self.arrive("in", heat_s=24 * HOUR)

    def changes(self, text, cancel_missing=False, blind=False):
        self.path.write_text(text)
        plan = read_shift_plan(self.path, Options(), lambda _: None, self.config, T0 + self.now)
        if blind:
            return compare_with_schedule(plan, self.schedule.model_dump(), cancel_missing=cancel_missing, backlog=False)
        return compare(plan, self.engine.snapshot(T0 + self.now), self.imported, cancel_missing=cancel_missing)

    def load(self, text, **options):
        changes = self.changes(text, **options)
        for kind, fields in as_one_batch(changes):
            if fields["event_id"] not in self.imported:
                self.imported.add(fields["event_id"])
                self.engine.apply(parse_event(kind, fields, self.config), T0 + self.now)
                self.run_to(self.now)  # as when each comes in a packet of its own
        return {change.ingot_id: change.outcome for change in changes if change.ingot_id != "in"}

    def ingot(self, name):
        return self.engine.state.ingots[name]


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "plan.csv")


@pytest.mark.parametrize(("blind", "changed"), [(False, "changed"), (True, "resent")])
def test_going_back_to_an_earlier_version_restores_it(desk, blind, changed):
    assert desk.load(ONE, blind=blind) == {"A": "added", "B": "added"}
    first = desk.ingot("A").spec
    assert desk.load(TWO, blind=blind) == {"A": changed, "B": "missing", "C": "added"}
    second = desk.ingot("A").spec
    assert (second.due, second.priority, second.grade) == (T0 + 9 * HOUR, None, None)
    assert desk.load(ONE, blind=blind)["A"] == changed
    assert (desk.ingot("A").spec, desk.ingot("C").status) == (first, "waiting")


def test_the_same_file_again_sends_nothing_and_a_change_is_spelt_out(desk):
    desk.load(ONE)
    assert as_one_batch(desk.changes(ONE)) == []
    assert desk.changes(TWO)[0].detail == "due 02 Mar 12:00 → 02 Mar 15:00; priority 2 → blank; grade C45 → blank"


def test_a_column_that_the_file_lacks_is_left_alone(desk):
    desk.load(ONE)
    assert desk.load("id,due\nA,2026-03-02 12:00\n")["A"] == "unchanged"


def test_missing_ingots_are_cancelled_on_request_and_can_come_back(desk):
    desk.load(ONE)
    assert desk.load(TWO, cancel_missing=True)["B"] == "cancelled"
    assert (desk.ingot("B").status, desk.ingot("in").status) == ("cancelled", "placed")
    desk.run_to(60)
    assert desk.load(ONE, cancel_missing=True) == {"A": "changed", "B": "added", "C": "cancelled"}
    assert (desk.ingot("B").status, desk.ingot("B").spec.grade) == ("waiting", "S355")


def test_the_urgent_last_row_gets_the_free_slot(tmp_path):
    desk = Desk(tmp_path / "plan.csv", busy=False)
    desk.load("id,due,heat_h\nslack,2026-03-03 12:00,1\nurgent,2026-03-02 07:10,1\n")
    assert desk.starts == {"urgent": 0}


def test_an_announcement_is_amended_until_its_ingot_is_here(desk):
    sheet = "id,due,eta\nA,2026-03-02 12:00,{}\n".format
    desk.load(sheet("2026-03-02 08:00"))
    assert (desk.load(sheet("2026-03-02 09:00")), desk.ingot("A").spec.eta) == ({"A": "changed"}, T0 + 3 * HOUR)
    assert (desk.load(sheet("")), desk.ingot("A").status) == ({"A": "changed"}, "waiting")
    assert (desk.load(sheet("2026-03-02 08:00")), desk.ingot("A").status) == ({"A": "unchanged"}, "waiting")


def test_a_sheets_old_temperature_never_makes_an_ingot_hot_again(desk):
    sheet = "id,due,temperature\nA,2026-03-02 {},{}\n".format
    desk.load(sheet("12:00", 850))
    desk.run_to(8 * HOUR)
    cooled_c = desk.row("A").temperature_c
    assert desk.load(sheet("20:00", 850)) == {"A": "changed"}
    assert desk.row("A").temperature_c == cooled_c
    desk.load(sheet("20:00", 858))  # a slip is corrected
    assert desk.row("A").temperature_c == pytest.approx(cooled_c, abs=15)
    desk.send("cancel", "A")
    desk.run_to(8 * HOUR + 1)
    assert desk.load(sheet("20:00", 858)) == {"A": "added"}
    assert desk.row("A").temperature_c == pytest.approx(cooled_c, abs=15)
    desk.load(sheet("20:00", 120))
    assert desk.ingot("A").readings[-1] == (T0 + desk.now, 120)


def test_a_finished_ingot_takes_no_change_but_can_have_another_heat(tmp_path):
    desk = Desk(tmp_path / "plan.csv", busy=False)
    first = "id,due,heat_h,visit\nA,2026-03-02 12:00,1,1\n"
    desk.load(first)
    desk.run_to(2 * HOUR)
    assert desk.load(first) == {"A": "unchanged"}
    [refused] = desk.changes(first.replace("12:00", "13:00"))
    assert (refused.outcome, refused.detail, refused.events) == ("refused", "ingot_id: A is done", ())
    both = first + "A,2026-03-02 18:00,1,2\n"
    assert [change.outcome for change in desk.changes(both)] == ["unchanged", "added"]
    desk.load(both)
    assert (desk.row("A").visit, as_one_batch(desk.changes(both))) == (2, [])


def test_a_row_whose_ingot_has_been_forgotten_is_not_called_new(tmp_path):
    desk = Desk(tmp_path / "plan.csv", busy=False, limits={"remember_days": 1})
    desk.load(ONE)
    desk.run_to(72 * HOUR)
    assert (desk.engine.state.ingots, desk.load(ONE)) == ({}, {"A": "unchanged", "B": "unchanged"})


def test_a_second_heat_that_is_planned_ahead_keeps_the_steel_and_takes_a_new_due_time(tmp_path):
    desk = Desk(tmp_path / "plan.csv", busy=False)
    sheet = "id,due,heat_h,grade,visit\nA,2026-03-02 12:00,1,C45,1\nA,2026-03-02 {},,,2\n".format
    desk.load(sheet("18:00"))
    assert [change.outcome for change in desk.changes(sheet("19:00"))] == ["unchanged", "changed"]
    desk.load(sheet("19:00"))
    desk.run_to(1.5 * HOUR)
    assert (desk.ingot("A").visit, desk.ingot("A").spec.due, desk.ingot("A").spec.grade) == (2, T0 + 13 * HOUR, "C45")
    assert as_one_batch(desk.changes(sheet("19:00"))) == []


def test_an_old_announcement_does_not_overwrite_what_the_plant_measured(desk):
    sheet = "id,due,eta,thickness,grade,temperature\nA,2026-03-02 {},2026-03-02 08:00,400,,{}\n".format
    desk.load(sheet("12:00", 800))
    assert (desk.load(sheet("12:00", 850)), desk.ingot("A").announced_c) == ({"A": "changed"}, 850)
    desk.send("arrival", "A", thickness_mm=600, grade="C45", temperature_c=300)
    assert "keeps the thickness_mm" in desk.changes(sheet("12:00", 850))[0].detail
    desk.load(sheet("13:00", 850))
    spec = desk.ingot("A").spec
    assert (spec.due, spec.thickness_mm, spec.grade, len(desk.ingot("A").readings)) == (T0 + 7 * HOUR, 600, "C45", 1)
