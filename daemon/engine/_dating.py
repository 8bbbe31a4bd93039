"""Gives each event the span in which it can have happened. Nothing further on knows of wrong clocks.

A `ts` is judged by the time of receipt and by what is known of its subject, never by the calendar. One that is not
believed leaves a span that ends at the receipt, and reports by one wrong clock keep that clock's order.
"""

from typing import NamedTuple

from daemon.engine._area import Area
from daemon.engine._facts import TICK_S, Charge, Command, Description, Discharge, Move, Undo, When
from daemon.engine.downtime import stop_at
from daemon.engine.ingot import Ingot
from daemon.errors import Refusal
from daemon.events import Event, models
from daemon.events.parse import with_real_times
from daemon.times import YEAR_2000_S, duration, iso

_HOUR_S, _DAY_S = 3600, 86_400
_OLDEST_S = 365 * _DAY_S  # stock may have arrived months ago, but no report is older than this
_BELOW_A_ZONE_S = 3000
_ZONE_SLACK_S = 90
_PROMPT_S = 180  # a charge may be this much ahead of the time of its order
_QUIET_S = 600  # a wrong clock spoils every message, so the lesser ones are mentioned only this often
_SAME_CLOCK = "by the same clock as the report before"

Stop = models.FurnaceState | models.MillState
_Floor = models.Moved | models.Undo


class Dated(NamedTuple):
    event: Event  # with its other times put right
    when: When
    doubt: str | None = None  # why its `ts` is not believed


def date(plant: Area, event: Event) -> Dated:
    """Raises `Refusal` for a time that is no date, or for news of the distant future."""
    now_s, said_s = plant.now_s, event.ts
    ingot = plant.state.ingots.get(event.ingot_id) if isinstance(event, models.IngotEvent) else None
    moment = plant.this_moment(ingot)
    doubt, others = None, []
    if said_s is not None:
        others = _misdated(plant, event, ingot)
        doubt = _why_not(plant, event, ingot, said_s, others)
    event = with_real_times(_undated(plant, event) if doubt else event, now_s)
    if event.ts is not None:
        if event.ts > now_s + _DAY_S:
            raise Refusal("ts", f"{iso(event.ts)} is more than a day in the future")
        return _believed(plant, event, ingot, event.ts, moment)
    if isinstance(event, _Floor):  # it may have been on its way for as long as an order lasts
        site = plant.state.site  # and before that, in the backlog of an outage
        awake_s = min(now_s, site.missed_s or now_s, site.due_s or now_s)
        moment = moment._replace(earliest_s=awake_s - plant.config.planning.order_valid_s)
    if doubt is None or said_s is None:
        return Dated(event, moment)
    if isinstance(event, _Floor) and now_s - _DAY_S < said_s < now_s:
        moment = moment._replace(earliest_s=said_s)
    error_s = _known_error_s(plant, said_s) if isinstance(event, _Floor) and not _zone_s(now_s - said_s) else 0.0
    if 0 < error_s < _DAY_S and said_s + error_s + _ZONE_SLACK_S < now_s:  # it was late as well
        moment = moment._replace(turn_s=said_s + error_s)
    return Dated(
        event, _in_its_clocks_order(event, moment._replace(said_s=said_s, is_doubted=True), doubt, others), doubt
    )


def prompt_s(plant: Area, said_s: float | None) -> float | None:
    """The time of a reading that came at once. None if there is more to say of it."""
    if said_s is None:
        return plant.now_s
    return said_s if said_s > 0 and 0 <= plant.now_s - said_s < _BELOW_A_ZONE_S else None


def mention(plant: Area, event: Event, said_s: float, doubt: str) -> None:
    """After the event has been taken."""
    site, subject = plant.state.site, _subject(event)
    age_s, known_s = plant.now_s - said_s, _known_error_s(plant, said_s)
    behind_s = age_s if age_s > _DAY_S else _zone_s(age_s)
    if behind_s and not 0 < known_s < behind_s - _ZONE_SLACK_S:
        site.clock_behind = behind_s, plant.now_s  # the least counts, as a larger one may be the same and a delay
    if isinstance(event, _Floor | Stop) or abs(plant.now_s - site.bad_time_s) >= _QUIET_S:
        site.bad_time_s = plant.now_s
        message = f"an event for {subject or 'the mill'} is dated {iso(said_s)}, {doubt}"
        plant.notice("bad_time", subject, f"{message}; the time of receipt is used instead. Check the sender's clock")


def _believed(plant: Area, event: Event, ingot: Ingot | None, said_s: float, moment: When) -> Dated:
    at_s = min(said_s, plant.now_s)
    when = When(at_s, at_s, said_s, moment.heard_s, said_s)
    if isinstance(event, models.Measured) and (lag_s := _possible_lag_s(plant, ingot, said_s)):
        # To believe it is to take the ingot for colder. Its band, and the visit that it begins, may yet be later.
        begins_visit = isinstance(event, models.Arrival) and (event.visit or 1) > 1
        return Dated(event, when._replace(latest_s=at_s + lag_s, turn_s=at_s + lag_s * begins_visit))
    if isinstance(event, models.Charged) and ingot and ingot.ordered_s and _is_on(ingot, event, said_s):
        is_old = plant.now_s - said_s > _BELOW_A_ZONE_S  # then an order that has lapsed since is no evidence
        ordered_s = ingot.stay.start_s if is_old and ingot.unanswered and ingot.placement else ingot.ordered_s
        if said_s < ordered_s - (_ZONE_SLACK_S if is_old else plant.config.planning.tolerance_s):
            return Dated(event, when._replace(latest_s=plant.now_s), "long before it was ordered")
        when = when._replace(latest_s=max(at_s, min(ingot.ordered_s, plant.now_s)))
    return Dated(event, when)


def _why_not(plant: Area, event: Event, ingot: Ingot | None, said_s: float, others: list[When]) -> str | None:
    """Why the event's own time is not to be believed. None also if the event is to be refused for it."""
    age_s, tolerance_s = plant.now_s - said_s, plant.config.planning.tolerance_s
    if age_s < -min(tolerance_s, _BELOW_A_ZONE_S):  # what the floor has done counts, whatever its date
        is_taken = age_s >= -_DAY_S or isinstance(event, _Floor | Stop)
        return f"{duration(-age_s)} after it was received" if is_taken else None
    if age_s > _OLDEST_S:
        # A clock that is reset to 2000 east of Greenwich still shows the last hours of 1999.
        is_duration = said_s + _DAY_S < YEAR_2000_S < plant.now_s and isinstance(event, models.Described)
        return None if said_s == 0 or is_duration else f"{duration(age_s)} before it was received"
    if isinstance(event, models.Arrival | models.Temperature):
        return None
    if ingot and said_s < _known_s(ingot, event) - (tolerance_s if isinstance(event, _Floor) else _DAY_S):
        return "before its arrival"
    if _has_gone_on(plant, event, ingot, said_s):
        return None
    if (known_s := _known_error_s(plant, said_s)) and age_s >= known_s - _ZONE_SLACK_S:
        return f"{duration(age_s)} before it was received, and a clock has been {duration(known_s)} behind"
    if isinstance(event, Stop) and _ends_stop(plant, event, said_s) and said_s < plant.state.site.surveyed_s - _DAY_S:
        return f"{duration(age_s)} before it was received"
    if (zone_s := _zone_s(age_s)) and not _is_borne_out(plant, event, ingot, said_s):
        return f"just {duration(zone_s)} before it was received, as if in another time zone"
    is_behind = any((other.said_s or 0.0) < said_s < other.turn_s for other in others)
    is_ahead = age_s > tolerance_s and any(
        other.turn_s < said_s < (other.said_s or 0.0) < said_s + _HOUR_S for other in others
    )
    return _SAME_CLOCK if is_behind or is_ahead else None


def _has_gone_on(plant: Area, event: Event, ingot: Ingot | None, said_s: float) -> bool:
    """Later events of its kind were rightly dated, so this one is just late. A charge gets no such credit."""
    if isinstance(event, Stop):
        notices = plant.state.site.notices.get(_unit(plant, event), ())
        return any(each.said_s is None and each.ts > said_s for each in notices) and not _misdated(plant, event, None)
    if ingot is None or isinstance(event, models.Charged | models.Undo):
        return False
    alike = (Charge, Discharge, Undo) if isinstance(event, models.Discharged) else Command
    later = [
        each for each in ingot.facts if isinstance(each, alike) and each.when.is_sure and each.when.turn_s > said_s
    ]
    return len(later) > 1 or any(not isinstance(each, Charge) for each in later)


def _is_borne_out(plant: Area, event: Event, ingot: Ingot | None, said_s: float) -> bool:
    """For an event that is old by a time zone: it fits an order, or it does no harm to believe it."""
    if isinstance(event, Stop):  # a stop that seems to end early would cut a heating short
        takes_back_draws = plant.assumes and isinstance(event, models.MillState) and event.from_s is None
        return not (_ends_stop(plant, event, said_s) or (takes_back_draws and event.state == "down"))
    if not isinstance(event, _Floor):
        return True
    if ingot is None or (stay := ingot.placement) is None or ingot.discharged_s is not None:
        return False
    tolerance_s = plant.config.planning.tolerance_s
    if isinstance(event, models.Charged):
        is_as_ordered = event.furnace in (None, stay.furnace) and event.slot in (None, stay.slot)
        is_awaited = ingot.status == "placed" and not stay.charge_confirmed
        return is_awaited and is_as_ordered and stay.start_s - _PROMPT_S <= said_s <= stay.expires_s
    return isinstance(event, models.Discharged) and bool(stay.discharge_order) and said_s >= stay.out_s - tolerance_s


def _in_its_clocks_order(event: Event, when: When, doubt: str, others: list[When]) -> When:
    said_s = when.said_s or 0.0
    before_s = [other.turn_s for other in others if (other.said_s or 0.0) <= said_s]
    if before_s and (doubt == _SAME_CLOCK or when.turn_s <= max(before_s)):
        when = when._replace(turn_s=max(before_s) + TICK_S)
    if isinstance(event, Stop) and event.state == "down" and when.heard_s - said_s > _OLDEST_S:
        return when  # its clock may have been reset once more
    is_reset = when.heard_s - said_s > _OLDEST_S  # such a clock may show one time again and again
    recent = (other for other in others if not is_reset or when.heard_s - other.heard_s < 2 * _HOUR_S)
    if not (overtakers := [other for other in recent if 0 < (other.said_s or 0.0) - said_s < _HOUR_S]):
        return when
    first = min(overtakers, key=lambda other: other.turn_s)
    after_s = max([first.turn_s - 1e-2, *(turn_s for turn_s in before_s if turn_s < first.turn_s)])
    latest_s = min(when.latest_s, first.latest_s)
    return when._replace(
        earliest_s=min(when.earliest_s, latest_s),
        latest_s=latest_s,
        turn_s=min(when.turn_s, (after_s + first.turn_s) / 2),
    )


def _misdated(plant: Area, event: Event, ingot: Ingot | None) -> list[When]:
    """The earlier events of its kind for the same ingot or unit whose `ts` was not believed."""
    if isinstance(event, Stop):
        notices = plant.state.site.notices.get(_unit(plant, event), ())
        return [When(each.ts, each.ts, each.ts, each.ts, each.said_s) for each in notices if each.said_s is not None]
    early = plant.state.early.get(_subject(event))
    facts = ingot.facts if ingot else early.facts if early else ()
    alike = (fact for fact in facts if isinstance(fact, Move | Undo) == isinstance(event, _Floor))
    return [fact.when for fact in alike if fact.when.is_doubted]


def _undated(plant: Area, event: Event) -> Event:
    """Without its own time. A stop keeps every moment that it may cover, by either clock."""
    changes: dict[str, float | None] = {"ts": None}
    if isinstance(event, Stop) and event.state == "down" and event.ts is not None:
        age_s, from_s, until_s = plant.now_s - event.ts, event.from_s, event.until_s
        if not -_DAY_S <= age_s <= _OLDEST_S or _known_error_s(plant, event.ts) > _DAY_S:
            times = {name: time_s for name, time_s in (("from_s", from_s), ("until_s", until_s)) if time_s is not None}
            changes |= {name: at_s + age_s for name, at_s in times.items() if abs(at_s - event.ts) < abs(age_s) / 2}
        else:
            if isinstance(event, models.FurnaceState):
                changes["from_s"] = min(event.ts, plant.now_s) if from_s is None else from_s + min(0.0, age_s)
            changes["until_s"] = until_s and until_s + max(0.0, age_s)
    return event.model_copy(update=changes)


def _is_on(ingot: Ingot, event: models.Moved, said_s: float) -> bool:
    """True if the report is about the visit in force."""
    if event.visit is not None or not ingot.earlier:
        return event.visit in (None, ingot.visit)
    return said_s >= ingot.arrived_s


def _known_s(ingot: Ingot, event: Event) -> float:
    """When the visit that a report names is known to have arrived, or else was first heard of."""
    if not isinstance(event, models.Moved):
        return (ingot.known_s or 0.0) if ingot.visits[0].visit == 1 else 0.0
    told = [each for each in ingot.facts if isinstance(each, Description) and each.visit == (event.visit or 1)]
    is_sent_ahead = any(each.is_sent_ahead for each in (ingot, *ingot.later) if each.visit == event.visit)
    told = [each for each in told if each.is_here and not is_sent_ahead] or told
    return min((each.when.earliest_s for each in told if not each.is_update), default=0.0)


def _ends_stop(plant: Area, event: Stop, said_s: float) -> bool:
    stop = stop_at(plant.stops(_unit(plant, event)), said_s)
    return event.state == "up" and event.from_s is None and stop is not None and stop[1] > plant.now_s


def _possible_lag_s(plant: Area, ingot: Ingot | None, said_s: float) -> float:
    """By how much a reading that is believed may be newer than it says."""
    age_s = plant.now_s - said_s
    if age_s < _BELOW_A_ZONE_S:
        return 0.0
    if ingot and said_s < (ingot.known_s or 0.0) - _DAY_S:
        return age_s
    known_s = _known_error_s(plant, said_s)
    return _zone_s(age_s) or (known_s if age_s >= known_s else 0.0)


def _known_error_s(plant: Area, said_s: float) -> float:
    seen = plant.state.site.clock_behind
    return seen[0] if seen and abs(said_s + seen[0] - seen[1]) < _DAY_S else 0.0


def _zone_s(age_s: float) -> float:
    """0 unless the age is that of another zone. Zones differ by whole hours, and from three and a half on by halves."""
    step_s = 3600 if age_s < 3.25 * 3600 else 1800
    nearest_s = round(age_s / step_s) * step_s
    return nearest_s if 0 < nearest_s <= 14 * 3600 and abs(age_s - nearest_s) <= _ZONE_SLACK_S else 0.0


def _subject(event: Event) -> str:
    if isinstance(event, models.IngotEvent):
        return event.ingot_id
    return event.furnace if isinstance(event, models.FurnaceState) else Area.MILL


def _unit(plant: Area, event: Stop) -> str:
    """The name that its stops are kept under, which differs if it was sent before a rename."""
    return plant.state.site.successors.get(_subject(event), (_subject(event),))[0]
