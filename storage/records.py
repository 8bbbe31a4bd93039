"""What the store takes and gives back. Times are epoch seconds."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Entry:
    """One line of the journal: a message that came in, or a step the engine took."""

    at_s: float
    kind: str
    topic: str = ""
    payload: bytes = b""
    outcome: str = ""
    detail: str = ""
    event_id: str | None = None  # set only on an accepted event; `Store.seen` finds it
    ingot_id: str | None = None
    position: int = 0  # given by the store, rising


CHECKPOINT = "checkpoint"  # the kind of entry from which the journal can be run again; retention cuts only at one


@dataclass(frozen=True, slots=True)
class Outgoing:
    """A message that must reach the broker: an order, a rejection or an alarm."""

    at_s: float
    kind: str
    topic: str
    payload: bytes
    ingot_id: str | None = None
    expires_s: float | None = None  # not to be sent after this
    state: str = "pending"  # then "sent" or "expired"
    position: int = 0  # given by the store, rising


@dataclass(frozen=True, slots=True)
class StoredPlan:
    number: int
    at_s: float
    seed: int
    effort: int
    document: bytes  # JSON


@dataclass(slots=True)
class Batch:
    """Everything that one step of the service commits together."""

    entries: list[Entry] = field(default_factory=list)
    documents: dict[str, bytes | None] = field(default_factory=dict)  # state by key; None deletes
    outgoing: list[Outgoing] = field(default_factory=list)
    plans: list[StoredPlan] = field(default_factory=list)
    settled: dict[int, str] = field(default_factory=dict)  # an outgoing position to its new state
