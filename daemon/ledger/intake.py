"""From a message to the events it holds, whether it is in the service's own form or a mapped source's."""

import json
from contextlib import suppress

from daemon.config import Config
from daemon.engine.outputs import Rejection
from daemon.errors import Refusal
from daemon.events import KINDS, Event, Message, decode_json, parse_event
from daemon.fields import read_name
from daemon.sources import Sources
from daemon.times import iso
from scheduler._record import record

EVENT = "event"  # as received on an events topic
SOURCE = "source"  # a plant's own message, as received
MAPPED = "mapped"  # an event made from the source message before it

_OWN_OUTPUT = ("dispatch", "schedule", "status", "rejected", "alarms")


@record
class Item:
    """One line for the journal."""

    kind: str
    topic: str
    payload: bytes
    event: Event | None = None
    refusal: Refusal | None = None
    event_id: str | None = None
    ingot_id: str | None = None

    def rejection(self, refusal: Refusal, time_s: float) -> Rejection:
        return Rejection(
            topic=_printable(self.topic),
            event_id=self.event_id,
            ingot_id=self.ingot_id,
            field=_printable(refusal.field),
            reason=_printable(str(refusal)),
            at=iso(time_s),
        )


class Intake:
    def __init__(self, config: Config, saved_sources: bytes | None = None, *, any_prefix: bool = False) -> None:
        """With `any_prefix`, and no prefix set in the config, the first event gives the prefix."""
        self._config = config
        self._events_topic = f"{config.mqtt.prefix}/events/"
        self._prefix_open = any_prefix and "prefix" not in config.mqtt.model_fields_set
        self.sources = Sources(config, saved_sources)
        self.filters = [self._events_topic + "#", *self.sources.filters]
        # Without these, what is in the furnaces is not known.
        self.vital_filters = [self.filters[0], *(each.topic for each in config.sources if each.kind != "temperature")]
        self.replies: list[tuple[str, bytes]] = []

    def read(self, message: Message, *, resent: bool = False) -> list[Item]:
        """Empty for a message that is not addressed to this service."""
        topic = message.topic
        if self._prefix_open:
            prefix, found, kind = topic.rpartition("/events/")
            if found and kind in KINDS:
                self._events_topic, self._prefix_open = prefix + found, False
        # One byte beyond the limit is enough for the stored copy to be refused again.
        stored = message.payload[: self._config.limits.payload_bytes + 1]
        if (topic + "/").startswith(self._events_topic):
            return [self._event(EVENT, topic, message.payload, stored)]
        own = self._events_topic.removesuffix("events/")
        if topic.startswith(own) and topic.removeprefix(own).partition("/")[0] in _OWN_OUTPUT:
            return []
        if (translation := self.sources.translate(message, resent=resent)) is None:
            return []
        self.replies += translation.replies
        items = [Item(SOURCE, topic, stored, refusal=_joined(translation.refusals))]
        for kind, fields in translation.events:
            payload = json.dumps(fields, separators=(",", ":")).encode()
            items.append(self._event(MAPPED, self._events_topic + kind, payload, payload))
        return items

    def _event(self, kind: str, topic: str, payload: bytes, stored: bytes) -> Item:
        fields = None
        try:
            fields = decode_json(payload, self._config.limits)
            event = parse_event(topic[len(self._events_topic) :], fields, self._config)
        except Refusal as refusal:
            return Item(kind, topic, stored, None, refusal, _name(fields, "event_id"), _name(fields, "ingot_id"))
        return Item(kind, topic, stored, event, None, event.event_id, getattr(event, "ingot_id", None))


def _joined(refusals: list[Refusal]) -> Refusal | None:
    if len(refusals) <= 1:
        return next(iter(refusals), None)
    first, *others = refusals
    more = [str(other) for other in others[:4]] + ([f"and {len(others) - 4} more"] if len(others) > 4 else [])
    return Refusal(first.field, "; ".join([str(first).removeprefix(f"{first.field}: "), *more]))


def _name(fields: object, key: str) -> str | None:
    with suppress(ValueError):
        return read_name(fields.get(key)) if isinstance(fields, dict) else None
    return None


def _printable(text: str) -> str:
    return text[:2000].encode(errors="backslashreplace").decode()
