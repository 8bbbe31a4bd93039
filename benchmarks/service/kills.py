"""Kills the service with SIGKILL at random moments under simulated load, then checks the promise from outside.

python -m benchmarks.service.kills [--kills 100] [--postgresql]
"""

import argparse
import json
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tests.support.mosquitto import Mosquitto, Plant, wait_for
from tests.support.postgres import Postgres
from tests.support.process import Process, journal, settings

EVENTS_PER_S = 200
BURST = 20
MOST_WAITING = 40
SLOTS = 8


@dataclass(frozen=True)
class Report:
    events: int
    orders: int
    resent: int  # orders heard more than once
    redelivered: int  # events stored and then delivered again
    faults: list[str]


def kill_under_load(folder: Path, broker: Any, database_url: str, kills: int, seed: int = 0) -> Report:
    chance, finished, sent = random.Random(seed), threading.Event(), list[str]()
    values = settings(
        folder,
        broker.url,
        storage={"url": database_url},
        planning={"interval_s": 0.3, "budget_s": 0.1},
        furnaces=[{"slots": SLOTS}],
    )
    with Process(folder, values) as service, Plant(broker.port, topics=["dispatch/#", "rejected"]) as plant:
        service.logged("online")
        feeder = threading.Thread(target=_feed, args=(plant, sent, finished), daemon=True)
        feeder.start()
        for _ in range(kills):
            # A third die in the backlog, or while they start; the rest while they dispatch.
            if chance.random() < 2 / 3:
                service.logged("online")
                time.sleep(chance.uniform(0, 0.7))
            else:
                service.logged("leading")
                time.sleep(chance.uniform(0, 0.3))
            service.kill()
            service.start()
        finished.set()
        feeder.join()
        plant.send("hold", ingot_id="the last event")
        plant.expect("rejected", ingot_id="the last event")
        ingots = {name for name in sent if name.startswith("I")}

        def unfinished() -> set[str]:
            return ingots - {order["ingot_id"] for order in plant.on("dispatch", action="discharge")}

        wait_for(lambda: not unfinished(), lambda: f"the discharge of {sorted(unfinished())[:5]}", 120)
        service.stop()
        heard = plant.on("dispatch")
    entries = journal(values)
    stored = Counter(entry.event_id for entry in entries if entry.outcome == "accepted")
    faults = [f"event {name} took effect {stored[name]} times" for name in sent if stored[name] != 1]
    orders = len({order["order_id"] for order in heard})
    repeats = sum(entry.outcome == "repeat" for entry in entries)
    return Report(len(sent), orders, len(heard) - orders, repeats, faults + order_faults(heard))


def order_faults(heard: list[dict[str, Any]]) -> list[str]:
    """What a crane that obeyed these orders, in the order heard, would find wrong."""
    faults, known, charged = [], dict[int, dict[str, Any]](), set[str]()
    inside: dict[int, str] = {}
    for order in heard:
        seq, ingot, slot = order["seq"], order["ingot_id"], order["slot"]
        if seq in known:
            faults += [f"order {seq} came again with other content"] if order != known[seq] else []
            continue
        faults += [f"order {seq} came after {len(known)} others"] if seq != len(known) + 1 else []
        known[seq] = order
        if order["action"] == "charge":
            faults += [f"{ingot} was charged twice"] if ingot in charged else []
            faults += [f"slot {slot} was given to {ingot} with {inside[slot]} in it"] if slot in inside else []
            inside[slot] = ingot
            charged.add(ingot)
        elif order["action"] == "cancel" or inside.pop(slot, None) != ingot:
            faults.append(f"order {seq} has no cause: {order}")  # nothing in this load calls for a cancel
    return faults


def _feed(plant: Any, sent: list[str], finished: threading.Event) -> None:
    """An event counts as sent once the broker has confirmed it."""
    chance, arrived = random.Random(1), 0
    while not finished.wait(BURST / EVENTS_PER_S):
        # The service is down most of the time, so arrivals wait for it; readings do not.
        admitted = min(BURST // 4, MOST_WAITING - arrived + len(plant.heard) // 2)
        names = [f"I{arrived + k}" for k in range(admitted)]
        arrived += len(names)
        events = [("arrival", {"ingot_id": name, "due": 2e9, "heat_s": chance.uniform(0.02, 0.2)}) for name in names]
        for k in range(BURST - len(names)):
            names.append(f"T{len(sent) + k}")
            ingot = f"I{max(0, arrived - chance.randint(0, MOST_WAITING))}"
            events.append(("temperature", {"ingot_id": ingot, "temperature_c": chance.uniform(600, 610)}))
        receipts = [
            plant.client.publish(f"reheat/events/{kind}", json.dumps({"event_id": name, **fields}), 1)
            for name, (kind, fields) in zip(names, events, strict=True)
        ]
        receipts[-1].wait_for_publish()  # the broker confirms in order
        sent += names


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--postgresql", action="store_true")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(Postgres()).new_database() if options.postgresql else f"sqlite:///{folder}/db"
        broker = stack.enter_context(Mosquitto(folder / "mosquitto"))
        report = kill_under_load(folder, broker, url, options.kills, options.seed)
    print(f"{options.kills} kills, {report.events} events, {report.orders} orders, {len(report.faults)} faults")
    print(f"{report.redelivered} stored events came again, and {report.resent} orders were sent again")
    print(*report.faults[:20], sep="\n")
    sys.exit(bool(report.faults))


if __name__ == "__main__":
    main()
