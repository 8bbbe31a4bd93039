"""Times that cannot be right. They are judged by the time of receipt and the ingot's history, never by the calendar."""

from daemon.engine.ingot import Ingot
from daemon.engine.plant import Plant
from daemon.events import Event, models
from daemon.times import duration, iso

_OLDEST_S = 365 * 86_400  # stock may have arrived months ago, but no report is older than this
_ZONE_SLACK_S = 90
_QUIET_S = 600  # a wrong clock spoils every message, so the lesser ones are mentioned only this often


def impossible(plant: Plant, event: Event) -> str | None:
    """Why the event's own time is not to be believed."""
    if event.ts is None:
        return None
    if (age_s := plant.now_s - event.ts) > _OLDEST_S:
        return f"{duration(age_s)} before it was received"
    if isinstance(event, models.FurnaceState | models.MillState):
        # A stop that seems to end early would cut a heating short. One that seems to begin early does no harm.
        return _zone(age_s) if event.state == "up" and event.from_s is None else None
    if isinstance(event, models.IngotEvent) and not isinstance(event, models.Arrival | models.Temperature):
        ingot = plant.state.ingots.get(event.ingot_id)
        if ingot and event.ts < ingot.stamps.get("known", 0.0) - plant.config.planning.tolerance_s:
            return "before anything was known of the ingot"
    return None


def charge_time(plant: Plant, ingot: Ingot, ts: float) -> tuple[float, str | None]:
    """When a reported charge is taken to have happened, and why if that is not when it says. In doubt, later."""
    tolerance_s, ordered_s = plant.config.planning.tolerance_s, ingot.stamps.get("ordered")
    arrived_s = ingot.arrived_s if "arrival" in ingot.stamps else ts
    if ts < arrived_s - tolerance_s:
        return plant.now_s, "before its arrival"
    if ordered_s is not None and ts < ordered_s - tolerance_s:
        return plant.now_s, "long before it was ordered"
    if ingot.placement is None and (cause := _zone(plant.now_s - ts)):
        return plant.now_s, cause
    return min(plant.now_s, max(ts, arrived_s, ordered_s or ts)), None


def mention(plant: Plant, event: Event, cause: str) -> None:
    site, subject = plant.state.site, str(getattr(event, "ingot_id", None) or getattr(event, "furnace", ""))
    if isinstance(event, models.Measured) and abs(plant.now_s - site.bad_time_s) < _QUIET_S:
        return
    site.bad_time_s, about = plant.now_s, subject or "the mill"
    message = f"an event for {about} is dated {iso(event.ts or 0)}, {cause}; the time of receipt is used instead"
    plant.notice("bad_time", subject, f"{message}. Check the sender's clock and time zone")


def _zone(age_s: float) -> str | None:
    """Zones differ by whole hours, and from three and a half on also by half hours."""
    step_s = 3600 if age_s < 3.25 * 3600 else 1800
    nearest_s = round(age_s / step_s) * step_s
    if 0 < nearest_s <= 14 * 3600 and abs(age_s - nearest_s) <= _ZONE_SLACK_S:
        return f"just {duration(nearest_s)} before it was received, as if in another time zone"
    return None
