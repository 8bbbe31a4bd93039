"""What has been said of an ingot and what was ordered for it. Stored as JSON, so a new field needs a default."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from scheduler._record import record

TICK_S = 1e-6  # parts two things that were heard at one instant
_MOST_FACTS, _MOST_MOVES = 48, 24  # of one ingot; beyond, those that say nothing any more are dropped


class When(NamedTuple):
    """The span in which something happened. A good `ts` gives a point."""

    earliest_s: float
    latest_s: float
    turn_s: float  # facts count in the order of this
    heard_s: float  # by our own clock; it differs for any two facts
    said_s: float | None = None  # its `ts`
    is_doubted: bool = False  # its `ts` is not believed

    @property
    def is_sure(self) -> bool:
        return self.said_s is not None and not self.is_doubted

    def may_precede(self, other: "When") -> bool:
        """For one whose turn is after the other's."""
        if self.is_doubted and other.is_doubted:  # however wrong their clock is, it shows which came first
            return (self.said_s or 0.0) < (other.said_s or 0.0)
        if self.is_sure and other.is_sure:
            return self.said_s == other.said_s
        return self.earliest_s <= other.latest_s


@record
class Description:
    """An announcement, an arrival or an update."""

    when: When
    visit: int
    fields: dict[str, int | float | str | None]  # for its `Spec`
    is_update: bool = False
    is_here: bool = False
    eta: float | None = None
    surface_c: float | None = None  # with an `eta` it is a forecast
    digests: tuple[str, ...] = ()  # of the event, to know a repeat
    kind: Literal["description"] = "description"


@record
class Measurement:
    """A reading of which more than its time and value must be known. Plain ones are kept as pairs."""

    when: When
    surface_c: float | None  # None if it only tells that its visit's readings may be newer than they say
    visit: int | None = None  # if it came with that visit's arrival
    typist: str | None = None
    may_be_forecast: bool = False
    kind: Literal["measurement"] = "measurement"


@record
class Command:
    when: When
    visit: int  # in force at its time, as far as was known
    action: Literal["hold", "release", "pin", "unpin", "cancel"]
    kind: Literal["command"] = "command"


@record
class Charge:
    when: When
    visit: int | None  # if it was named
    furnace: str
    slot: int
    turn: int
    is_slot_guessed: bool = False
    is_after_draw: bool = False  # it was heard after the time of a discharge order
    kind: Literal["charged"] = "charged"


@record
class Discharge:
    when: When
    visit: int | None
    requeue: bool = False
    kind: Literal["discharged"] = "discharged"


@record
class Undo:
    when: When
    report: Literal["charged", "discharged"] | None
    kind: Literal["undo"] = "undo"


@record
class Ordered:
    """An order that has not been cancelled."""

    when: When  # it was given
    visit: int
    furnace: str
    slot: int
    turn: int
    action: Literal["charge", "discharge"]
    at_s: float
    start_s: float  # of the heating that it counts on
    heat_s: float
    load: str | None = None
    expires_s: float = 0.0
    order_id: str | None = None  # None if it is not in force: while it is being tried, or once it is only history
    is_assumed: bool = False  # a charge that was ordered under `assume`, or a discharge whose time has come
    is_undelivered: bool = False
    kind: Literal["order"] = "order"


Move = Charge | Discharge
Fact = Annotated[Description | Measurement | Command | Move | Undo | Ordered, Field(discriminator="kind")]

# Of facts with one turn, an ingot is described first, and leaves a furnace before it goes into one.
_RANKS = {"description": 0, "measurement": 1, "command": 2, "discharged": 3, "charged": 4, "undo": 5, "order": 6}


def in_turn(facts: Iterable[Fact]) -> tuple[Fact, ...]:
    return tuple(sorted(facts, key=lambda fact: (fact.when.turn_s, _RANKS[fact.kind], fact.when.heard_s)))


def repeats(move: Move, before: Move, tolerance_s: float) -> bool:
    """True if both tell of the same move."""
    if move.visit and before.visit and move.visit != before.visit:
        return False
    is_much_later = move.when.latest_s > before.when.latest_s + tolerance_s
    if isinstance(move, Charge) and isinstance(before, Charge):
        is_same_place = (move.furnace, move.slot) == (before.furnace, before.slot)
        return is_same_place and not (is_much_later and move.when.is_sure)
    if isinstance(move, Discharge) and isinstance(before, Discharge):
        return move.requeue == before.requeue and not is_much_later
    return False


def standing(facts: Sequence[Fact], tolerance_s: float) -> list[Fact]:
    """Without the undos, and without the reports that they take back and those reports' repeats."""
    undos = [fact for fact in facts if isinstance(fact, Undo)]
    left: list[Fact] = [fact for fact in facts if not isinstance(fact, Undo)]
    for undo in undos:
        moves = [fact for fact in left if isinstance(fact, Move) and _is_before(fact.when, undo.when)]
        if undo.when.said_s is None:  # whoever sends it means what was sent last
            moves.sort(key=lambda move: move.when.heard_s)
        while moves and undo.report not in (None, moves[-1].kind) and not moves[-1].when.is_sure:
            moves.pop()  # it may be older than the report that is meant
        if moves and undo.report in (None, moves[-1].kind):
            left.remove(last := moves.pop())
            while moves and repeats(last, moves[-1], tolerance_s):
                left.remove(last := moves.pop())
    return left


def trimmed(facts: tuple[Fact, ...], tolerance_s: float) -> tuple[Fact, ...]:
    """Keeps the work for an event bounded, however much a gateway repeats itself."""
    if len(facts) <= _MOST_FACTS:
        return facts
    facts = tuple(standing(facts, tolerance_s))
    moves = [fact for fact in facts if isinstance(fact, Move)]
    spare: list[Fact] = [fact for k, fact in enumerate(facts) if any(_replaces(new, fact) for new in facts[k + 4 :])]
    for before, move, after in zip(moves, moves[1:], moves[2:], strict=False):
        if repeats(move, before, tolerance_s) and repeats(after, before, tolerance_s):
            spare.append(move)
    oldest = [move for move in moves if move not in spare][:-_MOST_MOVES]
    spare += (move for move in oldest if isinstance(move, Charge) or move.requeue)
    return tuple(fact for fact in facts if fact not in spare)


def _is_before(move: When, undo: When) -> bool:
    if undo.said_s is None:
        return move.heard_s < undo.heard_s
    was_heard_first = not move.is_sure and move.heard_s < undo.heard_s and not (move.is_doubted and undo.is_doubted)
    return move.turn_s <= undo.turn_s or was_heard_first


def _replaces(new: Fact, old: Fact) -> bool:
    if isinstance(new, Description) and isinstance(old, Description):
        is_alike = (new.visit, new.is_update, new.eta is None) == (old.visit, old.is_update, old.eta is None)
        keeps_forecast = old.surface_c is None or new.surface_c is not None
        return is_alike and keeps_forecast and not old.is_here and old.fields.keys() <= new.fields.keys()
    if isinstance(new, Command) and isinstance(old, Command):
        return new.action == old.action
    return isinstance(new, Measurement) and isinstance(old, Measurement) and old.visit is None and bool(old.typist)
