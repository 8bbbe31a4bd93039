"""From a policy to the stays of all known pieces."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from scheduler.plant import decoder, rules
from scheduler.plant.advice import Advice
from scheduler.plant.problem import Furnace, Piece, Problem, Stay
from scheduler.plant.tables import Floats, Tables, tabulate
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


def arrange(problem: Problem, policy: str, advice: Advice | None, *, until_s: float = math.inf) -> tuple[Stay, ...]:
    """A stay for every piece that can have one, sorted by start. No slot idles while it could take a piece.

    `ieda` follows the advice. A piece that is new to it, or has another due time or weight, goes in where the base
    rule would put it. The stays end with the first one after `until_s` whose piece is not merely announced.
    """
    if policy not in _RULES:
        raise ValueError(f"policy must be one of {', '.join(POLICIES)}, not {policy!r}")
    if not problem.pieces:
        return ()
    known = Known.of(problem)
    ranks = known.ranks_in(advice) if policy == "ieda" and advice else {}
    rule = rules.COOLING_AWARE if policy == "ieda" and advice is None else _RULES[policy]
    rule = rules.AS_PLANNED if len(ranks) == len(known.pieces) else rule
    traits = traits_of(problem) if rule == rules.FITTED else rules.NO_TRAITS
    head = len(known.pieces) if rule == rules.FITTED else 0
    # A prefix seldom needs more than a stay for each slot, so that is tried first.
    for most in (len(known.tables.free_s) + 1, None)[until_s == math.inf :]:
        stays = known.run(rule, traits, ranks, head, most)
        later = range(np.searchsorted(stays[:, decoder.START], until_s, side="right"), len(stays))
        if end := next((k + 1 for k in later if not known.pieces[int(stays[k, decoder.JOB])].announced), None):
            stays = stays[:end]
            break
    jobs, furnaces, slots = stays[:, : decoder.START].astype(np.int64).T.tolist()
    ids, names = [known.pieces[job].id for job in jobs], [known.furnaces[k].id for k in furnaces]
    return tuple(map(Stay, ids, names, slots, *stays[:, decoder.START :].T.tolist()))


@dataclass(frozen=True, slots=True)
class Known:
    """The pieces and furnaces of a problem, in the order of the tables' rows."""

    pieces: list[Piece]
    furnaces: list[Furnace]
    tables: Tables

    @classmethod
    def of(cls, problem: Problem) -> Self:
        pieces = sorted(problem.pieces, key=lambda piece: max(piece.arrived_s, piece.earliest_s))
        # Of furnaces that open together the choosiest picks first, so that it is not left with nothing it takes.
        groups = Counter(piece.furnaces for piece in pieces)
        furnaces = sorted(problem.furnaces, key=lambda f: sum(n for group, n in groups.items() if f.id in group))
        return cls(pieces, furnaces, tabulate(problem, pieces, furnaces))

    def ranks_in(self, advice: Advice) -> dict[int, int]:
        """The place in the advice of each row that it still describes."""
        places = {name: place for place, name in enumerate(advice.order)}
        return {
            row: place
            for row, piece in enumerate(self.pieces)
            if (place := places.get(piece.id)) is not None and advice.terms[place] == (piece.due_s, piece.weight)
        }

    def run(
        self, rule: int, traits: rules.Traits, ranks: Mapping[int, int], head: int, most: int | None = None
    ) -> Floats:
        """The decoder's stays, or the first `most` of them."""
        count = len(self.pieces)
        by_row, stays = np.full(count, decoder.UNPLANNED), np.empty((min(count, most or count), 6))
        by_row[list(ranks)] = list(ranks.values())
        policy = decoder.Policy(rule, traits, rules.Constants(), by_row, head)
        placed, _ = decoder.run(self.tables, decoder.Jobs(np.arange(count), np.zeros(count)), policy, stays)
        return stays[:placed]
