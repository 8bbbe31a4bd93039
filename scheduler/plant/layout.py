"""From a policy to the stays of all known pieces."""

import math
from collections.abc import Iterator

import numpy as np

from scheduler.plant import _course, rules
from scheduler.plant._released.known import Known as Known
from scheduler.plant._timeline.records import columns
from scheduler.plant._timeline.timeline import Run, Timeline, ranks_in
from scheduler.plant.advice import Advice
from scheduler.plant.problem import Forecast, Problem, Stay
from scheduler.plant.traits import traits_of

_RULES = {
    "ieda": rules.FITTED,
    "fifo": rules.FIFO,
    "edd": rules.EDD,
    "hottest": rules.HOTTEST,
    "atc": rules.ATC,
    "cooling": rules.COOLING_AWARE,
}
POLICIES = tuple(_RULES)


def forecast(problem: Problem, policy: str, advice: Advice | None, *, until_s: float = math.inf) -> Forecast:
    """A stay for every piece that can have one, and the times of what is inside.

    `ieda` follows the advice. A piece that is new to it, or has another due time or weight, goes in where the base
    rule would put it. The stays end with the first one after `until_s` whose piece is not merely announced.
    """
    if policy not in _RULES:
        raise ValueError(f"policy must be one of {', '.join(POLICIES)}, not {policy!r}")
    timeline = Timeline.of(problem)
    for run in _runs(timeline, policy, advice, whole=until_s == math.inf):
        rows = timeline.by_start(run)
        later = range(np.searchsorted(columns(run.stays)["start_s"][rows], until_s, side="right"), len(rows))
        if end := next((k + 1 for k in later if not timeline.pieces[rows[k]].announced), None):
            return timeline.forecast(run, rows[:end])
    return timeline.forecast(run, rows)


def arrange(problem: Problem, policy: str, advice: Advice | None, *, until_s: float = math.inf) -> tuple[Stay, ...]:
    """The stays of the `forecast`, sorted by start."""
    return forecast(problem, policy, advice, until_s=until_s).stays


def _runs(timeline: Timeline, policy: str, advice: Advice | None, *, whole: bool) -> Iterator[Run]:
    """Ever longer ones; the last has every piece."""
    problem, pieces = timeline.problem, timeline.pieces
    advice = advice if policy == "ieda" else None
    rule = rules.COOLING_AWARE if policy == "ieda" and advice is None else _RULES[policy]
    expects = any(piece.announced for piece in pieces) and (advice is None or advice.trusts)
    may_wait = policy == "ieda" and not problem.goals.keep_slots_busy
    if not pieces:
        yield timeline.follow(*_course.marked(timeline, []))
    elif may_wait and (advice.waits if advice and advice.order else expects):
        entries, new = _course.carried(timeline, advice or Advice(), rule)
        entries = _course.deferred(timeline, entries, new) if new and expects else entries
        yield timeline.follow(*_course.marked(timeline, entries))
    else:
        ranks = ranks_in(pieces, advice) if advice else {}
        rule = rules.AS_PLANNED if len(ranks) == len(pieces) else rule
        traits = traits_of(problem) if rule == rules.FITTED else rules.NO_TRAITS
        chosen = timeline.policy(rule, traits, ranks, len(pieces) if rule == rules.FITTED else 0)
        if not whole:  # a prefix seldom needs more than a stay for each slot
            yield timeline.serve(chosen, len(timeline.start.slots) + 1)
        yield timeline.serve(chosen)
