"""FAULT_SEEDS=20000 runs more seeds; FAULT_FIRST=N starts at seed N. With `-s`, a seed that fails prints its story."""

import json
import os
import shutil
from collections import Counter
from functools import partial

import pytest

from daemon.replay.verify import verify
from storage import Reader, Store
from tests.support import promise
from tests.support.faults.scenario import FAULTS, RULES, Scenario
from tests.support.faults.services import Bare, Stored
from tests.support.faults.world import World

FIRST = int(os.environ.get("FAULT_FIRST", "0"))
SEEDS = range(FIRST, FIRST + int(os.environ.get("FAULT_SEEDS", "200")))
GROUP = 100
STORED_EVERY = 20  # the other seeds run the engine alone


@pytest.fixture
def run_seed(tmp_path):
    Store.open(f"sqlite:///{tmp_path}/empty.db", "reheat", durable=False).close()

    def run(seed, *, stored=False, **choices):
        service, story = Bare, []
        if stored or seed % STORED_EVERY == 0:
            service = partial(Stored, url=f"sqlite:///{shutil.copy(tmp_path / 'empty.db', tmp_path / 'run.db')}")
        world = World(Scenario(seed, **choices), service, story)
        try:
            world.run()
            promise.orders_are_fresh_and_never_change(world.published)
            promise.one_charge_order_in_force(order for _, order in world.published)
            if service is not Bare:
                judge_the_books(world)
        except Exception as error:
            error.add_note(f"seed {seed}: {sorted(world.scenario.faults)} in {world.scenario.settings}")
            print(*(" ".join(map(str, line)) for line in story[-300:]), sep="\n")
            raise
        finally:
            for file in tmp_path.glob("run.db*"):
                file.unlink()
        return world.seen

    return run


def judge_the_books(world):
    with Reader.open(world.service.url, "reheat") as reader:
        journal, verdict = list(reader.journal()), verify(reader)
        assert reader.pending() == []
    stored = [json.loads(entry.payload) for entry in journal if entry.kind == "order"]
    promise.nothing_acknowledged_is_lost(world.service.acknowledged, journal)
    promise.one_charge_order_in_force(stored)
    assert all(order in stored for _, order in world.published), "an order was sent before it was stored"
    assert verdict.differences == []


@pytest.mark.parametrize("first", SEEDS[::GROUP])
def test_the_promise_holds_through_faults(run_seed, first, record_property):
    seeds = range(first, min(first + GROUP, SEEDS.stop))
    seen = sum(map(run_seed, seeds), Counter())
    record_property("seen", json.dumps(seen))
    if len(seeds) == GROUP:
        assert seen.keys() >= set(FAULTS) - {"no ids", "solver"}
        assert seen["orders judged"] > 10 * GROUP


def test_every_rule_of_the_plant_is_among_the_seeds():
    assert set().union(*(Scenario(seed).rules for seed in range(GROUP))) == set(RULES)


def test_the_promise_holds_through_a_crash_at_every_point(run_seed):
    seen = sum((run_seed(seed, stored=True, faults=["crash", "late", "solver"]) for seed in range(12)), Counter())
    assert seen.keys() >= {"before commit", "after commit", "before publish", "after publish", "before ack"}


@pytest.mark.parametrize(
    ("target", "fault", "faults", "caught", "first"),  # a seed that shows it, to save time
    [
        ("daemon.service.outbox._expired", lambda *_: False, ["crash"], "stale", 2),
        ("daemon.engine._outage.delayed", lambda *_: None, ["crash"], "cold", 37),
        ("storage.Store.seen", lambda *_: set(), ["repeat"], "applied twice", 2),
        ("daemon.engine._steel._readings", lambda *_: [(), (), ()], [], "cold|in its band", 4),
        ("daemon.engine._life.Life._put_in", lambda *_: None, ["second heat"], "full slot|never got out|cold", 3),
        ("daemon.engine._area.Area.blocked_by", lambda *_: (), ["reload"], "full slot", 20),
        ("daemon.engine._mill.build_mill", lambda *_: None, [], "mill busy|mill standing|closer than the takt", 1),
    ],
)
def test_the_checker_catches_a_planted_fault(run_seed, monkeypatch, target, fault, faults, caught, first):
    monkeypatch.setattr(target, fault)
    with pytest.raises(AssertionError, match=caught):
        for seed in range(first, first + 100):
            run_seed(seed, stored=faults in (["crash"], ["repeat"]), faults=faults)
