"""Which stay and which place a report from the floor is about."""

from dataclasses import replace

from daemon.config import FurnaceConfig
from daemon.engine import _visits
from daemon.engine.ingot import Ingot, Placement
from daemon.engine.plant import Plant
from daemon.errors import Refusal
from daemon.events import models

_UNDERHEATED = 0.9  # of the predicted heating time


def left_early(stay: Placement, out_s: float) -> bool:
    return out_s < stay.ready_s - (1 - _UNDERHEATED) * stay.heat_s


def is_old_news(ingot: Ingot, event: models.Moved) -> bool:
    """About an earlier visit, or a report that has been taken back."""
    if event.visit is not None and event.visit < ingot.visit:
        return True
    if event.ts is None:
        return False
    report = "charged" if isinstance(event, models.Charged) else "discharged"
    is_earlier = event.visit is None and event.ts < _visits.left_s(ingot)  # one that names this visit is misdated
    if is_earlier or event.ts < ingot.stamps.get(f"undone {report}", -1.0):
        return True
    return report == "discharged" and any(event.ts == visit.stamps.get("said out") for visit in ingot.visits)


def left_undated(ingot: Ingot) -> bool:
    """Its discharge counts from its receipt, so it may have been earlier."""
    return ingot.stamps.get("said out", 0.0) < 0


def ends_last_visit(plant: Plant, ingot: Ingot, event: models.Discharged, ts: float) -> bool:
    """True for a late report of the visit before, which was only assumed to have ended, and for its repeat."""
    if event.visit is not None or not ingot.earlier:
        return False
    stay = ingot.placement
    if stay and stay.charge_confirmed and ts < stay.start_s:
        return "discharged" not in ingot.earlier[-1].stamps
    under_way = stay is not None and (stay.charge_confirmed or (plant.assumes and not left_early(stay, ts)))
    repeats_s = _visits.left_s(ingot) + (0.0 if stay else plant.config.planning.tolerance_s)  # too soon for a heat
    return not under_way and ("discharged" not in ingot.earlier[-1].stamps or ts <= repeats_s)


def is_back_inside(plant: Plant, ingot: Ingot, event: models.Charged, ts: float) -> bool:
    """For a finished ingot: is this a new charge, and not word of the old one? In doubt it is, as it takes a slot."""
    stay, out_s = ingot.placement, ingot.stamps.get("discharged")
    if ingot.status != "done":
        return False
    if event.visit is not None and event.visit > ingot.visit:
        return True
    if out_s is None:
        return stay is not None and stay.charge_confirmed and not stay.displaced_by and ts > stay.out_s
    is_owed = stay is None or not (plant.assumes or stay.charge_confirmed)  # a report of the old charge
    if event.ts is not None and left_undated(ingot) and not is_owed:
        return ts > ingot.stamps.get("inside", ingot.stamps.get("charged", -1.0))  # it may have left before `out_s`
    if event.ts is not None:
        return ts > out_s or (ts == out_s and bool(stay and stay.charge_confirmed and ts > stay.start_s))
    return not is_owed or ts > out_s + plant.config.planning.order_valid_s


def heated_again(plant: Plant, ingot: Ingot, event: models.Charged) -> Ingot:
    """A second heat; or, if it was not heated through, the same heat from its start."""
    stay = ingot.placement
    out_s = stay.out_s if stay else ingot.stamps["discharged"]
    if (event.visit or 0) <= ingot.visit and (stay is None or left_early(stay, out_s)):
        stamps = {name: at_s for name, at_s in ingot.stamps.items() if name != "discharged"} | {"requeued": out_s}
        return replace(ingot, status="waiting", placement=None, ended_s=None, stamps=stamps, readings_inside=())
    visit = _visits.next_visit(ingot, min(out_s, ingot.stamps.get("ordered out", out_s)))  # in doubt, colder
    return _visits.after(ingot, replace(visit, visit=max(visit.visit, event.visit or 0)))


def where(plant: Plant, ingot: Ingot | None, event: models.Charged, ts: float) -> tuple[str, int]:
    """The place that the event names. What it leaves out is taken from the order, or else is the likeliest."""
    named, old = plant.known_furnace(event.furnace, ingot), ingot.placement if ingot else None
    if old and event.furnace in (None, old.furnace) and event.slot in (None, old.slot):
        return old.furnace, old.slot
    if event.furnace is not None:  # it may have gone in before the config changed
        slots = plant.state.site.most_slots.get(event.furnace, 0)
        if event.slot is not None and event.slot <= slots:
            return event.furnace, event.slot
        named = named or FurnaceConfig(id=event.furnace, slots=max(1, slots))
    if old and event.furnace is None:
        named = plant.config.furnace(old.furnace)
    taken = {(other.stay.furnace, other.stay.slot): other.stay for other in plant.state.placed.values()}
    unknown = {(each.furnace, each.slot) for name, each in plant.state.site.strangers.items() if name != event.ingot_id}
    orders = [order for visit in ingot.visits for order in visit.orders] if ingot else []
    last = ingot.earlier[-1].placement if ingot and ingot.earlier and not ingot.orders else None
    former = (last.furnace, last.slot) if last else (orders[-1].furnace, orders[-1].slot) if orders else None

    def likelihood(place: tuple[FurnaceConfig, int]) -> tuple[bool, int, float]:
        key = place[0].id, place[1]
        misfit, stay = bool(ingot and plant.heating.misfit(ingot.spec, place[0])), taken.get(key)
        if stay is None:
            return misfit, 2 if key in unknown else 0, key != former
        if not stay.charge_confirmed and ts <= stay.expires_s:
            return misfit, 1, -stay.turn  # it went in instead of the ingot ordered last
        return misfit, 2, stay.out_s

    furnaces = [named] if named else plant.config.furnaces
    places = [(f, slot) for f in furnaces for slot in range(1, f.slots + 1) if event.slot in (None, slot)]
    if not places:
        raise Refusal("slot", f"there is no slot {event.slot} in {', '.join(f.id for f in furnaces)}")
    furnace, slot = min(places, key=likelihood)
    return furnace.id, slot
