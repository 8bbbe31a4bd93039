"""Judges the orders in force against the steel. It is asked whenever the service has heard all that was sent."""

import copy
import math
from dataclasses import replace

from scheduler import thermal

_SLACK_S = 30  # readings are rounded, and an order may go out a few seconds after its time
_CRANE_S = 121  # by which a late draw may crowd the next one


def faults_of(crew, known):
    """`known` has what the service cannot have been told, or has said that it will not keep to."""
    orders = [order for order in crew.in_force.values() if order["expires_s"] > crew.now_s]
    orders.sort(key=lambda order: (order["at_s"], order["seq"]))
    if known.assumes and any(order["at_s"] < crew.now_s - 0.01 for order in orders):
        return  # the crane is behind, and has not said so yet
    for order in orders:
        judge = _against_charge if order["action"] == "charge" else _against_discharge
        for cause in judge(crew, known, order, max(order["at_s"], crew.now_s), orders):
            if cause == "full slot" or not known.unreported:
                yield f"{cause}: {order['action']} of {order['ingot_id']}, order {order['order_id']}"


def _against_charge(crew, known, order, at_s, orders):
    furnace, waiting = crew.furnaces[order["furnace"]], crew.yard.get(order["ingot_id"])
    leaving = {o["ingot_id"] for o in orders if o["action"] == "discharge" and o["at_s"] <= at_s + 0.01}
    leaving = leaving if known.assumes else set()
    before = [o for o in orders[: orders.index(order)] if (o["action"], o["furnace"]) == ("charge", order["furnace"])]
    others = [(visit.slot, visit.ingot) for visit in furnace.inside]
    others += [(o["slot"], crew.yard[o["ingot_id"]].ingot) for o in before if o["ingot_id"] in crew.yard]
    others = [(slot, ingot) for slot, ingot in others if ingot.id not in leaving and ingot.id != order["ingot_id"]]
    if any(slot == order["slot"] for slot, _ in others):
        yield "full slot"
    if waiting is None:
        yield "not in the yard"
        return
    ingot, config = waiting.ingot, furnace.config
    if ingot.mass_kg + sum(other.mass_kg for _, other in others) > (config.capacity_kg or 1e9):
        yield "above capacity"
    if config.kind == "batch" and any(other.recipe != ingot.recipe for _, other in others):
        yield "mixed recipes"
    staying = [visit for visit in furnace.inside if visit.ingot.id not in leaving]
    was_said_empty = any(visit.ingot.id in known.misreported for visit in staying)
    load = _load_of(crew, known, staying[-1], orders) if staying else []
    if {v.ingot.id for v in load} - {v.ingot.id for v in staying} and not was_said_empty:
        yield "added to a load that is being drawn"
    if furnace.stops.end_of(at_s):
        yield "furnace down"
    if at_s < (ingot.not_before_s or 0) - 0.01:
        yield "before its not_before"
    if ingot.grade == "N" and ingot.id not in known.unmeasured:
        band_s = thermal.model(ingot.section).band_s(ingot.curve.origin_s, *crew.config.grade("N").forbidden_c)
        if band_s[0] + _SLACK_S < at_s < band_s[1] - _SLACK_S:
            yield "in its band"


def _against_discharge(crew, known, order, at_s, orders):
    name = order["ingot_id"]
    if (visit := crew.inside.get(name)) is None:
        if name in crew.yard and not known.assumes:
            yield "never charged"
        return
    mates = _load_of(crew, known, visit, [o for o in orders if o is not order])
    if _ready_s(crew, visit, mates, at_s) > at_s + _SLACK_S and not any(
        v.ingot.id in known.unmeasured for v in mates or [visit]
    ):
        yield "cold"
    if order["at_s"] < crew.now_s - 0.01:
        return  # the mill was free at its time, and the crane has missed that
    ahead = [o for o in orders[: orders.index(order)] if o["action"] == "discharge"]
    if (obstacle := crew.mill.against_draw(at_s, visit.ingot)) and obstacle.cause == "mill standing":
        yield "mill standing"
    elif obstacle and obstacle.until_s > at_s + _CRANE_S and order["heard_s"] == crew.now_s:
        yield "mill busy"
    for other in (o for o in ahead if o["ingot_id"] in crew.inside):
        ingot = crew.inside[other["ingot_id"]].ingot
        needs_s = crew.config.mill.takt_s if ingot.mill_s is None else ingot.mill_s
        if (
            other["at_s"] + needs_s + crew.config.mill.changeover_s * (ingot.family != visit.ingot.family)
            > at_s + _SLACK_S
        ):
            yield "closer than the takt"
    gone = {o["ingot_id"] for o in ahead} | known.out_of_sequence
    if visit.ingot.sequence is not None and name not in known.out_of_sequence and order["heard_s"] == crew.now_s:
        for other in (each.ingot for each in (*crew.yard.values(), *crew.inside.values())):
            if other.sequence is not None and other.sequence < visit.ingot.sequence and other.id not in gone:
                yield f"ahead of number {other.sequence}"


def _load_of(crew, known, visit, orders):
    """Empty but in a batch furnace. What was heated through and said or ordered to be out is not fired again."""
    if not (load := crew.furnaces[visit.furnace]._load):
        return []
    last_s = load[-1].charged_s
    draws = (o for o in (*orders, *crew.carried_out.values()) if o["action"] == "discharge")
    overdue = {o["ingot_id"]: o["at_s"] for o in draws if o["at_s"] <= last_s}
    load = [v for v in load if v is visit or overdue.get(v.ingot.id, 0) < v.charged_s]
    return [
        replace(v, heat_s=0) if v.ingot.id in known.misreported and v.charged_s + v.heat_s <= last_s else v
        for v in load
    ]


def _ready_s(crew, visit, load, at_s):
    """A whole heating from the end of a stop is enough too, however little it had before."""
    furnace = copy.copy(crew.furnaces[visit.furnace])
    ends_s = [until_s for from_s, until_s in furnace.stops.spans if from_s < at_s and until_s < math.inf]

    def heated_from(start_s):
        furnace._load = [replace(v, charged_s=max(v.charged_s, start_s)) for v in load]
        return furnace.ready_s(replace(visit, charged_s=max(visit.charged_s, start_s)), at_s)

    return min(map(heated_from, (0, *ends_s)))
