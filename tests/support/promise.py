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
            stored[json.loads(entry.payload).get("event_id"), entry.outcome] += 1
    for _, fields in acknowledged:
        accepted, rejected = (stored[fields.get("event_id"), outcome] for outcome in ("accepted", "rejected"))
        assert accepted + rejected, f"lost: {fields}"
        assert accepted <= 1 or "event_id" not in fields, f"applied twice: {fields}"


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
        visit = order["ingot_id"], order["visit"]
        if order["action"] == "cancel" and in_force.get(visit) == order["cancels"]:
            del in_force[visit]
        elif order["action"] == "charge":
            assert visit not in in_force, f"two charge orders in force: {order}"
            in_force[visit] = order["order_id"]
