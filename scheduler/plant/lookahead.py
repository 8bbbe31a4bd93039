"""The warm-started search for the plan that does best in the futures that the plant's past suggests."""

import itertools
import math
import time
from dataclasses import replace

import numpy as np

from scheduler import ieda
from scheduler.curve import Curve
from scheduler.plant import decoder, rules
from scheduler.plant.advice import Advice
from scheduler.plant.batch import EFFORT_PER_STEP, Batch
from scheduler.plant.futures import Futures
from scheduler.plant.layout import Known, arrange
from scheduler.plant.problem import Furnace, Piece, Problem
from scheduler.plant.race import Budget, Head, Race
from scheduler.plant.rollouts import Rollouts
from scheduler.plant.tables import Floats
from scheduler.plant.traits import arrivals_of, traits_of

REPLAY_EFFORT = 1500

_LARGEST_BATCH = 300  # in a longer queue, a search of the whole order would hardly get started
_CANDIDATES = 6
# The search decides the first charge, then the first two, then three; the base rule makes the rest. For each depth,
# these are the batches of futures in its rounds. A depth ends early once its best head is clear.
_ROUNDS = {1: (3, 6, 12, 24), 2: (12, 24), 3: (12, 24, 48, 96)}
_HEAD = max(_ROUNDS)
_TRIALS = 2  # of the IEDA in one round


def search(
    problem: Problem, seed: int, advice: Advice | None, *, seconds: float | None = None, effort: int | None = None
) -> Advice:
    """Ends at the first limit that it meets, or once the best head is clear. With neither, it has REPLAY_EFFORT."""
    if seconds is None and effort is None:
        effort = REPLAY_EFFORT
    deadline = math.inf if seconds is None else time.perf_counter() + seconds
    budget = Budget(deadline, math.inf if effort is None else effort)
    if not problem.pieces:
        return Advice()
    began = time.perf_counter()
    known, traits = Known.of(problem), traits_of(problem)
    stays, memory, advice = known.run(rules.FITTED, traits, {}, 0), ieda.Memory(), advice or Advice()
    budget.deadline -= time.perf_counter() - began  # the last layout takes about as long as the first
    if len(stays) > 1:
        ranks = known.ranks_in(advice)
        at_hand = _rows(known.run(rules.FITTED, traits, ranks, len(known.pieces))) if ranks else []
        futures = _futures(problem, traits)
        if (futures and futures.expects_more) or len(known.pieces) > _LARGEST_BATCH:
            rollouts = Rollouts(problem, known, _rows(stays), traits, futures, float(stays[0, decoder.START]))
            # A plan that still describes the whole queue has to be beaten. After any change, the rule has.
            unchanged = len(ranks) == len(known.pieces) == len(advice.order)
            rows = [*at_hand[:unchanged], _rows(stays)[0], *at_hand[:1], *_contenders(known, traits, stays)]
            candidates = [row for row in dict.fromkeys(rows) if rollouts.covers(row)][:_CANDIDATES]
            held = at_hand[0] if at_hand else None
            race = Race(rollouts, candidates, held, problem.goals.min_gain_s, budget, settled=unchanged)
            head, memory = _best_head(race, [known.pieces[row].id for row in candidates], seed, advice.memory)
        else:
            head, memory = _best_order(problem, known, _rows(stays), at_hand, seed, advice.memory, budget)
        order = dict.fromkeys([*head, *_rows(stays), *range(len(known.pieces))])
        stays = known.run(rules.FITTED, traits, {row: place for place, row in enumerate(order)}, len(head))
    pieces = [known.pieces[row] for row in _rows(stays)]
    terms = tuple((piece.due_s, piece.weight) for piece in pieces)
    return Advice(tuple(piece.id for piece in pieces), terms, memory, budget.spent)


def warm_up() -> None:
    """Compile or load the kernels, so that the first plan does not have to."""
    curve = Curve(0.0, (0.0, 60.0), (60.0, 90.0), (600.0, 20.0))
    pieces = tuple(Piece(name, 0.0, 1.0, 0.0, curve, ("furnace",)) for name in "ab")
    heats = tuple(replace(pieces[0], arrived_s=-100.0 * k) for k in (3, 2, 1, 0))
    for history in ((), heats):  # without futures, and with
        problem = Problem(0.0, pieces, (Furnace("furnace", (0.0,)),), history)
        arrange(problem, "ieda", search(problem, 0, None, effort=1))


def _futures(problem: Problem, traits: rules.Traits) -> Futures | None:
    arrived_s = [piece.arrived_s for piece in arrivals_of(problem)]
    announced_s = sorted(piece.arrived_s for piece in problem.pieces if piece.announced and piece.furnaces)
    return Futures.learn(arrived_s, announced_s, problem.now_s, traits) if arrived_s else None


def _best_head(race: Race, ids: list[str], seed: int, memory: ieda.Memory) -> tuple[Head, ieda.Memory]:
    seeds, reached = itertools.count(seed), 0
    for depth in range(1, min(_HEAD + 1, len(ids))):
        for batches in _ROUNDS[depth]:
            if not race.begin_round(depth, reached := max(reached, batches)):
                return race.leader, memory
            stop = ieda.Stop(steps=_TRIALS)
            memory = ieda.search(ids, [race.leading_order()], race, stop=stop, seed=next(seeds), memory=memory).memory
            if not race.rivals:
                break
    return race.leader, memory


def _best_order(
    problem: Problem,
    known: Known,
    by_rule: list[int],
    at_hand: list[int],
    seed: int,
    memory: ieda.Memory,
    budget: Budget,
) -> tuple[Head, ieda.Memory]:
    """Of the whole queue, for when there is no future to plan for."""
    batch, count = Batch(problem, known.tables), len(known.pieces)
    by_others = [_rows(known.run(rule, rules.NO_TRAITS, {}, 0)) for rule in (rules.ATC, rules.EDD)]
    seeds = [np.array([*dict.fromkeys([*rows, *range(count)])]) for rows in (at_hand or by_rule, by_rule, *by_others)]
    stop = ieda.Stop(
        seconds=None if budget.deadline == math.inf else max(0.0, budget.deadline - time.perf_counter()),
        steps=None if budget.effort == math.inf else int(budget.effort) // EFFORT_PER_STEP,
        generations=count * count // 16 + 1,
    )
    outcome = ieda.search([piece.id for piece in known.pieces], seeds, batch, stop=stop, seed=seed, memory=memory)
    budget.spent = outcome.steps * EFFORT_PER_STEP
    if at_hand and outcome.order[0] != at_hand[0] and batch.cost(seeds[0]) - outcome.cost <= problem.goals.min_gain_s:
        return tuple(at_hand), outcome.memory
    return outcome.order, outcome.memory


def _contenders(known: Known, traits: rules.Traits, stays: Floats) -> list[int]:
    """The pieces that could be among the first charges, best by the base rule first.

    The rule's own plan would not do: a close second now may be left to go cold, and come last.
    """
    head = stays[:_HEAD]
    at_s, names = float(head[0, decoder.START]), {known.furnaces[int(k)].id for k in head[:, decoder.FURNACE]}
    rows = [
        row
        for row in _rows(stays)
        if max((piece := known.pieces[row]).arrived_s, piece.earliest_s) <= head[-1, decoder.START]
        and not names.isdisjoint(piece.furnaces)
        and not (piece.barred_s and piece.barred_s[0] <= at_s and piece.barred_s[1] > head[-1, decoder.START])
    ]
    scores = decoder.scores_at(known.tables, np.array(rows, dtype=np.int64), at_s, traits, rules.Constants())
    return [rows[k] for k in np.argsort(-scores, kind="stable")]


def _rows(stays: Floats) -> list[int]:
    return list(map(int, stays[:, decoder.JOB].tolist()))
