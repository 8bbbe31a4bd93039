"""What an import does to each ingot, the events that do it, and the list that the planner reads."""

import secrets
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

Fields = dict[str, Any]
Sendable = tuple[str, Fields]  # an event's kind and its fields
Outcome = Literal["added", "changed", "resent", "unchanged", "refused", "missing", "cancelled"]

_ALWAYS_COUNTED = ("added", "changed", "unchanged", "refused", "missing")


@dataclass(frozen=True, slots=True)
class Change:
    ingot_id: str
    outcome: Outcome
    detail: str = ""
    place: str = ""  # in the file, such as "line 4"
    events: tuple[Sendable, ...] = ()
    cancellable: bool = False  # it is missing from the file, and would be cancelled on request


def new_event(kind: str, ingot_id: str, fields: Mapping[str, Any]) -> Sendable:
    """With an id of its own: going back to an earlier version of a row must not count as a repeat."""
    return kind, {**fields, "ingot_id": ingot_id, "event_id": f"import-{secrets.token_hex(10)}"}


def as_one_batch(changes: Sequence[Change]) -> list[Sendable]:
    """The events, marked so that no charge is ordered before the last is in. Cancels go first, to make room."""
    events = [event for change in sorted(changes, key=lambda c: c.outcome != "cancelled") for event in change.events]
    return [(kind, fields | {"more": k < len(events)}) for k, (kind, fields) in enumerate(events, 1)]


def with_refusals(changes: Sequence[Change], refusals: Mapping[str, str]) -> list[Change]:
    """After sending: `refusals` has the service's reasons by event id."""

    def settled(change: Change) -> Change:
        reasons = [refusals[fields["event_id"]] for _, fields in change.events if fields["event_id"] in refusals]
        return replace(change, outcome="refused", detail="; ".join(reasons)) if reasons else change

    return [settled(change) for change in changes]


def report(changes: Sequence[Change], *, sent: bool) -> dict[str, Any]:
    """As plain data, for the command and the board alike."""
    counts = dict.fromkeys(_ALWAYS_COUNTED, 0) | Counter[str](change.outcome for change in changes)
    return {
        "sent": sent,
        "summary": ", ".join(f"{count} {outcome}" for outcome, count in counts.items()) + ".",
        "counts": counts,
        "cancellable": sum(change.cancellable for change in changes),
        "rows": [
            {"ingot_id": change.ingot_id, "outcome": change.outcome, "detail": change.detail, "place": change.place}
            for change in changes
        ],
    }
