"""Moves the stored times when the service's own clock is set."""

from dataclasses import replace

from daemon.engine.downtime import Notice
from daemon.engine.ingot import Ingot, Reading
from daemon.engine.plant import Plant
from daemon.times import duration


def follow(plant: Plant, step_s: float) -> None:
    site, now_s = plant.state.site, plant.now_s
    for ingot in list(plant.state.ingots.values()):
        if ingot.ended_s is None or abs(now_s - ingot.ended_s) <= abs(step_s) + 86_400:
            plant.state.put(_moved(ingot, step_s))
    site.last_charge_s = {name: time_s + step_s for name, time_s in site.last_charge_s.items()}
    site.held_hot_s = {name: time_s + step_s for name, time_s in site.held_hot_s.items()}
    site.doubts = {name: {k: at_s + step_s for k, at_s in slots.items()} for name, slots in site.doubts.items()}
    site.strangers = {name: replace(each, since_s=each.since_s + step_s) for name, each in site.strangers.items()}
    site.notices = {
        name: tuple(_moved_notice(each, step_s, now_s - step_s) for each in notices)
        for name, notices in site.notices.items()
    }
    site.departed = {
        name: tuple(replace(each, start_s=each.start_s + step_s, drawn_s=now_s) for each in gone)
        for name, gone in site.departed.items()
    }
    site.last_drawn = site.last_drawn and (site.last_drawn[0] + step_s, site.last_drawn[1])
    site.redated_stops = {}
    site.due_s, site.batch_s = site.due_s and site.due_s + step_s, None
    plant.notice("clock", "", f"the clock was set {'forward' if step_s > 0 else 'back'} by {duration(abs(step_s))}")


def _moved(ingot: Ingot, step_s: float) -> Ingot:
    """Its times in the yard may be by the plant's clock or by ours. It is taken to be the colder of the two."""
    back_s, stay = min(0.0, step_s), ingot.placement

    def moved(readings: tuple[Reading, ...]) -> tuple[Reading, ...]:
        return tuple((at_s + back_s, surface_c) for at_s, surface_c in readings)

    if stay:
        times = {name: getattr(stay, name) + step_s for name in ("start_s", "ready_s", "out_s", "expires_s")}
        stay = replace(stay, **times)
    return replace(
        ingot,
        placement=stay,
        arrived_s=ingot.arrived_s + back_s,
        readings=moved(ingot.readings),
        readings_inside=(),
        readings_after=moved(ingot.readings_after),
        lag_s=ingot.lag_s + abs(step_s) * (ingot.status != "announced"),
        stamps={name: at_s + (step_s if name == "ordered" else back_s) for name, at_s in ingot.stamps.items()},
        earlier=tuple(_moved(each, step_s) for each in ingot.earlier),
        later=tuple(_moved(each, step_s) for each in ingot.later),
    )


def _moved_notice(notice: Notice, step_s: float, before_s: float) -> Notice:
    """What has happened moves with the ingots that sat through it. What is planned keeps its date."""
    from_s = notice.from_s + step_s * (notice.from_s <= before_s)
    until_s = notice.until_s and notice.until_s + step_s * (notice.until_s <= before_s)
    return Notice(notice.ts + step_s, notice.down, from_s, until_s)
