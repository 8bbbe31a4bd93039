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
    """In the order of doing. A charge names the ingot that must first leave its slot."""
    leaving = {(order.furnace, order.slot): order for order in snapshot.orders if order.action == "discharge"}

    def turn(order: Order) -> tuple[str, bool, int]:
        return order.at, order.action == "charge", order.seq

    for order in sorted(snapshot.orders, key=turn):
        before = leaving.get((order.furnace, order.slot))
        blocks = before and before.ingot_id != order.ingot_id and turn(before) < turn(order)
        yield order.model_dump(include=_SHOWN) | {"after": before.ingot_id if before and blocks else None}


def _is_moot(cancelled: Order, snapshot: Snapshot) -> bool:
    """The floor has reported it done anyway, or the very same is ordered again for now. Nobody must be stopped."""
    ingot = snapshot.ingots.get(cancelled.ingot_id)
    if ingot is None or ingot.visit != cancelled.visit or "discharged" in ingot.stamps:
        return True
    if cancelled.action == "charge" and ingot.placement and ingot.stay.charge_confirmed:
        return True
    task, now = attrgetter("action", "ingot_id", "furnace", "slot"), iso(snapshot.now_s)
    return any(task(order) == task(cancelled) and order.at <= now for order in snapshot.orders)


def _reports(snapshot: Snapshot) -> Iterator[dict[str, Any]]:
    loads = {row.ingot_id: row.load for row in snapshot.schedule.in_furnace}
    for ingot in snapshot.ingots.values():
        if not (kind := ingot.undoable):
            continue
        stay = ingot.placement
        at_s = ingot.stay.start_s if kind == "charged" else ingot.stamps["discharged"]
        if at_s > snapshot.now_s - _UNDO_OFFERED_S:
            place = {"furnace": stay and stay.furnace, "load": loads.get(ingot.id)}
            yield {"ingot_id": ingot.id, "kind": kind, "at_s": at_s} | place
