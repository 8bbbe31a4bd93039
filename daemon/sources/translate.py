"""Gives each message to the sources that want it, and keeps what they must remember."""

import json
import logging
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from daemon.config import Config
from daemon.config.plant import Limits
from daemon.config.sources import Source
from daemon.errors import Refusal
from daemon.events import Message, decode_json
from daemon.sources.mapping import Item, Mapping
from daemon.sources.sparkplug import Nodes, is_report
from daemon.sources.tags import Tags
from daemon.sources.topics import covers, fewest

_STATE_VERSION = 1
_PLAIN_JSON = re.compile(r'[{\["].*|true|false|null|-?(0|[1-9]\d{0,17})(\.\d+)?', re.ASCII | re.DOTALL)


@dataclass(frozen=True, slots=True)
class Translation:
    events: list[tuple[str, dict[str, Any]]] = field(default_factory=list)  # kind and fields, not yet validated
    refusals: list[Refusal] = field(default_factory=list)
    replies: list[tuple[str, bytes]] = field(default_factory=list)  # to publish at QoS 0, not retained


class Sources:
    """The same messages always give the same translations: no clock is read."""

    def __init__(self, config: Config, saved: bytes | None = None) -> None:
        self._limits = config.limits
        self._mappings = [(_subscription(source), Mapping(source, config)) for source in config.sources]
        self.filters = fewest([subscription for subscription, _ in self._mappings])
        self._tags, self._nodes = _restore(saved)

    def translate(self, message: Message, *, resent: bool = False) -> Translation | None:
        """None for a message that is for no source. Whatever is wrong with it comes back as a refusal.

        One that is `resent` is retained, and may have been heard before.
        """
        if not (mappings := self._wanting(message.topic)) or (resent and mappings[0].source.sparkplug):
            return None
        result = Translation()
        try:
            for mapping, items in self._items(message, mappings, result):
                for outcome in mapping.apply(items, message.received_s, self._tags, resent=resent):
                    if isinstance(outcome, Refusal):
                        result.refusals.append(outcome)
                    else:
                        result.events.append((mapping.source.kind, outcome))
        except Refusal as refusal:
            result.refusals.append(refusal)
            if mappings[0].source.sparkplug:
                self._nodes.doubt(message.topic)
            elif not resent:
                self._tags.doubt_tag(message.topic)
        return result

    def interrupted(self) -> None:
        """The connection to the broker is new. No broker need keep what was sent at QoS 0 meanwhile."""
        self._nodes.doubt()
        self._tags.doubt(None)

    def time_of(self, topic: str, payload: bytes) -> float | None:
        """The latest time that a JSON message's mappings find in it, for logs that record no time."""
        times = []
        for mapping in self._wanting(topic):
            with suppress(Refusal):
                for item in mapping.items(topic, _decode(payload, self._limits)):
                    with suppress(Refusal):
                        times.append(mapping.time_of(item))
        return max(filter(None, times), default=None)

    def wants(self, topic: str) -> bool:
        return bool(self._wanting(topic))

    def take_state(self) -> bytes | None:
        """What to pass as `saved` after a restart; None if it has not changed since the last call."""
        if not (self._tags.changed or self._nodes.changed):
            return None
        self._tags.changed = self._nodes.changed = False
        state = {"version": _STATE_VERSION, "tags": self._tags.saved(), "nodes": self._nodes.saved()}
        return json.dumps(state, separators=(",", ":")).encode()

    def _wanting(self, topic: str) -> list[Mapping]:
        matching = [mapping for subscription, mapping in self._mappings if covers(subscription, topic)]
        if matching and topic.startswith("spBv1.0/"):
            return [mapping for mapping in matching if mapping.source.sparkplug and is_report(topic)]
        return [mapping for mapping in matching if not mapping.source.sparkplug]

    def _items(
        self, message: Message, mappings: list[Mapping], result: Translation
    ) -> list[tuple[Mapping, list[Item]]]:
        size, limit = len(message.payload), self._limits.payload_bytes
        if size > limit:
            raise Refusal("payload", f"has {size} bytes, above the limit of {limit}")
        if not mappings[0].source.sparkplug:
            payload = _decode(message.payload, self._limits)
            return [(mapping, mapping.items(message.topic, payload)) for mapping in mappings]
        may_ask = any(mapping.source.rebirth for mapping in mappings)
        report = self._nodes.read(message, may_ask=may_ask, limit_bytes=limit)
        result.refusals.extend(report.refusals)
        result.replies.extend(report.replies)
        return [(each, report.items) for each in mappings if covers(_any_type(each.source.topic), message.topic)]


def _decode(payload: bytes, limits: Limits) -> Any:
    """JSON, or bare text. Ids such as 007 and 12E3 stay text, and an empty payload is null."""
    try:
        text = payload.decode(json.detect_encoding(payload)).strip(" \t\r\n\0")
    except UnicodeError:
        raise Refusal("payload", "is not UTF-8 text") from None
    return decode_json(text.encode(), limits) if _PLAIN_JSON.fullmatch(text) else text or None


def _any_type(topic: str) -> str:
    levels = topic.split("/")
    return topic if len(levels) < 4 else "/".join([*levels[:2], "+", *levels[3:]])


def _subscription(source: Source) -> str:
    """A Sparkplug node numbers the messages of all its devices in one sequence, so all of them are needed."""
    if not source.sparkplug:
        return source.topic
    levels = _any_type(source.topic).split("/")[:4]
    return "/".join(levels if levels[-1] == "#" else [*levels, "#"])


def _restore(saved: bytes | None) -> tuple[Tags, Nodes]:
    if saved:
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            state = json.loads(saved)
            if state["version"] == _STATE_VERSION:
                tags = Tags(state["tags"])
                return tags, Nodes(state["nodes"], tags)
        logging.getLogger(__name__).warning("The stored aliases and companion tags are unreadable; relearning them")
    tags = Tags({})
    return tags, Nodes({}, tags)
