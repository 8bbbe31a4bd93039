"""An ingot's states and transitions.

Its facts are taken in the order in which things happened, whatever the order in which they were heard. Each moves
the visit in force on:

    state     a charge order   `charged`               `discharged`   time alone
    YARD      ORDERED          INSIDE                  OUT
    ORDERED                    INSIDE                  OUT            OUT by an assumed discharge; YARD if its slot
                                                                      was taken
    INSIDE                     a repeat, or INSIDE     OUT            OUT by an assumed discharge, or when another
                               anew from then                         ingot is reported into its slot
    OUT                        its missing report;     its missing
                               else INSIDE again       report

A `discharged` with `requeue` leads to YARD instead of OUT. When a visit is OUT, the next one that has been sent
begins. An ingot that goes in again is on its next visit if it was heated through, and otherwise on the same one.

A report beats an order, and an order that no state can hold is unsupported. Where the turn of a report is in doubt,
it is the one that leaves the ingot inside, as that keeps its slot closed and has it heated for longer.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Protocol

from daemon.engine._facts import Charge, Command, Description, Discharge, Fact, Measurement, Move, Ordered, repeats
from daemon.engine.downtime import EPSILON_S
from daemon.engine.ingot import Occupation, Unsupported

_ROUNDING_S = 1.0  # a report may give its time in whole seconds


class Phase(Enum):
    YARD = auto()
    ORDERED = auto()
    INSIDE = auto()
    OUT = auto()


@dataclass(slots=True)
class Spell:
    """One time in a furnace, as far as it has come."""

    order: Ordered | None = None
    charge: Charge | None = None  # the report that its heating counts from
    seen: Charge | None = None  # the last report of it there
    draw: Ordered | None = None
    discharge: Discharge | None = None
    free_s: float = -math.inf  # when its slot came free, if that was after the time of its order
    out_s: float | None = None
    displaced_by: str | None = None
    was_heated: bool = False  # known for sure, once it has gone back to the yard

    @property
    def phase(self) -> Phase:
        if self.out_s is not None:
            return Phase.OUT
        return Phase.INSIDE if self.charge else Phase.ORDERED if self.order else Phase.YARD

    @property
    def entry(self) -> Charge | Ordered | None:
        """What gives it its place."""
        return self.charge or self.order

    @property
    def is_assumed(self) -> bool:
        """Its orders count as carried out, so no report of them need come."""
        return any(each is not None and each.is_assumed for each in (self.order, self.draw))

    @property
    def start_s(self) -> float:
        if self.charge:
            return self.charge.when.latest_s
        return max(self.order.at_s, self.free_s) if self.order else math.inf


@dataclass(slots=True)
class Visit:
    number: int
    spell: Spell = field(default_factory=Spell)
    former: list[Spell] = field(default_factory=list)  # after which it had to be heated again
    descriptions: list[Description] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)
    held: bool = False
    pinned_s: float | None = None
    cancelled_s: float | None = None
    revived_s: float = -math.inf  # when it came back from a cancel with a new temperature
    is_sent_ahead: bool = False


class Surroundings(Protocol):
    """What the transitions need to know beyond the ingot's own facts."""

    tolerance_s: float
    assumes: bool

    def is_heated(self, visits: list[Visit], at_s: float) -> bool:
        """Whether the last of these visits can be heated through, or nearly, by then."""

    def was_drawn(self, visits: list[Visit]) -> bool:
        """Whether its discharge order can have been carried out."""

    def verdict(self, visits: list[Visit]) -> Occupation | Unsupported | float | None:
        """What other ingots mean for its spell: one took over its slot, its order fails, or it starts later."""


class Life:
    def __init__(self, facts: Iterable[Fact], around: Surroundings) -> None:
        self._ahead, self._around = deque(facts), around
        numbers = (fact.visit for fact in self._ahead if isinstance(fact, Description) and not fact.is_update)
        self.visits = [Visit(min(numbers))]  # the last is in force
        self.later: list[Visit] = []
        self.unsupported: list[Unsupported] = []
        self.last_report: Move | None = None
        while self._ahead:
            self._pass_time(self._ahead[0].when.turn_s)
            self._take(self._ahead.popleft())
        self._pass_time(math.inf)
        for visit in self.visits:
            self._call_off_draw(visit.spell)
        self._recall(self.visits[-1])

    def _take(self, fact: Fact) -> None:
        match fact:
            case Description():
                self._describe(fact)
            case Measurement():
                (self._numbered(fact.visit) or self.visits[-1]).measurements.append(fact)
            case Command():
                self._command(fact)
            case Ordered():
                self._order(fact)
            case Charge():
                self._charge(fact)
                self.last_report = fact
            case Discharge():
                self._discharge(fact)
                self.last_report = fact

    def _pass_time(self, until_s: float) -> None:
        spell = self.visits[-1].spell
        if spell.phase in (Phase.YARD, Phase.OUT):
            return
        is_drawn = spell.draw is not None and spell.draw.is_assumed and self._around.was_drawn(self.visits)
        drawn_s = spell.draw.at_s if spell.draw and is_drawn else math.inf
        has_more = spell.phase is Phase.ORDERED and next(self._rest_of_spell(), None) is not None
        match None if has_more else self._around.verdict(self.visits):
            case Unsupported() as failure:
                self._drop_orders(spell, failure)
                self.visits[-1].spell = Spell()
                return
            case Occupation() as other if other.start_s < drawn_s and other.seen and other.seen.turn_s <= until_s:
                spell.displaced_by = other.ingot_id
                self._end(max(spell.start_s, other.start_s))
                return
            case float() as free_s:
                spell.free_s = free_s
        if is_drawn and drawn_s <= until_s + EPSILON_S:
            self._end(drawn_s)

    def _describe(self, fact: Description) -> None:
        visit = self.visits[-1]
        if fact.is_update:
            if meant := self._meant(fact.visit):
                meant.descriptions.append(fact)
        elif visit.cancelled_s is not None:
            revived = self.visits[-1] = Visit(fact.visit, descriptions=[fact])
            if not fact.fields.get("due"):  # it counts on what was said before
                revived.descriptions[:0] = visit.descriptions
            if fact.surface_c is None:
                revived.measurements = visit.measurements
            else:
                revived.revived_s = fact.when.earliest_s
            self._drop_orders(visit.spell, Unsupported(0, "the ingot was cancelled", is_place_known=False))
        elif (named := self._numbered(fact.visit)) and not self._is_miscounted(named, fact):
            named.descriptions.append(fact)
        else:
            is_out = visit.spell.phase is Phase.OUT
            self.later.append(Visit(fact.visit, descriptions=[fact], is_sent_ahead=not is_out))
            self.later.sort(key=lambda each: each.number)
            if is_out:
                self.visits.append(self.later.pop(0))

    def _is_miscounted(self, visit: Visit, arrival: Description) -> bool:
        """A charge alone has used up the arrival's number, perhaps by taking back a discharge."""
        draw = visit.spell.draw
        is_over = visit.spell.phase is Phase.OUT or (draw is not None and draw.at_s < arrival.when.latest_s)
        is_inferred = visit.number > 1 and visit.spell.charge is not None and visit.spell.charge.visit is None
        return is_inferred and is_over and not any(each.digests for each in visit.descriptions)

    def _command(self, fact: Command) -> None:
        visit = self._meant(fact.visit)
        if visit is None or (visit.spell.phase is Phase.INSIDE and fact.action in ("hold", "cancel")):
            return
        if fact.action in ("hold", "release"):
            visit.held = fact.action == "hold"
        elif fact.action == "unpin":
            visit.pinned_s = None
        elif fact.action == "pin":
            visit.pinned_s = min(fact.when.earliest_s, math.inf if visit.pinned_s is None else visit.pinned_s)
        else:
            visit.cancelled_s = fact.when.turn_s

    def _order(self, order: Ordered) -> None:
        visit = self._begun(order.visit)
        spell = visit.spell if visit else Spell()
        if order.is_undelivered and (order.action == "discharge" or spell.phase is Phase.YARD):
            why = Unsupported(order.turn, "the order expired before it was delivered", is_place_known=False)
        elif visit is None:
            why = Unsupported(order.turn, "it has not left yet")
        elif order.action == "discharge" and spell.entry and _is_at(spell.entry, order):
            spell.draw = order
            return
        elif order.action == "charge" and not spell.order and _is_at(spell.charge or order, order):
            if spell.phase is not Phase.OUT:
                spell.order = order
                return
            why = Unsupported(order.turn, "it has left already")
        else:
            why = Unsupported(order.turn, _whereabouts(spell.charge))
        self.unsupported.append(why)

    def _charge(self, report: Charge) -> None:
        visit = self.visits[-1]
        if report.visit and report.visit < visit.number:
            earlier = self._begun(report.visit)
            if earlier and not earlier.spell.charge:
                earlier.spell.charge = earlier.spell.seen = report
            return
        earlier_moves = self._moves_before(report)
        for move in earlier_moves:
            self._ahead.remove(move)
        for move in earlier_moves:
            if isinstance(move, Charge):
                self._charge(move)
            else:
                self._discharge(move, report.when.latest_s)
        self._go_to(report.visit, report.when.latest_s)
        visit, spell = self.visits[-1], self.visits[-1].spell
        visit.cancelled_s = None
        if spell.phase is Phase.INSIDE and spell.charge and repeats(report, spell.charge, self._around.tolerance_s):
            spell.seen = report
            spell.charge = report if report.when.is_sure and spell.charge.when.is_sure else spell.charge
        elif spell.phase is not Phase.OUT or not (spell.charge or spell.discharge):
            self._put_in(report)
        elif spell.discharge and not spell.charge and self._is_missing_charge(spell, spell.discharge, report):
            spell.charge = spell.seen = report
        elif self._is_unfinished(spell, report):
            self._put_in(report)
        else:
            self.visits.append(Visit(visit.number + 1, Spell(charge=report, seen=report)))

    def _moves_before(self, charge: Charge) -> list[Move]:
        """A discharge that follows a second charge only by a turn that is in doubt, with the charge before it."""
        moves, spell = [fact for fact in self._rest_of_spell() if isinstance(fact, Move)], self.visits[-1].spell
        may_be_inside = spell.phase is Phase.INSIDE or (spell.discharge is None and spell.is_assumed)
        heard_first = [each for each in moves if each.when.said_s is None and each.when.heard_s < charge.when.heard_s]
        for k, move in enumerate(heard_first):
            if isinstance(move, Discharge) and (may_be_inside or k > 0):
                return heard_first[: k + 1]
        if moves and isinstance(first := moves[0], Discharge) and (spell.charge or first.requeue):
            return [first] if may_be_inside and self._was_overtaken(first, charge) else []
        return []

    def _was_overtaken(self, discharge: Discharge, charge: Charge) -> bool:
        visit, spell, out, back = self.visits[-1], self.visits[-1].spell, discharge.when, charge.when
        if out.is_sure or discharge.visit not in (None, visit.number):
            return False
        if out.is_doubted:
            return out.may_precede(back)
        is_heartbeat = spell.seen is not spell.charge or not charge.is_after_draw
        if is_heartbeat and spell.charge and repeats(charge, spell.charge, self._around.tolerance_s):
            return False
        # The first heating was over and its discharge is missing, and this one may be too soon to end a second.
        is_too_soon = not self._around.is_heated(self.visits, spell.start_s + out.earliest_s - back.latest_s)
        return is_too_soon and (charge.is_after_draw or self._around.is_heated(self.visits, back.latest_s))

    def _is_missing_charge(self, spell: Spell, discharge: Discharge, report: Charge) -> bool:
        """Under `assume` no report of an ordered charge is missed, so unless both have a time, this is a new one."""
        is_missed = not (spell.order and spell.order.is_assumed)
        have_times = report.when.said_s is not None and discharge.when.said_s is not None
        return (is_missed or have_times) and report.when.may_precede(discharge.when)

    def _is_unfinished(self, spell: Spell, report: Charge) -> bool:
        """For an ingot that is OUT and goes in again: the report is of this visit, and not of the next."""
        is_named = report.visit is not None and spell.charge is None
        return is_named or bool(spell.displaced_by) or not self._around.is_heated(self.visits, spell.out_s or 0.0)

    def _put_in(self, report: Charge) -> None:
        """It heats from this report on. The spell so far is either put right by it, or was a real one."""
        visit, spell = self.visits[-1], self.visits[-1].spell
        new = Spell(charge=report, seen=report)
        is_same_place = spell.entry is not None and _is_at(spell.entry, report)
        was_heated = spell.charge is not None and self._around.is_heated(self.visits, report.when.latest_s)
        was_inside = was_heated or spell.phase is Phase.OUT
        if spell.phase is Phase.OUT and spell.draw and not spell.charge:  # assumed: it may have been so, or not
            self._retire_orders(spell, _whereabouts(report))
        elif is_same_place and not spell.charge and not spell.discharge:
            new.order, new.draw, was_inside = spell.order, spell.draw, False
        elif is_same_place:
            new.order, spell.order = spell.order, None
            self._drop_orders(spell, Unsupported(0, "it went in again, and is not ready"))
        else:
            self._drop_orders(spell, Unsupported(0, _whereabouts(report), is_ignored=spell.phase is Phase.ORDERED))
        if was_inside:
            spell.out_s = report.when.latest_s if spell.out_s is None else spell.out_s
            visit.former.append(spell)
        visit.spell = new

    def _discharge(self, report: Discharge, latest_s: float = math.inf) -> None:
        out_s = min(report.when.latest_s, latest_s)
        self._go_to(report.visit, out_s)
        visit = self.visits[-2] if self._ends_last_visit(report) else self._begun(report.visit)
        if visit is None:
            return
        spell, is_in_force = visit.spell, visit is self.visits[-1]
        if report.requeue and is_in_force:
            spell.was_heated = spell.charge is not None and self._around.is_heated(self.visits, out_s)
            spell.discharge, spell.out_s, spell.displaced_by = report, out_s, None
            if spell.draw and spell.draw.is_assumed:
                self._retire_orders(spell, "it went back to the yard")
            else:
                self._drop_orders(spell, Unsupported(0, "it went back to the yard"))
            visit.former.append(spell)
            visit.spell, visit.pinned_s = Spell(), None
        elif not spell.discharge:
            spell.discharge, spell.out_s, spell.displaced_by = report, out_s, None
            if is_in_force:
                self._end(out_s)

    def _ends_last_visit(self, report: Discharge) -> bool:
        """A report that names no visit, and is too soon for this one, is the last one's: late, or repeated."""
        if report.visit or report.requeue or len(self.visits) < 2:
            return False
        last, charge = self.visits[-2].spell, self.visits[-1].spell.charge
        if self.visits[-1].spell.entry is None:  # to end a visit that never began would lose the ingot
            return True
        if charge is None and last.charge and not last.discharge:  # this crane reports, and owes that one
            return True
        if charge and not ((charge.visit or not last.discharge) and report.when.may_precede(charge.when)):
            return False
        return not self._around.is_heated(self.visits, report.when.latest_s)

    def _go_to(self, number: int | None, at_s: float) -> None:
        """A report of a later visit shows that this one is over."""
        while number and number > self.visits[-1].number:
            spell = self.visits[-1].spell
            if spell.phase is not Phase.OUT:
                spell.out_s = at_s
            is_sent = self.later and self.later[0].number <= number
            self.visits.append(self.later.pop(0) if is_sent else Visit(number))

    def _end(self, out_s: float) -> None:
        self.visits[-1].spell.out_s = out_s
        if self.later:
            self.visits.append(self.later.pop(0))

    def _call_off_draw(self, spell: Spell) -> None:
        """If the ingot has left before the time of its discharge order."""
        draw, out_s = spell.draw, math.inf if spell.out_s is None else spell.out_s
        # One that is only displaced, near its time, may be there still.
        slack_s = _ROUNDING_S if spell.discharge else self._around.tolerance_s
        if draw and draw.order_id and not draw.is_assumed and out_s < draw.at_s - slack_s:
            self.unsupported.append(Unsupported(draw.turn, "it has left already", is_kept=not spell.charge))

    def _recall(self, visit: Visit) -> None:
        """If it is held or cancelled, and has only been ordered in."""
        if visit.spell.phase is not Phase.ORDERED or not (visit.held or visit.cancelled_s is not None):
            return
        reason = "the ingot was put on hold" if visit.cancelled_s is None else "the ingot was cancelled"
        reason += "; take it out if it has gone in" if self._around.assumes else ""
        self._drop_orders(visit.spell, Unsupported(0, reason, is_place_known=self._around.assumes))

    def _retire_orders(self, spell: Spell, reason: str) -> None:
        """They were assumed to be carried out, and may have been. So they are cancelled, but stay as facts."""
        orders = (each for each in (spell.draw, spell.order) if each and each.order_id)
        self.unsupported += (Unsupported(each.turn, reason, is_kept=True) for each in orders)

    def _drop_orders(self, spell: Spell, why: Unsupported) -> None:
        if spell.draw:
            self.unsupported.append(Unsupported(spell.draw.turn, why.reason))
        if spell.order:
            self.unsupported.append(replace(why, turn=spell.order.turn))
        spell.order = spell.draw = None

    def _rest_of_spell(self) -> Iterator[Move | Ordered]:
        """The moves and orders that lie ahead, up to the next charge order."""
        for fact in self._ahead:
            if isinstance(fact, Ordered) and fact.action == "charge":
                return
            if isinstance(fact, Move | Ordered):
                yield fact

    def _begun(self, number: int | None) -> Visit | None:
        """The visit in force, or an earlier one if that is named."""
        return next((each for each in reversed(self.visits) if number in (None, each.number)), None)

    def _numbered(self, number: int | None) -> Visit | None:
        return next((each for each in reversed((*self.visits, *self.later)) if each.number == number), None)

    def _meant(self, number: int) -> Visit | None:
        """An operator means the visit in force, or one that was believed to be. None if that was known to be over."""
        visit = next((each for each in self.later if each.number == number), self.visits[-1])
        return None if visit.spell.discharge or visit.cancelled_s is not None else visit


def _is_at(entry: Charge | Ordered, other: Charge | Ordered) -> bool:
    return (entry.furnace, entry.slot) == (other.furnace, other.slot)


def _whereabouts(charge: Charge | None) -> str:
    return f"it was reported into {charge.furnace}, slot {charge.slot}" if charge else "it is not inside"
