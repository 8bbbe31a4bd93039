"""FAULT_SEEDS=10000 runs more seeds; FAULT_FIRST=N starts at seed N."""

import json
import os
import shutil
from collections import Counter

import pytest

from daemon.engine import Engine
from daemon.replay.verify import verify
from storage import Reader, Store
from tests.support import promise
from tests.support.faults import CRASH_POINTS, INGOTS, World

FIRST = int(os.environ.get("FAULT_FIRST", "0"))
SEEDS = range(FIRST, FIRST + int(os.environ.get("FAULT_SEEDS", "200")))
GROUP = 50


@pytest.fixture
def run_seed(tmp_path):
    Store.open(f"sqlite:///{tmp_path}/empty.db", "reheat", durable=False).close()

    def run(seed):
        path = shutil.copy(tmp_path / "empty.db", tmp_path / f"{seed}.db")
        world = World(seed, f"sqlite:///{path}")
        try:
            world.run()
            judge(world)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        for file in tmp_path.glob(f"{seed}.db*"):
            file.unlink()
        return world.faults

    return run


def judge(world):
    with Reader.open(world.url, "reheat") as reader:
        journal, verdict = list(reader.journal()), verify(reader)
        state = Engine(world.config, reader.documents()).state
        assert reader.pending() == []
    stored = [json.loads(entry.payload) for entry in journal if entry.kind == "order"]
    promise.nothing_acknowledged_is_lost(world.acknowledged, journal)
    promise.orders_are_fresh_and_never_change(world.published)
    promise.one_charge_order_in_force(order for _, order in world.published)
    promise.one_charge_order_in_force(stored)
    promise.no_slot_is_given_twice(journal, world.config.planning.feedback)
    assert all(order in stored for _, order in world.published), "an order was sent before it was stored"
    assert verdict.differences == []
    assert (len(state.ingots), len(state.ended)) == (INGOTS, INGOTS), "an ingot never finished"


@pytest.mark.parametrize("first", SEEDS[::GROUP])
def test_the_promise_holds_through_faults(run_seed, first):
    seeds = range(first, min(first + GROUP, SEEDS.stop))
    faults = sum(map(run_seed, seeds), Counter())
    if len(seeds) == GROUP:
        assert faults.keys() >= {*CRASH_POINTS, "late", "repeat", "clock back", "clock forward"}


@pytest.mark.parametrize("seed", [818, 2024, 2432])  # an announcement after a cancel; an outdated charge report
def test_rare_orders_of_events(run_seed, seed):
    assert run_seed(seed)["late"]


@pytest.mark.parametrize(
    ("target", "fault", "caught"),
    [
        ("daemon.service.outbox._expired", lambda *_: False, "stale"),
        ("storage.Store.seen", lambda *_: set(), "applied twice"),
    ],
)
def test_the_checker_catches_a_planted_fault(run_seed, monkeypatch, target, fault, caught):
    monkeypatch.setattr(target, fault)
    with pytest.raises(AssertionError, match=caught):
        for seed in range(100):
            run_seed(seed)
