"""The belief is a function of the facts: neither their order, nor repeats, nor a report with its undo changes it."""

import os
import random
from contextlib import suppress

import pytest

from daemon.errors import Refusal
from tests.support.bench import HOUR, T0, Bench
from tests.support.stories import NAMES, story

SEEDS = range(int(os.environ.get("STORY_SEEDS", "150")))


def told(tale, events):
    """The link is down, so no orders go out between the events."""
    bench = Bench(furnaces=[tale.furnace], planning={"feedback": "confirm", "policy": "edd"})
    bench.now = tale.now
    hear(bench, events)
    return bench


def hear(bench, events):
    for kind, name, fields in events:
        with suppress(Refusal):
            bench.apply(kind, name, **fields)


def belief(bench):
    bench.engine.reconcile(T0 + bench.now)

    def of(visit):
        stay = visit.placement and (visit.stay.slot, visit.stay.start_s, round(visit.stay.heat_s, 3))
        leaves = round(visit.stay.out_s, 3) if visit.placement else None
        return visit.visit, visit.status, visit.spec, visit.arrived_s, visit.readings, visit.held, stay, leaves

    return {
        name: [of(visit) for visit in (*each.visits, *each.later)] for name, each in bench.engine.state.ingots.items()
    }


def test_the_order_of_delivery_and_repeats_do_not_matter():
    for seed in SEEDS:
        tale = story(draw := random.Random(seed))
        right = told(tale, tale.events)
        assert {each.stay.slot: name for name, each in right.engine.state.placed.items()} == tale.inside, seed
        mixed = draw.sample(tale.events + draw.sample(tale.events, 3), len(tale.events) + 3)
        assert belief(told(tale, mixed)) == belief(right), seed


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_report_with_its_undo_leaves_the_belief_as_it_was(is_dated):
    changed = 0
    for seed in SEEDS:
        tale = story(draw := random.Random(seed))
        bench = told(tale, tale.events)
        name = draw.choice(NAMES)
        bench.now += HOUR / 4
        before = belief(bench)
        kind = draw.choice(["charged", "discharged"])
        fields = (
            {"furnace": "pit", "slot": draw.randint(1, 3)} if kind == "charged" else {"requeue": draw.random() < 0.3}
        )
        if kind == "charged" and tale.inside.get(fields["slot"]) == name and not is_dated:
            continue  # that is a repeat, so the undo is of the first report too
        report = kind, name, fields | ({"ts": bench.now - 20} if is_dated else {})
        undo = "undo", name, {"report": kind} | ({"ts": bench.now - 10} if is_dated else {})
        first, second = draw.sample([report, undo], 2) if is_dated else (report, undo)
        hear(bench, [first])
        changed += belief(bench) != before
        hear(bench, [second])
        assert belief(bench) == before, seed
    assert changed > len(SEEDS) / 4


def test_a_restart_between_any_two_events_does_not_matter():
    for seed in SEEDS[::3]:
        tale = story(draw := random.Random(seed))
        mixed, cut = draw.sample(tale.events, len(tale.events)), draw.randrange(len(tale.events))
        bench = told(tale, mixed[:cut])
        bench.engine = type(bench.engine)(bench.config, bench.engine.state.all_documents())
        hear(bench, mixed[cut:])
        assert belief(bench) == belief(told(tale, tale.events)), seed


def test_reports_that_name_no_slot_leave_the_same_ingots_inside_in_any_order():
    for seed in SEEDS:
        tale = story(draw := random.Random(seed))
        events = [(kind, name, fields | {"slot": None}) for kind, name, fields in tale.events]
        arrivals, others = (
            events[: (count := sum(k == "arrival" and "visit" not in f for k, _, f in events))],
            events[count:],
        )
        placed = told(tale, arrivals + draw.sample(others, len(others))).engine.state.placed
        assert sorted(placed) == sorted(tale.inside.values()), seed
        assert len({each.stay.slot for each in placed.values()}) == len(placed), seed


def test_the_facts_of_an_ingot_stay_few_however_long_its_story():
    bench = Bench(planning={"feedback": "confirm"})
    for visit in range(1, 31):
        bench.arrive("A", visit=visit, heat_s=600, **({"grade": "X"} if visit == 1 else {}))
        for second in range(0, 600, 10 if visit == 30 else 300):
            bench.run_to(1000 * (visit - 1) + second)
            bench.send("charged", "A")
            bench.send("update", "A", priority=second + 1)
        bench.run_to(1000 * visit - 400)
        assert bench.outs["A"] == bench.now
        bench.send("discharged", "A")
        bench.run_to(1000 * visit)
    ingot, tally = bench.engine.state.ingots["A"], bench.engine.snapshot(T0).tally
    assert (len(ingot.facts) <= 48, ingot.spec.grade, ingot.spec.priority) == (True, "X", 591)
    assert (tally.ingots, tally.furnace_time_s, len(bench.orders)) == (30, 30 * 600, 60)
