import pytest

from daemon._desk.questions import MAX_ASKED, what_if_stopped, when_ready
from daemon.errors import Refusal
from scheduler.plant import Advice
from tests.support.bench import HOUR, T0, Bench, since_start


@pytest.fixture
def bench():
    """One slot. `in` leaves at 07:00, `tight` just on time at 08:00, and `loose` at 09:00, with two hours to spare."""
    bench = Bench(planning={"policy": "edd"})
    for name, due_h in (("in", 1), ("tight", 2), ("loose", 5)):
        bench.arrive(name, due=due_h * HOUR, priority=2)
    return bench


def test_when_a_new_ingot_is_ready_and_what_that_costs(bench):
    before = bench.engine.state.all_documents()
    in_turn, first = when_ready(bench.engine.snapshot(T0), [{"ingot_id": "new", "due": "14:00", "heat_s": 1800}])
    assert in_turn.text == "new can be out at 02 Mar 09:30, on time. It costs no other ingot any lateness."
    assert since_start(first.asked[0].out_at) == 1.5 * HOUR
    assert [(other.ingot_id, other.late_s) for other in first.others] == [("tight", 1800)]
    assert (first.newly_late, first.others_cost_s) == (1, 2 * 1800)
    assert bench.engine.state.all_documents() == before


def test_a_known_ingot_gets_the_time_that_the_schedule_gives_it(bench):
    in_turn, first = when_ready(bench.engine.snapshot(T0), [{"ingot_id": "loose"}])
    assert (in_turn.asked[0].out_at, in_turn.others) == (bench.row("loose").out_at, [])
    assert since_start(first.asked[0].out_at) == 2 * HOUR


def test_an_ingot_that_fits_nowhere_gets_its_reason():
    snapshot = Bench(furnaces=[{"id": "pit", "max_mass_kg": 9000}]).engine.snapshot(T0)
    assert "gets no time: pit takes up to 9000 kg" in when_ready(snapshot, [{"ingot_id": "A", "mass_kg": 1e4}])[0].text


@pytest.mark.parametrize("furnace", ["pit", None])
def test_the_answer_about_a_stop_is_what_then_happens(bench, furnace):
    [case] = what_if_stopped(bench.engine.snapshot(T0), furnace, "07:30", "10:00")
    assert case.newly_late == len(case.others) > 0
    bench.send("furnace" if furnace else "mill", furnace=furnace, state="down", from_=1.5 * HOUR, until=4 * HOUR)
    bench.run_to(24 * HOUR)
    late_s = {i.id: i.stay.out_s - i.spec.due for i in bench.engine.state.ingots.values() if i.stay.out_s > i.spec.due}
    assert {other.ingot_id: other.late_s for other in case.others} == pytest.approx(late_s, abs=1)


def test_the_answer_allows_for_the_new_plan_that_the_service_would_make():
    bench = Bench()
    bench.arrive("in")
    bench.arrive("cheap", due=2 * HOUR)
    bench.arrive("dear", due=3 * HOUR, priority=10)
    bench.plan()
    assert bench.queue == ["cheap", "dear"]
    [case] = what_if_stopped(bench.engine.snapshot(T0), "pit", "07:00", "08:00")
    assert ([other.ingot_id for other in case.others], case.others_cost_s) == (["cheap"], 2 * HOUR)


def test_what_a_search_would_gain_anyway_is_not_credited_to_a_stop():
    bench = Bench()
    bench.arrive("in")
    bench.arrive("cheap", due=2 * HOUR)
    bench.arrive("dear", due=2 * HOUR, priority=10)
    bench.engine.adopt(Advice(("cheap", "dear"), ((T0 + 2 * HOUR, 1), (T0 + 2 * HOUR, 10))), T0)
    [case] = what_if_stopped(bench.engine.snapshot(T0), "pit", "07:00", "07:10")
    assert case.others_cost_s == 11 * 600


def test_a_stop_with_no_end_leaves_ingots_without_a_time(bench):
    [case] = what_if_stopped(bench.engine.snapshot(T0), "pit", None, None)
    assert case.text == "3 ingots would have no time to leave."


@pytest.mark.parametrize(
    ("ask", "field"),
    [
        (lambda snapshot: what_if_stopped(snapshot, "nowhere", None, None), "furnace"),
        (lambda snapshot: what_if_stopped(snapshot, "pit", "soon", None), "from"),
        (lambda snapshot: what_if_stopped(snapshot, "pit", "+3h", "+2h"), "until"),
        (lambda snapshot: what_if_stopped(snapshot, "pit", "2026-03-01 08:00", "2026-03-01 09:00"), "until"),
        (lambda snapshot: when_ready(snapshot, [{"ingot_id": "A", "mass_kg": "heavy"}]), "mass_kg"),
        (lambda snapshot: when_ready(snapshot, [{}]), "ingot_id"),
        (lambda snapshot: when_ready(snapshot, [{"ingot_id": k} for k in range(MAX_ASKED + 1)]), "file"),
    ],
)
def test_a_bad_question_names_its_field(bench, ask, field):
    with pytest.raises(Refusal) as refused:
        ask(bench.engine.snapshot(T0))
    assert refused.value.field == field
