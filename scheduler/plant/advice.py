"""What a search leaves behind: the order of the plan, and what the next search starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from scheduler.ieda import Memory

_VERSION = 1


@dataclass(frozen=True, slots=True)
class Advice:
    order: tuple[str, ...] = ()  # piece ids, first in priority first
    terms: tuple[tuple[float, float], ...] = ()  # the due time and weight that each was planned with
    memory: Memory = field(default_factory=Memory)
    effort: int = 0  # given to `search`, it repeats this advice

    def __post_init__(self) -> None:
        if len(self.terms) != len(self.order):
            raise ValueError("advice needs a due time and a weight for each piece")

    def to_json(self) -> dict[str, Any]:
        """Plain data, for `json.dumps`."""
        return {
            "version": _VERSION,
            "order": list(self.order),
            "terms": [list(each) for each in self.terms],
            "memory": self.memory.to_json(),
            "effort": self.effort,
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        try:
            if data["version"] != _VERSION:
                raise ValueError(f"advice of version {data['version']!r} is unknown; this is {_VERSION}")
            terms = tuple((due_s, weight) for due_s, weight in data["terms"])
            return cls(tuple(data["order"]), terms, Memory.from_json(data["memory"]), data["effort"])
        except (KeyError, TypeError) as error:
            raise ValueError(f"not advice: {error!r}") from error
