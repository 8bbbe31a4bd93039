"""Follows reheatd's orders as a crane's display would, handling repeats, cancels and expiry.

Usage: python subscriber.py [HOST [PORT [PREFIX]]]    Needs paho-mqtt 2.
"""

import json
import sys
import time
from contextlib import suppress
from datetime import datetime
from queue import Empty, SimpleQueue
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

Order = dict[str, Any]


def seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


class Orders:
    """A real controller keeps `waiting` and `seen` on disk, and acknowledges a message only once they are saved."""

    def __init__(self) -> None:
        self.waiting: dict[str, Order] = {}
        self.seen: dict[str, float] = {}  # order ids, with when they may be forgotten

    def receive(self, order: Order) -> list[tuple[str, Order]]:
        if order["order_id"] in self.seen:
            return []  # a repeat has the same id and content
        self.seen[order["order_id"]] = seconds(order["expires_at"]) + 86_400
        if order["action"] != "cancel":
            self.waiting[order["order_id"]] = order
            return []
        # Marking it as seen also stops an order that arrives after its cancel.
        self.seen.setdefault(order["cancels"], self.seen[order["order_id"]])
        return [("withdrawn" if self.waiting.pop(order["cancels"], None) else "undo if begun", order)]

    def due(self, now_s: float) -> list[tuple[str, Order]]:
        """By `seq`, so that a slot is emptied before it is filled."""
        self.seen = {order_id: until_s for order_id, until_s in self.seen.items() if until_s > now_s}
        ready = sorted((o for o in self.waiting.values() if seconds(o["at"]) <= now_s), key=lambda o: o["seq"])
        for order in ready:
            del self.waiting[order["order_id"]]
        return [("expired" if now_s > seconds(order["expires_at"]) else order["action"], order) for order in ready]


def main(host: str = "127.0.0.1", port: str = "1883", prefix: str = "reheat") -> None:
    orders = Orders()
    inbox: SimpleQueue[bytes] = SimpleQueue()
    # A fixed id and a lasting session make the broker keep orders while this program is away.
    client = Client(CallbackAPIVersion.VERSION2, "crane-" + prefix.replace("/", "-"), clean_session=False)
    client.on_connect = lambda client, *_: client.subscribe(f"{prefix}/dispatch/+", qos=1)
    client.on_subscribe = lambda *_: print("listening", flush=True)
    client.on_message = lambda _client, _data, message: inbox.put(bytes(message.payload))
    client.connect_async(host, int(port))
    client.loop_start()
    while True:
        try:  # only in a pause is anything due, so that a cancel in a backlog is seen before its order is obeyed
            steps = orders.receive(json.loads(inbox.get(timeout=0.2)))
        except Empty:
            steps = orders.due(time.time())
        except (ValueError, KeyError, TypeError) as error:
            print(f"not an order: {error!r}", file=sys.stderr)
            continue
        for step, order in steps:
            print(f"{step}: {order['ingot_id']}, {order['furnace']} slot {order['slot']}", flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main(*sys.argv[1:4])
