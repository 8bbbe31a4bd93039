"""The probability model: a normal distribution over each job's position."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

Order = NDArray[np.int64]  # a permutation of range(n): indices into the job ids, first job first

_LEARNING_RATE = 0.5
_LEAST_SPREAD = 0.3  # so that no job is ever frozen
_PRIOR_SPREAD = 3.0


def positions(order: Order) -> NDArray[np.float64]:
    """Where each job stands."""
    where = np.empty(len(order))
    where[order] = np.arange(len(order))
    return where


@dataclass(frozen=True, slots=True)
class Model:
    centre: NDArray[np.float64]
    spread: NDArray[np.float64]

    @classmethod
    def prior(cls, order: Order) -> Self:
        """Knows nothing but one order."""
        return cls(positions(order), np.full(len(order), _PRIOR_SPREAD))

    def learn(self, elites: Sequence[Order]) -> Self:
        """Move part of the way to the elites' own distribution."""
        where = np.array([positions(elite) for elite in elites])
        centre = self.centre + _LEARNING_RATE * (where.mean(axis=0) - self.centre)
        spread = self.spread + _LEARNING_RATE * (where.std(axis=0) - self.spread)
        return type(self)(centre, np.maximum(spread, _LEAST_SPREAD))

    def sample(self, template: Order, first: int, last: int, random: np.random.Generator) -> Order:
        """The template, with the jobs from `first` up to `last` in an order drawn from the model."""
        order = template.copy()
        jobs = template[first:last]
        drawn = self.centre[jobs] + self.spread[jobs] * random.standard_normal(len(jobs))
        order[first:last] = jobs[drawn.argsort(kind="stable")]
        return order
