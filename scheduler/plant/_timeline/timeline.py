"""One problem's timeline, as Python calls it."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from scheduler._right_of_way import give_way
from scheduler.plant import rules
from scheduler.plant._timeline.follow import Course, follow
from scheduler.plant._timeline.records import NONE, Ints, Rows, State, StayRow, columns, copied
from scheduler.plant._timeline.serve import UNPLANNED, Policy, serve
from scheduler.plant._timeline.tabulate import tabulate
from scheduler.plant.advice import Advice
from scheduler.plant.problem import Forecast, Furnace, Piece, Problem, Stay


class Run(NamedTuple):
    stays: Rows[StayRow]  # by row
    rows: Ints  # those that got a place, in turn
    cost: float  # weighted tardiness and priced fuel, of the pieces that get out


class Timeline:
    """Rows are in the order of `pieces` and `furnaces`."""

    def __init__(self, problem: Problem, pieces: Sequence[Piece], furnaces: Sequence[Furnace], spare: int = 0) -> None:
        give_way()
        self.problem, self.pieces, self.furnaces = problem, pieces, furnaces
        tabulated = tabulate(problem, pieces, furnaces, spare)
        self.plant, self.start, self.blank_stays = tabulated.plant, tabulated.state, tabulated.stays
        self.inside = [each for furnace in furnaces for each in furnace.inside]
        self.table = columns(self.plant.pieces)[: len(pieces)]

    @classmethod
    def of(cls, problem: Problem) -> Self:
        return cls(problem, *in_turn(problem))

    @cached_property
    def by_release(self) -> Ints:
        return np.argsort(np.minimum(self.table["release_s"], self.table["needed_s"]), kind="stable")

    @cached_property
    def claims(self) -> Ints:
        rows = np.flatnonzero(self.table["claim_s"] < math.inf)
        return rows[np.lexsort((self.table["claim_s"][rows], -self.table["pin"][rows]))]

    def fresh_state(self) -> State:
        return State(copied(self.start.slots), copied(self.start.hearths), copied(self.start.progress))

    def policy(self, rule: int, traits: rules.Traits, ranks: Mapping[int, int], head: int) -> Policy:
        by_row = np.full(len(self.plant.pieces), UNPLANNED)
        by_row[list(ranks)] = list(ranks.values())
        return Policy(rule, traits, rules.Constants(), by_row, head)

    def serve(self, policy: Policy, most: int | None = None) -> Run:
        state, stays = self.fresh_state(), copied(self.blank_stays)
        serve(self.plant, state, stays, self.by_release, policy, len(self.pieces) if most is None else most)
        return self._run(state, stays)

    def follow(self, order: Ints, marks: Ints) -> Run:
        state, stays = self.fresh_state(), copied(self.blank_stays)
        follow(self.plant, state, stays, Course(order, marks, self.claims), 0, len(order))
        return self._run(state, stays)

    def name_of(self, row: int) -> str:
        return self.pieces[row].id if row < len(self.pieces) else self.inside[row - len(self.pieces)].id

    def by_start(self, run: Run) -> Ints:
        return run.rows[np.argsort(columns(run.stays)["start_s"][run.rows], kind="stable")]

    def forecast(self, run: Run, rows: Ints) -> Forecast:
        """With the stays of these rows."""
        give_way()
        count, table = len(self.pieces), columns(run.stays)
        chosen, names = table[rows], [furnace.id for furnace in self.furnaces]
        slots = chosen["slot"] - columns(self.plant.furnaces)["first_slot"][chosen["furnace"]] + 1
        loads = [self._load_name(first) for first in chosen["load"].tolist()]
        times = [chosen[name].tolist() for name in ("start_s", "ready_s", "out_s")]
        ids, furnaces = [self.pieces[row].id for row in rows.tolist()], [names[k] for k in chosen["furnace"].tolist()]
        inside = table[count : count + len(self.inside)][["furnace", "ready_s", "out_s"]].tolist()
        return Forecast(
            stays=tuple(map(Stay, ids, furnaces, slots.tolist(), *times, loads)),
            inside=tuple(
                Stay(each.id, names[furnace], each.slot, each.start_s, ready_s, out_s, each.load)
                for each, (furnace, ready_s, out_s) in zip(self.inside, inside, strict=True)
                if each.slot
            ),
            trapped=tuple(map(self.name_of, np.flatnonzero(table["trapped"]).tolist())),
        )

    def _load_name(self, first: int) -> str | None:
        if first == NONE:
            return None
        return self.pieces[first].id if first < len(self.pieces) else self.inside[first - len(self.pieces)].load

    def _run(self, state: State, stays: Rows[StayRow]) -> Run:
        give_way()
        turns = columns(stays)["turn"]
        placed = np.flatnonzero(turns != NONE)
        progress = columns(state.progress)
        if progress["undrawn"][0]:  # a load that is never drawn has not told its first pieces when it is ready
            slots = columns(state.slots)[columns(state.slots)["row"] != NONE]
            columns(stays)["ready_s"][slots["row"]] = slots["ready_s"]
        return Run(stays, placed[np.argsort(turns[placed])], float(progress["cost"][0]))


def in_turn(problem: Problem) -> tuple[list[Piece], list[Furnace]]:
    """The pieces by release, and the furnaces in the order in which they choose."""
    pieces = sorted(problem.pieces, key=lambda p: p.arrived_s if p.arrived_s > p.earliest_s else p.earliest_s)
    # Of furnaces that open together the choosiest picks first, so that it is not left with nothing it takes.
    groups = Counter([piece.furnaces for piece in pieces])
    return pieces, sorted(problem.furnaces, key=lambda f: sum(n for group, n in groups.items() if f.id in group))


def ranks_in(pieces: Sequence[Piece], advice: Advice) -> dict[int, int]:
    """The place in the advice of each row that it still describes."""
    give_way()
    places = {name: place for place, name in enumerate(advice.order)}
    return {
        row: place
        for row, piece in enumerate(pieces)
        if (place := places.get(piece.id)) is not None and advice.terms[place] == (piece.due_s, piece.weight)
    }
