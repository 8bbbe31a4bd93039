"""The warm-started search for the plan that does best in the futures that the plant's past suggests."""

import math
import time
from collections.abc import Sequence

import numpy as np

from scheduler import ieda
from scheduler.curve import Curve
from scheduler.plant import decoder, rules
from scheduler.plant.advice import Advice
from scheduler.plant.layout import Known, arrange
from scheduler.plant.problem import Furnace, Piece, Problem
from scheduler.plant.race import Budget, Head, Race
from scheduler.plant.rollouts import Rollouts
from scheduler.plant.tables import Floats
from scheduler.plant.traits import traits_of

REPLAY_EFFORT = 1000

_HEAD = 2  # charges that the search decides; the base rule makes the rest, and the next search decides again
_CANDIDATES = 7
_ROUNDS = (3, 6, 12, 18, 30, 48, 78, 126)  # batches of futures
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
    stays, memory = known.run(rules.FITTED, traits, {}, 0), ieda.Memory()
    budget.deadline -= time.perf_counter() - began  # the last layout takes about as long as the first
    if len(stays) > 1:
        head, memory = _best_head(problem, known, traits, stays, seed, advice or Advice(), budget)
        ranks = {
            row: place for place, row in enumerate(dict.fromkeys([*head, *_rows(stays), *range(len(known.pieces))]))
        }
        stays = known.run(rules.FITTED, traits, ranks, len(head))
    pieces = [known.pieces[row] for row in _rows(stays)]
    terms = tuple((piece.due_s, piece.weight) for piece in pieces)
    return Advice(tuple(piece.id for piece in pieces), terms, memory, budget.spent)


def warm_up() -> None:
    """Compile or load the kernels, so that the first plan does not have to."""
    curve = Curve(0.0, (0.0, 60.0), (60.0, 90.0), (600.0, 20.0))
    pieces = tuple(Piece(name, 0.0, 1.0, 0.0, curve, ("furnace",)) for name in "ab")
    problem = Problem(0.0, pieces, (Furnace("furnace", (0.0,)),))
    arrange(problem, "ieda", search(problem, 0, None, effort=1))


def _best_head(
    problem: Problem, known: Known, traits: rules.Traits, stays: Floats, seed: int, advice: Advice, budget: Budget
) -> tuple[Head, ieda.Memory]:
    by_rule, ranks = _rows(stays), known.ranks_in(advice)
    at_hand = _rows(known.run(rules.FITTED, traits, ranks, len(known.pieces))) if ranks else by_rule
    rollouts = Rollouts(problem, known, by_rule, traits, float(stays[0, decoder.START]))
    # A plan that still describes the whole queue has to be beaten. After any change, the rule has.
    unchanged = len(ranks) == len(known.pieces) == len(advice.order)
    first = [*(at_hand if unchanged else by_rule)[:_HEAD], at_hand[0], *by_rule[:_HEAD]]
    rows = dict.fromkeys([*first, *_contenders(known, traits, stays)])
    candidates = [row for row in rows if rollouts.covers(row)][:_CANDIDATES]
    held = at_hand[0] if ranks else -1
    race = Race(rollouts, candidates, tuple(candidates[:_HEAD]), held, problem.goals.min_gain_s, budget)
    ids, memory = [known.pieces[row].id for row in candidates], advice.memory
    for number, batches in enumerate(_ROUNDS):
        if not race.begin_round(batches):
            break
        leading = [candidates.index(row) for row in dict.fromkeys([*race.leader, *candidates])]
        seeds = [leading, range(len(candidates))]
        memory = ieda.search(ids, seeds, race, stop=ieda.Stop(steps=_TRIALS), seed=seed + number, memory=memory).memory
        if not race.rivals and number > 0:
            break
    return race.leader, memory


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


def _rows(stays: Floats) -> Sequence[int]:
    return list(map(int, stays[:, decoder.JOB].tolist()))
