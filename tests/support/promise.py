"""Holds a run to the promise in docs/guarantees.md. It reads only JSON, and shares no code with the engine."""

import json
from collections import Counter
from datetime import datetime


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def nothing_acknowledged_is_lost(acknowledged, journal):
    stored = Counter()
    for entry in journal:
        if entry.kind == "event":
            stored[json.loads(entry.payload)["event_id"], entry.outcome] += 1
    for _, fields in acknowledged:
        accepted, rejected = (stored[fields["event_id"], outcome] for outcome in ("accepted", "rejected"))
        assert accepted + rejected, f"lost: {fields}"
        assert accepted <= 1, f"applied twice: {fields}"


def orders_are_fresh_and_never_change(published):
    by_id, by_seq = {}, {}
    for sent_s, order in published:
        assert by_id.setdefault(order["order_id"], order) == order, f"two contents: {order}"
        assert by_seq.setdefault(order["seq"], order) == order, f"seq used twice: {order}"
        assert sent_s <= seconds(order["expires_at"]), f"stale: {order}"
    assert list(by_seq) == sorted(by_seq), "first deliveries are out of sequence"


def one_charge_order_in_force(orders):
    """As a subscriber sees it, skipping repeats."""
    in_force, heard = {}, set()
    for order in orders:
        if order["order_id"] in heard:
            continue
        heard.add(order["order_id"])
        if order["action"] == "cancel" and in_force.get(order["ingot_id"]) == order["cancels"]:
            del in_force[order["ingot_id"]]
        elif order["action"] == "charge":
            assert order["ingot_id"] not in in_force, f"two charge orders in force: {order}"
            in_force[order["ingot_id"]] = order["order_id"]


def no_slot_is_given_twice(journal, feedback):
    """Follows the orders and the floor's reports in the order in which the service stored them."""
    holders = {}  # place: the order or report that took it
    out_orders, reported_s, charged_s, gone = {}, {}, {}, set()
    for entry in journal:
        fields = json.loads(entry.payload) if entry.kind in ("order", "event", "call") else {}
        name, kind = fields.get("ingot_id"), entry.topic.rpartition("/")[2]
        place = fields.get("furnace"), fields.get("slot")
        if entry.kind == "checkpoint" or fields.get("method") == "clock_stepped":
            # The clock may have been set, and then times from before cannot be compared with later ones.
            out_orders = {key: out | {"at": None} for key, out in out_orders.items()}
        elif entry.kind == "event" and entry.outcome == "accepted" and kind in ("charged", "discharged"):
            if kind == "charged" and "ts" in fields:
                if fields["ts"] < charged_s.get(name, 0):
                    continue  # the plant has since reported the ingot somewhere else
                charged_s[name] = fields["ts"]
            holders = {where: holder for where, holder in holders.items() if holder["ingot_id"] != name}
            if kind == "discharged":
                gone.add(name)
            elif name not in gone:
                # Of two ingots reported into one slot, the journal cannot say for certain which one stayed.
                time_s, rival = min(fields.get("ts", entry.at_s), entry.at_s), holders.pop(place, None)
                if (rival is None or "order_id" in rival) and time_s >= reported_s.get(place, 0):
                    holders[place] = fields
                reported_s[place] = max(time_s, reported_s.get(place, 0))
        elif entry.kind == "order" and fields["action"] == "cancel":
            holders = {where: h for where, h in holders.items() if h.get("order_id") != fields["cancels"]}
            out_orders = {key: out for key, out in out_orders.items() if out["order_id"] != fields["cancels"]}
        elif entry.kind == "order" and fields["action"] == "discharge":
            out_orders[name] = fields
        elif entry.kind == "order":
            if holder := holders.get(place):
                out = out_orders.get(holder["ingot_id"]) if feedback == "assume" else None
                assert out, f"slot given twice: {fields} while it has {holder}"
                assert not out["at"] or seconds(out["at"]) <= seconds(fields["at"]), f"charged before {out}: {fields}"
            holders[place] = fields
