"""What the board's "Do now" shows: the orders in force, those cancelled, the slots that wait, and the last reports."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from daemon.engine import Snapshot
from daemon.engine.outputs import Order
from daemon.times import iso

_SHOWN = {"order_id", "action", "ingot_id", "furnace", "slot", "at", "visit", "load"}
_UNDO_OFFERED_S = 1800


def crew_fields(snapshot: Snapshot) -> dict[str, Any]:
    return {
        "orders": list(_orders(snapshot)),
        "cancelled": [
            order.model_dump(include=_SHOWN) | {"cancelled_at": cancel.at, "reason": cancel.reason}
            for order, cancel in sorted(snapshot.cancelled, key=lambda pair: -pair[1].seq)
            if not _is_moot(order, snapshot)
        ],
        "reports": sorted(_reports(snapshot), key=lambda report: -report["at_s"])[:100],
    }


def _orders(snapshot: Snapshot) -> Iterator[dict[str, Any]]:
    """In the order of doing, each with the ingot that must be out first: of its slot, or on its way to the mill."""
    now, confirms = iso(snapshot.now_s), snapshot.config.planning.feedback == "confirm"
    paced = {row.ingot_id for row in snapshot.schedule.in_furnace if row.mill_s > 0}
    leaving: dict[tuple[str, int], str] = {}
    ahead = None  # when a crew is behind, several discharges are due, but the mill still takes one at a time
    for order in sorted(snapshot.orders, key=lambda order: (order.at, order.action == "charge", order.seq)):
        place = order.furnace, order.slot
        if order.action == "charge":
            after = leaving.get(place)
        else:
            after, leaving[place] = (ahead if confirms and order.at <= now else None), order.ingot_id
            ahead = order.ingot_id if order.ingot_id in paced else ahead
        yield order.model_dump(include=_SHOWN) | {"after": after}


def _is_moot(cancelled: Order, snapshot: Snapshot) -> bool:
    """The floor has reported it done anyway, or the very same is ordered again, no later. Nobody must be stopped."""
    ingot = snapshot.ingots.get(cancelled.ingot_id)
    if ingot is None or ingot.visit != cancelled.visit or ingot.discharged_s is not None:
        return True
    if cancelled.action == "charge" and ingot.placement and ingot.stay.charge_confirmed:
        return True
    task, latest = attrgetter("action", "ingot_id", "furnace", "slot"), max(iso(snapshot.now_s), cancelled.at)
    return any(task(order) == task(cancelled) and order.at <= latest for order in snapshot.orders)


def _reports(snapshot: Snapshot) -> Iterator[dict[str, Any]]:
    for ingot in snapshot.ingots.values():
        report = ingot.last_report
        if report and report.when.latest_s > snapshot.now_s - _UNDO_OFFERED_S:
            stay = next((each for each in ingot.occupations if report.when in (each.seen, each.left)), None)
            place = {"furnace": stay and stay.furnace, "load": stay and stay.load}
            yield {"ingot_id": ingot.id, "kind": report.kind, "at_s": report.when.latest_s} | place
