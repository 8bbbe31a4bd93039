"""A simulated yard that keeps a real service's queue at one length, and times its answers."""

import json
import os
import random
import subprocess
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from tests.support.mosquitto import wait_for

SLOTS = 8
_THICKNESSES_MM = (250, 400, 600, 800)


@dataclass(frozen=True)
class Usage:
    cpu_s: float
    peak_mb: float


def usage(pid: int) -> Usage:
    """Linux only."""
    times = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    peak_kb = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    return Usage(sum(map(int, times)) / os.sysconf("SC_CLK_TCK"), int(peak_kb) / 1000)


class Yard:
    """For a service with `feedback = "confirm"` and `SLOTS` slots. Every ingot goes through the thermal model."""

    def __init__(self, plant: Any, waiting: int) -> None:
        self._plant, self._chance, self._numbers = plant, random.Random(0), count()
        self._waiting, self._freed = waiting, 0
        self._surfaces_c: dict[str, float] = {}

    def fill(self) -> None:
        for _ in range(self._waiting + SLOTS):
            self._arrive()
        self._plant.expect("dispatch", SLOTS)
        self._catch_up()

    def readings(self, number: int) -> list[str]:
        ingots = self._chance.choices(list(self._surfaces_c), k=number)
        return [
            self._event(ingot, temperature_c=round(self._surfaces_c[ingot] + self._chance.gauss(0, 5), 1))
            for ingot in ingots
        ]

    def free_a_slot(self) -> float:
        """Seconds from publishing a discharge until the charge order for its slot was heard."""
        return self._free(1)

    def free_a_load(self) -> float:
        """The same, from the last discharge of a load until the first order of the next."""
        self._catch_up()
        for order in (orders := self._orders()[self._freed :]):
            self._publish("charged", self._event(json.loads(order.payload)["ingot_id"]))
        return self._free(len(orders))

    def read_some(self, number: int) -> None:
        for payload in self.readings(number):
            self._publish("temperature", payload)

    def _free(self, number: int) -> float:
        orders = self._orders()
        for order in orders[self._freed : self._freed + number]:
            self._surfaces_c.pop(ingot := json.loads(order.payload)["ingot_id"], None)
            started_s = time.monotonic()
            self._publish("discharged", self._event(ingot))
        self._freed += number
        order = wait_for(lambda: self._orders()[len(orders) :], "a charge order")[0]
        for _ in range(number):
            self._arrive()
        return float(order.timestamp - started_s)  # paho stamps a message as it reads it

    def _catch_up(self) -> None:
        answered = len(self._plant.on("rejected"))
        self._plant.publish("events/temperature", "end")
        wait_for(lambda: len(self._plant.on("rejected")) > answered, "the service to catch up", 300)

    def _orders(self) -> list[Any]:
        return [message for message in self._plant.heard[:] if b'"action":"charge"' in message.payload]

    def _arrive(self) -> None:
        chance, ingot = self._chance, f"I{next(self._numbers)}"
        self._surfaces_c[ingot] = round(chance.uniform(300, 900))
        details = {
            "due": time.time() + chance.uniform(2, 2 + self._waiting / 2) * 3600,
            "priority": chance.choice((1, 1, 2, 5)),
            "thickness_mm": chance.choice(_THICKNESSES_MM),
        }
        self._publish("arrival", self._event(ingot, temperature_c=self._surfaces_c[ingot], **details))

    def _event(self, ingot: str, **fields: object) -> str:
        return json.dumps({"event_id": f"{self._chance.getrandbits(96):024x}", "ingot_id": ingot, **fields})

    def _publish(self, kind: str, payload: str) -> None:
        self._plant.client.publish(f"{self._plant.prefix}/events/{kind}", payload, 1)


def flood(plant: Any, port: int, payloads: list[str]) -> float:
    """Events a second, from the first publish until the answer to a last, bad one shows that all are stored."""
    answered, started_s = len(plant.on("rejected")), time.monotonic()
    topic = f"{plant.prefix}/events/temperature"
    command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(port), "-q", "1", "-t", topic, "-l"]
    subprocess.run(command, input="\n".join([*payloads, "end\n"]), text=True, check=True)
    wait_for(lambda: len(plant.on("rejected")) > answered, "the last event's answer", 600)
    return len(payloads) / (time.monotonic() - started_s)
