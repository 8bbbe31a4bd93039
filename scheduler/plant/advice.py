"""What a search leaves behind: the order of the plan, and what the next search starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from scheduler.ieda import Memory

_VERSION = 1
_OPTIONAL = ("waits", "trusts", "generations", "carried_cost_s", "cost_s")


@dataclass(frozen=True, slots=True)
class Advice:
    order: tuple[str, ...] = ()  # piece ids, first in priority first
    terms: tuple[tuple[float, float], ...] = ()  # the due time and weight that each was planned with
    memory: Memory = field(default_factory=Memory)
    effort: int = 0  # given to `search`, it repeats this advice
    waits: bool = False  # the pieces take their places in this order even if a slot has to wait for one
    # For each piece, or for none: the furnace that was chosen for it, and the first piece of its load; or empty text.
    places: tuple[tuple[str, str], ...] = ()
    generations: int = 0  # that the search went through
    carried_cost_s: float | None = None  # of the plan that it started from, by its own objective
    cost_s: float | None = None  # and of the one that it found
    trusts: bool = True  # false while announcements are too far off to plan for

    def __post_init__(self) -> None:
        if len(self.terms) != len(self.order):
            raise ValueError("advice needs a due time and a weight for each piece")
        if self.places and len(self.places) != len(self.order):
            raise ValueError("advice needs a place for each piece, or for none")

    def to_json(self) -> dict[str, Any]:
        """Plain data, for `json.dumps`."""
        return {
            "version": _VERSION,
            "order": list(self.order),
            "terms": [list(each) for each in self.terms],
            "memory": self.memory.to_json(),
            "effort": self.effort,
            "places": [list(each) for each in self.places],
            **{name: getattr(self, name) for name in _OPTIONAL},
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        try:
            if data["version"] != _VERSION:
                raise ValueError(f"advice of version {data['version']!r} is unknown; this is {_VERSION}")
            terms = tuple((due_s, weight) for due_s, weight in data["terms"])
            more = {name: data[name] for name in _OPTIONAL if name in data}
            more["places"] = tuple((furnace, load) for furnace, load in data.get("places", ()))
            return cls(tuple(data["order"]), terms, Memory.from_json(data["memory"]), data["effort"], **more)
        except (KeyError, TypeError) as error:
            raise ValueError(f"not advice: {error!r}") from error
