"""Times that cannot be right. They are judged by the time of receipt and the ingot's history, never by the calendar."""

from dataclasses import replace

from daemon.engine.downtime import stop_at
from daemon.engine.ingot import Ingot
from daemon.engine.plant import Plant
from daemon.events import Event, models
from daemon.times import YEAR_2000_S, duration, iso

DAY_S = 86_400
_HOUR_S = 3600
_OLDEST_S = 365 * DAY_S  # stock may have arrived months ago, but no report is older than this
_ZONE_SLACK_S = 90
_PROMPT_S = 180  # a charge this near to the time of its order is the one that was ordered
_QUIET_S = 600  # a wrong clock spoils every message, so the lesser ones are mentioned only this often
_SAME_CLOCK = "by the same clock as the report before"

_Stop = models.FurnaceState | models.MillState
_Floor = models.Moved | models.Undo


def impossible(plant: Plant, event: Event) -> str | None:
    """Why the event's own time is not to be believed. None also if the event is to be refused for it."""
    if event.ts is None:
        return None
    if isinstance(event, _Stop) and (last := _last_redated(plant, event)):
        said_s, taken_s = last
        if said_s < event.ts < taken_s - _PROMPT_S:  # else it would count as the older of the two
            return _SAME_CLOCK
        if (
            said_s - _HOUR_S < event.ts < said_s
            and 0 < taken_s - said_s < DAY_S
            and plant.now_s < taken_s + 2 * _HOUR_S
        ):
            return None  # it is the older, from the same backlog, and would count as the newer
    if abs(age_s := plant.now_s - event.ts) <= min(plant.config.planning.tolerance_s, 3000):
        return None
    if age_s < 0:  # what the floor has done counts, whatever its date
        taken = age_s >= -DAY_S or isinstance(event, _Floor | _Stop)
        return f"{duration(-age_s)} after it was received" if taken else None
    if age_s > _OLDEST_S:
        # A clock that is reset to 2000 east of Greenwich still shows the last hours of 1999.
        is_duration = event.ts + DAY_S < YEAR_2000_S < plant.now_s and isinstance(event, models.Described)
        is_no_date = event.ts == 0 or is_duration
        return None if is_no_date else f"{duration(age_s)} before it was received"
    if isinstance(event, models.Arrival | models.Temperature):
        return None  # to believe it is to take the ingot for colder
    ingot = plant.state.ingots.get(getattr(event, "ingot_id", ""))
    if ingot and isinstance(event, models.Discharged) and _predates_misdated_charge(ingot, event.ts):
        return None
    known = _known_error_s(plant, event.ts)
    if known and age_s >= known - _ZONE_SLACK_S:
        return f"{duration(age_s)} before it was received, and a clock has been {duration(known)} behind"
    zone_s = _zone_s(age_s)
    zone = f"just {duration(zone_s)} before it was received, as if in another time zone" if zone_s else None
    if isinstance(event, _Stop):
        # A stop that seems to end early would cut a heating short. One that seems to begin early does no harm.
        name = getattr(event, "furnace", plant.MILL)
        stop = stop_at(plant.stops(name), event.ts)
        if event.state == "down" or event.from_s is not None or stop is None or stop[1] <= plant.now_s:
            return None
        redated = any(each.from_s <= event.ts < each.ts for each in plant.state.site.notices.get(name, ())[-1:])
        stale = redated or event.ts < plant.state.site.surveyed_s - DAY_S
        return f"{duration(age_s)} before it was received" if stale else zone
    if ingot is None:
        return None
    unknown_s = ingot.stamps.get("known", 0.0) - event.ts
    if unknown_s > DAY_S or (zone and unknown_s > plant.config.planning.tolerance_s):
        return "before anything was known of the ingot"
    stamps = ingot.stamps
    if isinstance(event, _Floor) and stamps.get("misdated", event.ts) < event.ts < stamps["redated"]:
        return _SAME_CLOCK
    if isinstance(event, models.Moved):
        return zone if zone and not _fits(plant, ingot, event, event.ts) else None
    return zone if isinstance(event, models.Undo) else None


def undated(plant: Plant, event: Event) -> Event:
    """Without its own time. A stop keeps every moment that it may cover, by either clock."""
    changes: dict[str, float | None] = {"ts": None}
    if isinstance(event, _Stop) and event.state == "down" and event.ts is not None:
        age_s, from_s, until_s = plant.now_s - event.ts, event.from_s, event.until_s
        if not -DAY_S <= age_s <= _OLDEST_S or _known_error_s(plant, event.ts) > DAY_S:
            times = {name: time_s for name, time_s in (("from_s", from_s), ("until_s", until_s)) if time_s is not None}
            changes |= {name: at_s + age_s for name, at_s in times.items() if abs(at_s - event.ts) < abs(age_s) / 2}
        elif isinstance(event, models.FurnaceState):
            changes["from_s"] = min(event.ts, plant.now_s) if from_s is None else from_s + min(0.0, age_s)
            changes["until_s"] = until_s and until_s + max(0.0, age_s)
    return event.model_copy(update=changes)


def charge_time(plant: Plant, ingot: Ingot, ts: float) -> tuple[float, str | None]:
    """When a reported charge is taken to have happened, and why if that is not when it says. In doubt, later."""
    tolerance_s, ordered_s = plant.config.planning.tolerance_s, ingot.stamps.get("ordered")
    arrived_s = ingot.arrived_s if "arrival" in ingot.stamps else min(ingot.arrived_s, ingot.stamps.get("known", ts))
    if ts < arrived_s - tolerance_s:
        return plant.now_s, "before its arrival"
    if ordered_s is not None and ts < ordered_s - tolerance_s:
        return plant.now_s, "long before it was ordered"
    return min(plant.now_s, max(ts, arrived_s, ordered_s or ts)), None


def possible_lag_s(plant: Plant, ingot: Ingot, ts: float) -> float:
    """By how much a reading that is believed may be newer than it says."""
    age_s, known = plant.now_s - ts, _known_error_s(plant, ts)
    if age_s < 3000:
        return 0.0
    if ts < ingot.stamps.get("known", 0.0) - DAY_S:
        return age_s
    return _zone_s(age_s) or (known if age_s >= known else 0.0)


def mention(plant: Plant, event: Event, cause: str) -> None:
    """After the event has been taken."""
    site, subject = plant.state.site, str(getattr(event, "ingot_id", None) or getattr(event, "furnace", ""))
    age_s, known_s = plant.now_s - (event.ts or 0), _known_error_s(plant, event.ts or 0)
    behind_s = age_s if age_s > DAY_S else _zone_s(age_s)
    if behind_s and not 0 < known_s < behind_s - _ZONE_SLACK_S:
        site.clock_behind = behind_s, plant.now_s  # the least counts, as a larger one may be the same and a delay
    if isinstance(event, _Floor) and (ingot := plant.state.ingots.get(subject)):
        stamps = ingot.stamps | {"misdated": event.ts or 0.0, "redated": plant.now_s}
        if isinstance(event, models.Charged) and ingot.status == "placed":  # since then at least, by either clock
            stamps["inside"] = max(stamps.get("inside", 0.0), min(event.ts or 0.0, plant.now_s))
        plant.state.put(replace(ingot, stamps=stamps))
    elif isinstance(event, _Stop):
        site.redated_stops[subject or plant.MILL] = event.ts or 0.0, plant.now_s
    if not isinstance(event, _Floor | _Stop) and abs(plant.now_s - site.bad_time_s) < _QUIET_S:
        return
    site.bad_time_s, about = plant.now_s, subject or "the mill"
    message = f"an event for {about} is dated {iso(event.ts or 0)}, {cause}; the time of receipt is used instead"
    plant.notice("bad_time", subject, f"{message}. Check the sender's clock and time zone")


def _last_redated(plant: Plant, event: _Stop) -> tuple[float, float] | None:
    """How the unit's latest report was dated and when it was taken, if its date was not believed."""
    site, name = plant.state.site, getattr(event, "furnace", plant.MILL)
    times_s = site.redated_stops.get(name)
    return times_s if times_s and all(each.ts <= times_s[1] for each in site.notices.get(name, ())) else None


def _predates_misdated_charge(ingot: Ingot, ts: float) -> bool:
    """However wrong their clock is, it shows which of the two came first."""
    said_s = ingot.stamps.get("misdated", -DAY_S)
    return ingot.status == "placed" and said_s == ingot.stamps.get("inside", -1.0) and 0 < said_s - ts < DAY_S


def _fits(plant: Plant, ingot: Ingot, event: models.Moved, ts: float) -> bool:
    """True if the ingot's orders or earlier reports make it likelier that the report is late than misdated."""
    tolerance_s = plant.config.planning.tolerance_s
    if isinstance(event, models.Discharged):
        if event.requeue or any(v.placement and abs(ts - v.stay.out_s) <= tolerance_s for v in ingot.visits):
            return True
        stay = ingot.placement
        if stay is None or stay.discharge_order:
            return stay is None or ts >= stay.out_s
        return ts >= stay.start_s or "charged" in ingot.stamps  # nobody ordered it, and the charge was dated rightly
    for visit in ingot.visits:
        stay = visit.placement
        if "charged" in visit.stamps or stay is None:
            fits = ts == visit.stamps.get("charged")
        else:
            last_s = (
                max(stay.expires_s, stay.start_s + tolerance_s) if visit.ended_s is None else stay.start_s + _PROMPT_S
            )
            same_place = event.furnace in (None, stay.furnace) and event.slot in (None, stay.slot)
            fits = same_place and stay.start_s - _PROMPT_S <= ts <= last_s
        if fits:
            return True
    return False


def _known_error_s(plant: Plant, ts: float) -> float:
    seen = plant.state.site.clock_behind
    return seen[0] if seen and abs(ts + seen[0] - seen[1]) < DAY_S else 0.0


def _zone_s(age_s: float) -> float:
    """0 unless the age is that of another zone. Zones differ by whole hours, and from three and a half on by halves."""
    step_s = 3600 if age_s < 3.25 * 3600 else 1800
    nearest_s = round(age_s / step_s) * step_s
    return nearest_s if 0 < nearest_s <= 14 * 3600 and abs(age_s - nearest_s) <= _ZONE_SLACK_S else 0.0
