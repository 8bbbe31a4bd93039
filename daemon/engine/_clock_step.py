"""Moves the stored times when the service's own clock is set."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

from daemon.engine import _keeping
from daemon.engine._area import Area
from daemon.engine._facts import Command, Description, Fact, Measurement, Ordered, When
from daemon.engine.downtime import Notice
from daemon.engine.ingot import Ingot, Occupation, Placement, Reading
from daemon.times import duration

_Record = TypeVar("_Record", Ingot, Placement, Occupation, Ordered)


def follow(plant: Area, step_s: float) -> None:
    site, now_s = plant.state.site, plant.now_s
    for ingot in list(plant.state.ingots.values()):
        if ingot.ended_s is None or abs(now_s - ingot.ended_s) <= abs(step_s) + 86_400:
            plant.state.put(_moved(ingot, step_s))
    for name, early in list(plant.state.early.items()):
        plant.state.put_early(name, replace(early, facts=tuple(_moved_fact(fact, step_s) for fact in early.facts)))
    site.last_charge_s = {name: time_s + step_s for name, time_s in site.last_charge_s.items()}
    site.held_hot_s = {name: time_s + step_s for name, time_s in site.held_hot_s.items()}
    site.doubts = {name: {k: at_s + step_s for k, at_s in slots.items()} for name, slots in site.doubts.items()}
    site.strangers = {name: replace(each, since_s=each.since_s + step_s) for name, each in site.strangers.items()}
    site.notices = {
        name: tuple(_moved_notice(each, step_s, now_s - step_s) for each in notices)
        for name, notices in site.notices.items()
    }
    site.last_drawn = site.last_drawn and (site.last_drawn[0] + step_s, site.last_drawn[1])
    site.last_drawn_from_s += step_s
    site.heard_s, site.overtaken, site.unordered_s = site.heard_s + step_s, [], {}
    site.due_s, site.batch_s = site.due_s and site.due_s + step_s, None
    for ingot in [*plant.state.placed.values(), *plant.state.yard.values()]:
        if ingot.status != "announced":  # its readings may be that much newer than they now say
            when = plant.this_moment(ingot)._replace(earliest_s=now_s - ingot.lag_s - abs(step_s))
            _keeping.keep(plant, ingot.id, [Measurement(when, None, ingot.visit)])
    plant.notice("clock", "", f"the clock was set {'forward' if step_s > 0 else 'back'} by {duration(abs(step_s))}")


def _moved(ingot: Ingot, step_s: float) -> Ingot:
    """Its times in the yard may be by the plant's clock or by ours. It is taken to be the colder of the two."""
    back_s = min(0.0, step_s)

    def cooled(readings: Iterable[Reading]) -> tuple[Reading, ...]:
        return tuple((at_s + back_s, surface_c) for at_s, surface_c in readings)

    inside = tuple((at_s + step_s, surface_c) for at_s, surface_c in ingot.readings_inside)
    ingot = _later(_later(ingot, back_s, "arrived_s", "known_s"), step_s, "ordered_s", "discharged_s", "folded_s")
    return replace(
        ingot,
        placement=ingot.placement and _later(ingot.stay, step_s, "start_s", "ready_s", "out_s", "expires_s"),
        readings=cooled(ingot.readings),
        readings_inside=inside,
        heard=tuple(sorted({*inside, *cooled(each for each in ingot.heard if each not in ingot.readings_inside)})),
        earlier=tuple(_moved(each, step_s) for each in ingot.earlier),
        later=tuple(_moved(each, step_s) for each in ingot.later),
        facts=tuple(_moved_fact(fact, step_s) for fact in ingot.facts),
        occupations=tuple(_moved_occupation(each, step_s) for each in ingot.occupations),
    )


def _moved_fact(fact: Fact, step_s: float) -> Fact:
    span_s = min(0.0, step_s) if isinstance(fact, Description | Measurement | Command) else step_s
    fact = _later(fact, step_s, "at_s", "start_s", "expires_s") if isinstance(fact, Ordered) else fact
    return replace(fact, when=_moved_when(fact.when, step_s, span_s))


def _moved_occupation(stay: Occupation, step_s: float) -> Occupation:
    seen, left = (when and _moved_when(when, step_s, step_s) for when in (stay.seen, stay.left))
    return replace(_later(stay, step_s, "heard_s", "earliest_s", "start_s", "end_s", "draw_s"), seen=seen, left=left)


def _moved_when(when: When, step_s: float, span_s: float) -> When:
    return When(
        when.earliest_s + span_s, when.latest_s + span_s, when.turn_s + step_s, when.heard_s + step_s, *when[4:]
    )


def _later(record: _Record, by_s: float, *names: str) -> _Record:
    return replace(record, **{name: at_s + by_s for name in names if (at_s := getattr(record, name)) is not None})


def _moved_notice(notice: Notice, step_s: float, before_s: float) -> Notice:
    """What has happened moves with the ingots that sat through it. What is planned keeps its date."""
    from_s = notice.from_s + step_s * (notice.from_s <= before_s)
    until_s = notice.until_s and notice.until_s + step_s * (notice.until_s <= before_s)
    return replace(notice, ts=notice.ts + step_s, from_s=from_s, until_s=until_s)
