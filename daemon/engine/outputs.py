"""The messages that the service publishes. Times are ISO 8601 in UTC."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Action = Literal["charge", "discharge", "cancel"]


class Output(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Order(Output):
    """A commitment, on `<prefix>/dispatch/<furnace>`. It may be delivered twice, with the same id and content."""

    version: Literal[1] = 1
    order_id: str
    seq: int
    """Rises by one with each order of the area."""
    action: Action
    ingot_id: str
    furnace: str
    slot: int
    """Counted from 1."""
    at: str
    """When to do it."""
    ready_at: str
    """When the ingot is expected to be heated through."""
    expires_at: str
    """Do not act on the order after this."""
    reason: str
    cancels: str | None = None
    """In a `cancel`, the `order_id` that no longer holds."""
    plan: int | None = None
    """The number of the plan that a charge came from."""
    visit: int = 1
    """Which heating of the ingot this is."""
    load: str | None = None
    """In a batch furnace, an id shared by the orders of one load."""
    assumed: list[str] | None = None
    """The missing fields for which the heating time rests on the configured defaults."""

    def line(self) -> str:
        return self.model_dump_json(exclude_none=True)


class Alarm(Output):
    """Something an operator should know, on `<prefix>/alarms`."""

    version: Literal[1] = 1
    kind: str
    subject: str
    """The ingot or furnace concerned; empty for the whole area."""
    state: Literal["raised", "cleared", "notice"]
    """A lasting condition is `raised` and later `cleared`; a single happening is a `notice`."""
    message: str
    at: str


class Rejection(Output):
    """An event that was stored and had no effect, on `<prefix>/rejected`."""

    version: Literal[1] = 1
    topic: str
    event_id: str | None
    ingot_id: str | None
    field: str
    reason: str
    """The field and the cause."""
    at: str


class Status(Output):
    """Whether the service is listening, retained on `<prefix>/status`. `offline` is also its last will."""

    version: Literal[1] = 1
    state: Literal["online", "offline"]
    cause: str | None = None
    """Why it is offline."""
    release: str
    since: str
    """When this was written. A last will is written when the service connects."""


class ScheduledIngot(Output):
    ingot_id: str
    state: Literal["heating", "ready", "ordered", "waiting", "announced", "held", "unschedulable"]
    furnace: str | None
    slot: int | None
    start_at: str | None
    ready_at: str | None
    out_at: str | None
    heat_s: float
    """Heating time at its planned start, or now if it has none."""
    due: str
    late_s: float | None
    priority: float
    temperature_c: float
    """Estimated mean temperature now, or at its charge if it is in a furnace."""
    pinned: bool
    assumed: list[str]
    """The fields that were missing, for which the configured defaults stand in."""
    note: str
    """Why it has no place, or what it waits for."""
    visit: int = 1
    load: str | None = None
    """Shared by the ingots of one load. A load that is only planned has a provisional id."""
    sequence: int | None = None
    recipe: str | None = None
    mill_s: float = 0
    """How long the mill is busy with it, from `out_at`."""
    mill_wait_s: float = 0
    """How long it stays in the furnace for the mill, once it could leave."""


class Stop(Output):
    from_at: str
    until_at: str | None


class FurnaceStatus(Output):
    id: str
    kind: str
    slots: int
    state: Literal["up", "down"]
    downtime: list[Stop]


class MillStatus(Output):
    takt_s: float
    state: Literal["up", "down", "off_shift"]
    free_at: str | None
    """When it is done with the last ingot that was ordered out."""
    downtime: list[Stop]
    off_shift: list[Stop]
    """For the next two weeks."""


class Wait(Output):
    """A slot that stays empty on purpose."""

    furnace: str
    slot: int
    kind: Literal["ingot", "load", "mill"]
    """It waits for an ingot, for its load to fill, or so that its ingot is not ready long before the mill."""
    ingot_id: str
    """The ingot that it is kept for."""
    until_at: str
    """When that ingot is expected to go in."""
    latest_at: str | None
    """When the slot is served anyway, if the ingot has not come."""
    reason: str


class LearntCorrection(Output):
    group: str
    """The shape, and the grade if it is configured."""
    factor: float
    samples: int


class Schedule(Output):
    """The current plan, retained on `<prefix>/schedule`. It is advice: only orders are to be acted on."""

    version: Literal[1] = 1
    at: str
    plan: int
    """The number of the last re-optimisation."""
    planned_at: str | None
    policy: str
    weighted_tardiness_s: float
    """Expected for the ingots listed."""
    queue: list[ScheduledIngot]
    """Ingots with no order yet, in the planned order of charging."""
    in_furnace: list[ScheduledIngot]
    """Ingots that are ordered, heating or ready."""
    unplanned: list[ScheduledIngot]
    """Held and unschedulable ingots."""
    furnaces: list[FurnaceStatus]
    corrections: list[LearntCorrection]
    alarms: list[Alarm]
    """The conditions that are raised now."""
    mill: MillStatus | None = None
    """Absent for a plant with no mill."""
    waits: list[Wait] = []
