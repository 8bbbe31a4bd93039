"""What one search hands to the next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

_VERSION = 1


@dataclass(frozen=True, slots=True)
class Memory:
    """Elites and model, tied to job ids so that they outlive jobs that come and go."""

    ids: tuple[str, ...] = ()
    elites: tuple[tuple[int, ...], ...] = ()  # orders of indices into `ids`, best first
    centre: tuple[float, ...] = ()  # each job's mean position among the elites
    spread: tuple[float, ...] = ()  # and its standard deviation

    def __post_init__(self) -> None:
        count = len(self.ids)
        if len(set(self.ids)) != count:
            raise ValueError("a search memory names a job twice")
        everyone = set(range(count))
        if any(len(elite) != count or set(elite) != everyone for elite in self.elites):
            raise ValueError("a search memory's elites must each hold every job once")
        if len(self.centre) != count or len(self.spread) != count:
            raise ValueError("a search memory needs one centre and one spread for each job")
        if not all(map(math.isfinite, self.centre + self.spread)):
            raise ValueError("a search memory's centres and spreads must be finite")

    def to_json(self) -> dict[str, Any]:
        """Plain data, for `json.dumps`."""
        return {
            "version": _VERSION,
            "ids": list(self.ids),
            "elites": [list(elite) for elite in self.elites],
            "centre": list(self.centre),
            "spread": list(self.spread),
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        try:
            if data["version"] != _VERSION:
                raise ValueError(f"a search memory of version {data['version']!r} is unknown; this is {_VERSION}")
            elites = tuple(tuple(elite) for elite in data["elites"])
            return cls(tuple(data["ids"]), elites, tuple(data["centre"]), tuple(data["spread"]))
        except (KeyError, TypeError) as error:
            raise ValueError(f"not a search memory: {error!r}") from error
