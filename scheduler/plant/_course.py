"""From advice to the order and marks that the timeline follows, repaired for what has changed since; and back."""

import math
from typing import NamedTuple

import numpy as np

from scheduler._right_of_way import give_way
from scheduler.plant import rules
from scheduler.plant._timeline.follow import FURNACE, NEW_LOAD, Course
from scheduler.plant._timeline.records import NONE, Ints, columns
from scheduler.plant._timeline.timeline import Run, Timeline, ranks_in
from scheduler.plant.advice import Advice
from scheduler.plant.problem import Piece
from scheduler.plant.traits import traits_of

_LOOKS_AHEAD = 200  # places over which a newcomer's delay is judged
_MOST_DEFERRED, _MOST_TRIES = 12, 10
_IDLE_PRICE = 0.5  # the lateness that a second of an empty slot causes to a typical ingot that is not known yet


class Entry(NamedTuple):
    row: int
    furnace: str = ""  # that was chosen for it
    load: str = ""  # the id of its load's first piece


def entries_along(timeline: Timeline, course: Course) -> list[Entry]:
    """As the course turns out, with the pieces that get no place at the end."""
    by_row = np.zeros(len(timeline.pieces), np.int64)
    by_row[course.order] = course.marks
    if timeline.problem.goals.keep_slots_busy:
        ranks = {row: place for place, row in enumerate(course.order.tolist())}
        run = timeline.serve(timeline.policy(rules.AS_PLANNED, rules.NO_TRAITS, ranks, 0))
    else:
        run = timeline.follow(course.order, course.marks)
    if len(numbered := course.order[timeline.table["place"][course.order] != NONE]):
        by_row[timeline.plant.in_sequence] = by_row[numbered]  # they took those positions in rising order
    turns = columns(run.stays)["turn"].tolist()
    left = [Entry(row) for row in course.order.tolist() if turns[row] == NONE]
    return entries_of(timeline, run, by_row) + left


def goes_last(piece: Piece) -> bool:
    """No slot waits for a piece that is overdue, unless the mill has to."""
    return not piece.furnaces or (piece.overdue and piece.handling.sequence is None)


def entries_of(timeline: Timeline, run: Run, marks: Ints | None = None) -> list[Entry]:
    """In turn, but with each load in one piece. `marks` are by row."""
    give_way()
    stays = columns(run.stays)
    leaders = np.where(stays["load"][run.rows] == NONE, run.rows, stays["load"][run.rows])
    rows = run.rows[np.lexsort((leaders, stays["turn"][leaders]))]
    firsts = stays["load"][rows].tolist()
    wanted = [NONE] * len(firsts) if marks is None else (marks[rows] // FURNACE - 1).tolist()
    return [
        Entry(row, "" if k == NONE else timeline.furnaces[k].id, "" if first == NONE else timeline.name_of(first))
        for row, k, first in zip(rows.tolist(), wanted, firsts, strict=True)
    ]


def marked(timeline: Timeline, entries: list[Entry]) -> tuple[Ints, Ints]:
    """The order, and the mark of each position."""
    give_way()
    order, marks = np.array([entry.row for entry in entries], dtype=np.int64), np.zeros(len(entries), np.int64)
    furnaces = {furnace.id: FURNACE * number for number, furnace in enumerate(timeline.furnaces, 1)}
    under_way = {
        each.id: furnaces[furnace.id] for furnace in timeline.furnaces if furnace.batch for each in furnace.inside
    }
    before = ""
    for position, (_, furnace, load) in enumerate(entries):
        if load != before or furnace:
            joins = load == before != ""
            marks[position] = under_way.get(load) or (0 if joins else NEW_LOAD + furnaces.get(furnace, 0))
        before = load
    return order, marks


def carried(timeline: Timeline, advice: Advice, rule: int = rules.FITTED) -> tuple[list[Entry], set[int]]:
    """The advice, with the pieces that are new to it where the rule would charge them; and the rows of those."""
    pieces, ranks = timeline.pieces, ranks_in(timeline.pieces, advice)
    places = _places(timeline, advice)
    entries = [Entry(row, *places[place]) for place, row in sorted((place, row) for row, place in ranks.items())]
    if inside := {each.id for each in timeline.inside if each.load}:  # else the load might be drawn before they join it
        entries.sort(key=lambda entry: entry.load not in inside)
    new = set(range(len(pieces))) - ranks.keys()
    if new:
        by_rule = timeline.serve(timeline.policy(rule, traits_of(timeline.problem), ranks, len(pieces)))
        entries = _merged(timeline, entries, by_rule, new)
    late = list(map(goes_last, pieces))
    return [each for each in entries if not late[each.row]] + [Entry(e.row) for e in entries if late[e.row]], new


def deferred(timeline: Timeline, entries: list[Entry], new: set[int]) -> list[Entry]:
    """A piece that would go in now gives way to an announced one if that clearly pays, and the plan knew only one."""
    problem, pieces = timeline.problem, timeline.pieces
    head, tail = entries[:_LOOKS_AHEAD], entries[_LOOKS_AHEAD:]
    run, traits = timeline.follow(*marked(timeline, head)), traits_of(problem)
    starts_s = columns(run.stays)["start_s"]
    for entry in [each for each in head if starts_s[each.row] <= problem.now_s][:_MOST_DEFERRED]:
        at, until_s = head.index(entry), run.stays[entry.row].out_s
        coming = [
            k for k in range(at, len(head)) if pieces[head[k].row].announced and not goes_last(pieces[head[k].row])
        ]
        if entry.row in new:
            others = [[*head[:at], *head[at + 1 : k + 1], entry, *head[k + 1 :]] for k in coming[:_MOST_TRIES]]
        else:
            coming = [k for k in coming if head[k].row in new and pieces[head[k].row].arrived_s < until_s]
            others = [[*head[:at], head[k], *head[at:k], *head[k + 1 :]] for k in coming[:_MOST_TRIES]]
        least, best = run.cost - problem.goals.min_gain_s, (head, run)
        for other in others:
            tried = timeline.follow(*marked(timeline, other))
            idle_s = min(tried.stays[each.row].start_s for each in other[at : other.index(entry) + 1]) - problem.now_s
            cost = tried.cost + _IDLE_PRICE * traits.weight * max(0.0, idle_s)
            if cost < least and len(tried.rows) >= len(run.rows):
                least, best = cost, (other, tried)
        head, run = best
    return head + tail


def _places(timeline: Timeline, advice: Advice) -> tuple[tuple[str, str], ...]:
    """A load that has begun is named after a piece that is inside, even if its planned first never came."""
    if not advice.places:
        return (("", ""),) * len(advice.order)
    inside = {each.id for each in timeline.inside}
    begun = {load: name for name, (_, load) in zip(advice.order, advice.places, strict=True) if load and name in inside}
    return tuple((furnace, begun.get(load, load)) for furnace, load in advice.places) if begun else advice.places


def _merged(timeline: Timeline, planned: list[Entry], by_rule: Run, new: set[int]) -> list[Entry]:
    """Each newcomer goes in before the first planned piece, or load, that starts no sooner than the rule starts it."""
    starts_s = columns(timeline.follow(*marked(timeline, planned)).stays)["start_s"].tolist() if planned else []
    ruled_s = columns(by_rule.stays)["start_s"].tolist()
    loads = {timeline.pieces[entry.row].id: entry.load for entry in planned if entry.load}
    alone: list[Entry] = []
    mates: dict[str, list[Entry]] = {entry.load: [] for entry in planned if entry.load}
    for entry in entries_of(timeline, by_rule):
        if entry.row in new:
            load = loads.get(entry.load, entry.load)
            mates.get(load, alone).append(entry._replace(load=load))
    turns = columns(by_rule.stays)["turn"].tolist()
    merged, taken = [], 0
    for k, entry in enumerate(planned):
        if not (k and entry.load and entry.load == planned[k - 1].load):
            # Of equal starts, the rule says which goes first.
            mine = starts_s[entry.row], turns[entry.row] if ruled_s[entry.row] <= starts_s[entry.row] else math.inf
            while taken < len(alone) and (ruled_s[alone[taken].row], turns[alone[taken].row]) < mine:
                merged.append(alone[taken])
                taken += 1
        merged.append(entry)
        if entry.load and (k + 1 == len(planned) or planned[k + 1].load != entry.load):
            merged += mates.pop(entry.load, [])
    return merged + alone[taken:] + [Entry(row) for row in sorted(new) if turns[row] == NONE]
