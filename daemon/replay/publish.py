"""Sends a log to a broker as if it were happening now."""

import json
import time
from collections.abc import Iterable

from daemon.config import Config
from daemon.events import Message
from daemon.ledger.intake import SOURCE, Intake, Item
from daemon.mqtt import Publisher
from daemon.times import iso

_TIMES = {"ts": "ts", "due": "due", "eta": "eta", "from": "from_s", "until": "until_s"}  # payload key: attribute
_DURATIONS = ("heat_s", "cold_heat_s", "heated_s")


def publish(messages: Iterable[Message], config: Config, speed: float) -> int:
    """Returns the number of events sent. A source's messages go as the events they map to, so their times move too."""
    intake, sent = Intake(config, any_prefix=True), 0
    timeline: _Timeline | None = None
    with Publisher(config) as publisher:
        for message in messages:
            for item in intake.read(message):
                if item.kind == SOURCE:
                    continue
                timeline = timeline or _Timeline(message.received_s, speed)
                while (left_s := timeline.moved(message.received_s) - time.time()) > 0:
                    publisher.wait(left_s)
                kind = (item.topic + "/").rpartition("/events/")[2].removesuffix("/")
                publisher.publish(f"{config.mqtt.prefix}/events/{kind}", timeline.payload(item))
                sent += 1
            intake.replies.clear()
    return sent


class _Timeline:
    def __init__(self, first_s: float, speed: float) -> None:
        self._first_s, self._start_s, self._speed = first_s, time.time(), speed

    def moved(self, time_s: float) -> float:
        return self._start_s + (time_s - self._first_s) / self._speed

    def payload(self, item: Item) -> bytes:
        if item.event is None:
            return item.payload  # the service should see it, and reject it
        fields = json.loads(item.payload)
        for key, attribute in _TIMES.items():
            if (time_s := getattr(item.event, attribute, None)) is not None:
                fields[key] = iso(min(self.moved(time_s), 2.5e11))
        for key in _DURATIONS:
            if (seconds := getattr(item.event, key, None)) is not None:
                fields[key] = seconds / self._speed
        return json.dumps(fields).encode()
