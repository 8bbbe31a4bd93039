"""A problem together with its tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from scheduler.plant import rules
from scheduler.plant._released import decoder
from scheduler.plant._released.tables import Floats, Tables, tabulate
from scheduler.plant._timeline.timeline import in_turn, ranks_in
from scheduler.plant.advice import Advice
from scheduler.plant.problem import Furnace, Piece, Problem


@dataclass(frozen=True, slots=True)
class Known:
    """The pieces and furnaces of a problem, in the order of the tables' rows."""

    pieces: list[Piece]
    furnaces: list[Furnace]
    tables: Tables

    @classmethod
    def of(cls, problem: Problem) -> Self:
        pieces, furnaces = in_turn(problem)
        return cls(pieces, furnaces, tabulate(problem, pieces, furnaces))

    def ranks_in(self, advice: Advice) -> dict[int, int]:
        """The place in the advice of each row that it still describes."""
        return ranks_in(self.pieces, advice)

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
