"""With little or no notice, roll-outs over sampled futures have the last word on the first charges."""

import itertools

import numpy as np

from scheduler import ieda
from scheduler.plant import _course, rules
from scheduler.plant._course import Entry
from scheduler.plant._outlook import Outlook
from scheduler.plant._timeline.records import NONE
from scheduler.plant._timeline.serve import scores_at
from scheduler.plant._timeline.timeline import Run, Timeline, ranks_in
from scheduler.plant.advice import Advice
from scheduler.plant.futures import Futures
from scheduler.plant.problem import Problem
from scheduler.plant.race import Budget, Head, Race
from scheduler.plant.rollouts import Rollouts
from scheduler.plant.traits import arrivals_of

_SHORT_NOTICE = 0.3  # in heating times
_CANDIDATES = 6
# The race decides the first charge, then the first two, then three; the base rule makes the rest. For each depth,
# these are the batches of futures in its rounds. A depth ends early once its best head is clear.
_ROUNDS = {1: (3, 6, 12, 24), 2: (12, 24), 3: (12, 24, 48, 96)}
_HEAD = max(_ROUNDS)
_TRIALS = 2  # of the IEDA in one round


def has_a_say(problem: Problem, outlook: Outlook, traits: rules.Traits) -> bool:
    """The base rule that a roll-out runs on is no guide to loads or to a rolling sequence."""
    plain = not any(furnace.batch for furnace in problem.furnaces)
    plain = plain and all(piece.handling.sequence is None for piece in problem.pieces)
    return plain and outlook.liveliness > 0 and outlook.notice_s < _SHORT_NOTICE * traits.heat_s


def best_head(
    known: Timeline, searched: list[Entry], traits: rules.Traits, advice: Advice, seed: int, budget: Budget
) -> list[Entry]:
    """The whole order again, with the best of the heads that the search, the base rule and the advice suggest."""
    problem, count = known.problem, len(known.pieces)
    by_rule = known.serve(known.policy(rules.FITTED, traits, {}, 0))
    if len(rows := by_rule.rows.tolist()) < 2:
        return searched
    ranks = ranks_in(known.pieces, advice)
    at_hand = (
        known.serve(known.policy(rules.FITTED, traits, ranks, count), 1 + _CANDIDATES).rows.tolist() if ranks else []
    )
    rollouts = Rollouts(problem, known, rows, traits, _futures(problem, traits), by_rule.stays[rows[0]].start_s)
    # A plan that still describes the whole queue has to be beaten. After any change, the rule has.
    unchanged = len(ranks) == len(advice.order) == sum(not _course.goes_last(piece) for piece in known.pieces)
    suggested = [entry.row for entry in searched if not known.pieces[entry.row].announced][:1]
    likely = [*at_hand[:unchanged], rows[0], *at_hand[:1], *suggested, *_contenders(known, traits, by_rule)]
    candidates = [row for row in dict.fromkeys(likely) if rollouts.covers(row)][:_CANDIDATES]
    race = Race(
        rollouts, candidates, at_hand[0] if at_hand else None, problem.goals.min_gain_s, budget, settled=unchanged
    )
    head = _race(race, [known.pieces[row].id for row in candidates], seed)
    order = {row: place for place, row in enumerate(dict.fromkeys([*head, *rows, *range(count)]))}
    run = known.serve(known.policy(rules.FITTED, traits, order, len(head)))
    return _course.entries_of(known, run) + [Entry(row) for row in range(count) if run.stays[row].turn == NONE]


def _futures(problem: Problem, traits: rules.Traits) -> Futures | None:
    arrived_s = [piece.arrived_s for piece in arrivals_of(problem)]
    announced_s = sorted(piece.arrived_s for piece in problem.pieces if piece.announced and piece.furnaces)
    return Futures.learn(arrived_s, announced_s, problem.now_s, traits) if arrived_s else None


def _race(race: Race, ids: list[str], seed: int) -> Head:
    seeds, reached, memory = itertools.count(seed), 0, None
    for depth in range(1, min(_HEAD + 1, len(ids))):
        for batches in _ROUNDS[depth]:
            if not race.begin_round(depth, reached := max(reached, batches)):
                return race.leader
            stop = ieda.Stop(steps=_TRIALS)
            memory = ieda.search(ids, [race.leading_order()], race, stop=stop, seed=next(seeds), memory=memory).memory
            if not race.rivals:
                break
    return race.leader


def _contenders(known: Timeline, traits: rules.Traits, by_rule: Run) -> list[int]:
    """The pieces that could be among the first charges, best by the base rule first.

    The rule's own plan would not do: a close second now may be left to go cold, and come last.
    """
    head = [by_rule.stays[row] for row in by_rule.rows[:_HEAD].tolist()]
    at_s, until_s, names = head[0].start_s, head[-1].start_s, {known.furnaces[stay.furnace].id for stay in head}
    rows = [
        row
        for row in by_rule.rows.tolist()
        if max((piece := known.pieces[row]).arrived_s, piece.earliest_s) <= until_s
        and not names.isdisjoint(piece.furnaces)
        and not (piece.barred_s and piece.barred_s[0] <= at_s and piece.barred_s[1] > until_s)
    ]
    scores = scores_at(known.plant, np.array(rows, dtype=np.int64), at_s, known.policy(rules.FITTED, traits, {}, 0))
    return [rows[k] for k in np.argsort(-scores, kind="stable")]
