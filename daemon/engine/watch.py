"""Raises and clears the alarms that follow from the state, and forgets what is old."""

import math
from collections.abc import Iterator

from daemon.engine._area import Area
from daemon.engine._heed import SILENCES
from daemon.engine.downtime import EPSILON_S, stop_at
from daemon.times import duration, iso
from scheduler.plant.problem import Span

_WATCHED = ("soak", "late_discharge", "furnace_down", "mill_down", "misplaced", "unknown_ingot")
_SURVEYED = ("unschedulable", "overdue")
_SURVEY_INTERVAL_S = 60  # the whole yard is too much to read after every batch of events
_RUNAWAY_AFTER_S = 1800  # each hot heat outruns the furnaces for a while
_EARLY_KEPT_S = 86_400
_DEFAULTS_KEPT_S = 86_400  # the alarm lasts this long after the last order that rested on a default
_MAX_REMEMBERED = 20_000
_MAX_YARD_ALARMS = 100

Conditions = dict[tuple[str, str], str]


def watch(plant: Area) -> float:
    """Returns the next time at which an alarm could be raised or cleared with no event."""
    raised: Conditions = {}
    wake_s = math.inf
    for kind, subject, (from_s, until_s), message in _furnace_conditions(plant):
        if from_s > plant.now_s + EPSILON_S:
            wake_s = min(wake_s, from_s)
        elif until_s > plant.now_s + EPSILON_S:
            raised[kind, subject], wake_s = message, min(wake_s, until_s)
    _reconcile(plant, _WATCHED, raised)
    _watch_silence(plant)
    site = plant.state.site
    if abs(plant.now_s - site.surveyed_s) >= _SURVEY_INTERVAL_S:
        site.surveyed_s = plant.now_s
        survey(plant)
    return wake_s


def next_survey_s(plant: Area) -> float:
    """With an empty yard there is little to look at but what to forget."""
    return plant.state.site.surveyed_s + _SURVEY_INTERVAL_S * (1 if plant.state.yard else 10)


def survey(plant: Area) -> None:
    _reconcile(plant, _SURVEYED, _yard_conditions(plant))
    _watch_runaway(plant)
    _watch_sensors(plant)
    if all(plant.now_s - used_s > _DEFAULTS_KEPT_S for used_s in plant.state.site.defaults_s.values()):
        plant.state.site.defaults_s.clear()
        plant.condition("defaults", "", None)
    _forget(plant)


def _reconcile(plant: Area, kinds: tuple[str, ...], raised: Conditions) -> None:
    active = [(alarm.kind, alarm.subject) for alarm in plant.state.site.alarms.values() if alarm.kind in kinds]
    for kind, subject in sorted({*active, *raised}):
        plant.condition(kind, subject, raised.get((kind, subject)))


def _furnace_conditions(plant: Area) -> Iterator[tuple[str, str, Span, str]]:
    for furnace in plant.config.furnaces:
        for stop in plant.stops(furnace.id):
            until = "further notice" if stop[1] == math.inf else iso(stop[1])
            yield "furnace_down", furnace.id, stop, f"{furnace.id} is down until {until}"
    for stop in plant.stops(plant.MILL):
        if any(
            notice.down and stop[0] <= notice.from_s < stop[1]
            for notice in plant.state.site.notices.get(plant.MILL, ())
        ):
            yield (
                "mill_down",
                "",
                stop,
                f"the mill is down until {'further notice' if stop[1] == math.inf else iso(stop[1])}",
            )
    for name, each in plant.state.site.strangers.items():
        message = f"{name} was reported into {each.furnace}, slot {each.slot}, but is unknown, so that slot is not used"
        message += "; send its arrival, its discharge, or the charge of the ingot that is really there"
        yield "unknown_ingot", name, (0.0, each.until_s(plant.assumes) + 2 * EPSILON_S), message
    tolerance_s = plant.config.planning.tolerance_s
    for ingot in plant.state.placed.values():
        stay, limit_s = ingot.stay, plant.config.grade(ingot.spec.grade).max_soak_s
        if stay.blocks:
            place = f"{ingot.id} is in {stay.furnace}, slot {stay.slot}, which is no longer in the config"
            way_out = "until it is discharged, or reported as charged into its place as that is now called"
            yield "misplaced", ingot.id, (0.0, math.inf), f"{place}; {', '.join(stay.blocks)} gets no charge {way_out}"
        if limit_s is not None and (plant.assumes or stay.charge_confirmed):
            message = f"{ingot.id} has soaked in {stay.furnace} beyond the {duration(limit_s)} that its grade allows"
            yield "soak", ingot.id, (stay.ready_s + limit_s, math.inf), message
        if stay.discharge_order and not plant.assumes:
            message = f"{ingot.id} was ordered out of {stay.furnace}, slot {stay.slot}, and has not been reported out"
            yield "late_discharge", ingot.id, (stay.out_s + tolerance_s, math.inf), message


def _yard_conditions(plant: Area) -> Conditions:
    raised: Conditions = {}
    for ingot in sorted(plant.state.yard.values(), key=lambda ingot: ingot.number):
        if len(raised) >= _MAX_YARD_ALARMS:
            break
        if not plant.heating.piece(ingot).furnaces:
            causes = "; ".join(plant.heating.misfit(ingot.spec, furnace) or "" for furnace in plant.config.furnaces)
            raised["unschedulable", ingot.id] = f"{ingot.id} fits no furnace: {causes}"
        eta = ingot.spec.eta if ingot.status == "announced" else None
        if eta is not None and plant.now_s > eta + plant.config.planning.tolerance_s:
            raised["overdue", ingot.id] = f"{ingot.id} was announced for {iso(eta)} and has not arrived"
            if ingot.awaited is not None and not ingot.held:
                raised["overdue", ingot.id] += "; the mill waits for its number until it is held or cancelled"
    return raised


def _watch_silence(plant: Area) -> None:
    """Only a lapse makes an ingot's orders unanswered, so the yard is not read unless there has been one."""
    state = plant.state
    if not (state.site.ignored or "unconfirmed:" in state.site.alarms):
        return
    live = (*state.placed.values(), *state.yard.values())
    silent = next((each for each in live if each.unanswered >= SILENCES and not each.held), None)
    advice = "report the charge if it went in, or hold it if it cannot"
    message = f"charge orders go unconfirmed again and again, first that of {silent.id}; {advice}" if silent else None
    plant.condition("unconfirmed", "", message)


def _watch_sensors(plant: Area) -> None:
    """One pyrometer reads many ingots, so one alarm stands for all, under the first."""
    state, heating = plant.state, plant.heating
    live = (*state.placed.values(), *state.yard.values())
    read = (each for each in live if (each.readings or each.is_unmeasured) and heating.depends_on_readings(each.spec))
    faulty = min((each for each in read if heating.bounds(each).is_faulty), key=lambda each: each.number, default=None)
    if faulty is None:
        _reconcile(plant, ("sensor",), {})
    elif not any(alarm.kind == "sensor" for alarm in state.site.alarms.values()):
        cause = (
            f"readings such as those of {faulty.id} cannot be right, so heatings and forbidden bands may be too long"
        )
        plant.condition("sensor", faulty.id, f"{cause}; check the pyrometer")


def _watch_runaway(plant: Area) -> None:
    site, now_s = plant.state.site, plant.now_s
    waiting = (ingot for ingot in plant.state.yard.values() if ingot.status == "waiting" and not ingot.held)
    added = math.fsum(piece.curve.rate_at(now_s) for piece in map(plant.heating.piece, waiting) if piece.furnaces)
    cleared = sum(furnace.slots for furnace in plant.config.furnaces if not stop_at(plant.stops(furnace.id), now_s))
    if added <= 0.8 * cleared:
        site.runaway_since_s = None
        plant.condition("runaway", "", None)
    elif added > cleared and site.runaway_since_s is None:
        site.runaway_since_s = now_s
    elif added > cleared and now_s - (site.runaway_since_s or 0) >= _RUNAWAY_AFTER_S:
        rates = f"cooling adds {added:.1f} furnace hours an hour, and the furnaces clear {cleared}"
        plant.condition("runaway", "", f"the queue is running away: {rates}")


def _forget(plant: Area) -> None:
    state, before_s = plant.state, plant.now_s - plant.config.limits.remember_days * 86_400
    while state.ended:
        oldest = next(iter(state.ended.values()))
        if (oldest.ended_s or 0) > before_s and len(state.ended) <= _MAX_REMEMBERED:
            break
        state.forget(oldest.id)
        plant.heating.forget(oldest.id)
    for name in [name for name, early in state.early.items() if early.heard_s < plant.now_s - _EARLY_KEPT_S]:
        if name not in state.site.strangers:
            state.put_early(name, None)
