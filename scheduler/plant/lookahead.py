"""The warm-started search for the plan that does best for the known pieces and for those still to come."""

import math
import time
from dataclasses import replace

import numpy as np

from scheduler import ieda
from scheduler.curve import Curve
from scheduler.plant import _course, _judge, rules
from scheduler.plant._course import Entry
from scheduler.plant._objective import EFFORT, PlantObjective
from scheduler.plant._outlook import Outlook, is_misled, unannounced
from scheduler.plant._timeline.records import NONE
from scheduler.plant._timeline.timeline import Timeline, ranks_in
from scheduler.plant.advice import Advice
from scheduler.plant.layout import arrange
from scheduler.plant.problem import Furnace, Piece, Problem
from scheduler.plant.race import Budget
from scheduler.plant.traits import traits_of

REPLAY_EFFORT = 1500

_MOST_SEARCHED = 1000  # of a longer queue, the rest keeps the order of the base rule
_LONG, _HEAD = 180, 60  # so long a plan has rivals in which the base rule orders all, or all but its head
_JUDGED_STEPS = 4  # where roll-outs decide, they get the rest of the budget
_MOSTLY = 0.8  # advice that covers less of the queue than this has the rules' orders as rivals
_LEARNS = True  # only a benchmark switches the model off


def search(
    problem: Problem, seed: int, advice: Advice | None, *, seconds: float | None = None, effort: int | None = None
) -> Advice:
    """Ends at the first limit that it meets, or once it has settled. With neither, it has REPLAY_EFFORT."""
    if seconds is None and effort is None:
        effort = REPLAY_EFFORT
    began = time.perf_counter()
    budget = Budget(math.inf if seconds is None else began + seconds, math.inf if effort is None else effort)
    trusts = not (problem.pieces and is_misled(problem, traits_of(problem)))
    problem, advice = _with_mill_back(problem if trusts else unannounced(problem)), advice or Advice()
    if not problem.pieces:
        return Advice(trusts=trusts)
    traits, known = traits_of(problem), Timeline.of(problem)
    outlook, entries = Outlook.of(problem, traits), _course.carried(known, advice)[0]
    judged = _judge.has_a_say(problem, outlook, traits)
    # Each layout to come takes about as long as this one.
    budget.deadline -= (1 + judged) * (time.perf_counter() - began)
    entries, found = _best_order(known, entries, outlook, advice, seed, budget, _JUDGED_STEPS if judged else math.inf)
    if judged:
        budget.spent = max(budget.spent, 1)  # else a race would begin whatever the clock says
        entries = _judge.best_head(known, entries, traits, advice, seed, budget)
    # One that is overdue is left out, so that when it comes it is placed by its merits and not at the end.
    entries = [entry for entry in entries if not _course.goes_last(known.pieces[entry.row])]
    pieces = [known.pieces[entry.row] for entry in entries]
    return replace(
        found,
        order=tuple(piece.id for piece in pieces),
        terms=tuple((piece.due_s, piece.weight) for piece in pieces),
        effort=budget.spent,
        trusts=trusts,
        waits=not (judged or problem.goals.keep_slots_busy),
        places=tuple(entry[1:] for entry in entries) if any(any(entry[1:]) for entry in entries) else (),
    )


def warm_up() -> None:
    """Compile or load the kernels, so that the first plan does not have to."""
    curve = Curve(0.0, (0.0, 60.0), (60.0, 90.0), (600.0, 20.0))
    pieces = tuple(Piece(name, 0.0, 1.0, 0.0, curve, ("furnace",)) for name in "abcdefghij")
    heats = tuple(replace(pieces[0], arrived_s=-100.0 * k) for k in (3, 2, 1, 0))
    for history in ((), heats):  # with nothing more expected, and with futures
        problem = Problem(0.0, pieces, (Furnace("furnace", (0.0,)),), history)
        arrange(problem, "ieda", search(problem, 0, None, effort=600))
    arrange(replace(problem, pieces=()), "ieda", None)  # as when only the times of what is inside are asked for


def _with_mill_back(problem: Problem) -> Problem:
    """While the mill is down until further notice, the plan is for its return."""
    if problem.mill is None or not problem.mill.downtime_s or problem.mill.downtime_s[-1][1] < math.inf:
        return problem
    *stops, (from_s, _) = problem.mill.downtime_s
    stops.append((from_s, max(from_s, problem.now_s) + 3600))
    return replace(problem, mill=replace(problem.mill, downtime_s=tuple(stops)))


def _best_order(
    known: Timeline, entries: list[Entry], outlook: Outlook, advice: Advice, seed: int, budget: Budget, most: float
) -> tuple[list[Entry], Advice]:
    """Of the pieces that a slot may wait for, among stand-ins, in at most so many steps."""
    problem = known.problem
    searched = [entry for entry in entries if not _course.goes_last(known.pieces[entry.row])][:_MOST_SEARCHED]
    if not searched:
        return entries, Advice()
    rows = sorted(entry.row for entry in searched)
    rest = entries[len(searched) :]
    behind = [known.pieces[entry.row] for entry in rest if not _course.goes_last(known.pieces[entry.row])]
    # Loads that are made up around stand-ins turn out worse than those that ignore what is to come.
    expects = not (behind or any(furnace.batch for furnace in problem.furnaces))
    pieces = [known.pieces[row] for row in rows] + (outlook.stand_ins(problem.now_s) if expects else [])
    timeline = Timeline(problem, pieces, known.furnaces)
    timeline.plant.settings[0].stay_price = sum(piece.weight for piece in behind) / max(1, len(timeline.start.slots))
    ranks = ranks_in(pieces, advice)
    head = _head(advice, known)
    held = next((row for row, piece in enumerate(pieces) if piece.id == head), NONE)
    objective = PlantObjective(timeline, len(rows), held)
    if outlook.liveliness and not (expects or behind):  # the longer the notice, the less is left to allow for
        objective.price_time(outlook.liveliness / (1 + outlook.notice_s / (2 * traits_of(problem).heat_s)))
    starts = [_course.carried(timeline, advice)[0]]
    if len(ranks) < _MOSTLY * len(rows):
        starts += (_course.carried(timeline, Advice(), rule)[0] for rule in (rules.ATC, rules.EDD, rules.FIFO))
    if len(rows) > _LONG and ranks:  # a small delay at its head can spoil all the timing behind, beyond repair
        heads = (
            replace(advice, order=advice.order[:k], terms=advice.terms[:k], places=advice.places[:k])
            for k in (0, _HEAD)
        )
        starts += (_course.carried(timeline, head)[0] for head in heads)
    seeds = [objective.genes(*_course.marked(timeline, start)) for start in starts]
    steps = min(most, (budget.effort + 0.75 * EFFORT) // EFFORT if budget.effort < math.inf else math.inf)
    stop = ieda.Stop(
        seconds=None if budget.deadline == math.inf else max(0.0, budget.deadline - time.perf_counter()),
        steps=None if steps == math.inf else int(steps),
        generations=len(pieces) // 2 + 1,
    )
    ids = [piece.id for piece in pieces]
    outcome = ieda.search(ids, seeds, objective, stop=stop, seed=seed, memory=advice.memory, learn=_LEARNS)
    budget.spent = outcome.steps * EFFORT
    best = _course.entries_along(timeline, objective.course(np.array(outcome.order + outcome.choices)))
    best = [entry._replace(row=rows[entry.row]) for entry in best if entry.row < len(rows)]
    found = Advice(memory=outcome.memory, generations=outcome.generations)
    return best + rest, replace(found, carried_cost_s=outcome.first_cost, cost_s=outcome.cost)


def _head(advice: Advice, known: Timeline) -> str | None:
    """The first piece of the advice that still waits."""
    waiting = {piece.id for piece in known.pieces}
    return next((name for name in advice.order if name in waiting), None)
