"""Follows the sessions of Sparkplug B edge nodes: births, deaths, aliases and sequence numbers."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from daemon.config.sources import SPARKPLUG
from daemon.errors import Refusal
from daemon.events import Message
from daemon.sources import protobuf
from daemon.sources.mapping import Item
from daemon.sources.protobuf import optional, text, value_of
from daemon.sources.tags import Tags

MAX_NODES = 1000
MAX_METRICS = 50_000  # of all nodes together

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 5, 320  # between rebirth requests to one node
_MAX_NAME_LENGTH = 256
_NODE_TYPES, _DEVICE_TYPES = ("NBIRTH", "NDATA", "NDEATH"), ("DBIRTH", "DDATA", "DDEATH")


@dataclass(slots=True)
class Report:
    """What one message held."""

    items: list[Item] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    replies: list[tuple[str, bytes]] = field(default_factory=list)


@dataclass(slots=True)
class _Birth:
    names: dict[str, str] = field(default_factory=dict)  # by alias
    types: dict[str, int] = field(default_factory=dict)  # by name


@dataclass(slots=True)
class _Node:
    births: dict[str, _Birth] = field(default_factory=dict)  # by device; "" is the node's own
    session: int | None = None  # bdSeq
    seq: int | None = None
    checksum: int | None = None  # of the last message
    needs_birth: bool = True
    asked_s: float = -math.inf
    pause_s: float = 0

    def ask(self, now_s: float) -> bool:
        """Whether to ask for a rebirth now. Births are large, so the pause grows while they mend nothing."""
        since_s = now_s - self.asked_s
        if not self.needs_birth or 0 <= since_s < self.pause_s:
            return False
        again = 0 <= since_s < 2 * _LONGEST_PAUSE_S
        self.asked_s, self.pause_s = now_s, min(2 * self.pause_s, _LONGEST_PAUSE_S) if again else _FIRST_PAUSE_S
        return True

    @property
    def size(self) -> int:
        return sum(1 + len(birth.types) + len(birth.names) // 2 for birth in self.births.values())


def is_report(topic: str) -> bool:
    """False for commands, host states and topics outside the specification."""
    levels = topic.split("/")
    types = {4: _NODE_TYPES, 5: _DEVICE_TYPES}.get(len(levels), ())
    return levels[0] == SPARKPLUG and bool(types) and levels[2] in types and all(levels) and not set(topic) & set("+#")


class Nodes:
    def __init__(self, saved: dict[str, Any], tags: Tags) -> None:
        self._tags = tags
        self._nodes = {
            name: _Node({device: _Birth(*birth) for device, birth in births.items()}, session, seq, None, needs_birth)
            for name, (births, session, seq, needs_birth) in saved.items()
        }
        self.changed = False  # a new seq alone is not worth a write: after a restart it merely shows as a gap

    def saved(self) -> dict[str, Any]:
        return {
            name: ({d: (b.names, b.types) for d, b in node.births.items()}, node.session, node.seq, node.needs_birth)
            for name, node in self._nodes.items()
        }

    def doubt(self, topic: str | None = None) -> None:
        """Messages were missed: of the node that uses this topic, or of all."""
        for name in self._nodes if topic is None else {"/".join(topic.split("/")[1:4:2])} & self._nodes.keys():
            self._missed(name, self._nodes[name])

    def read(self, message: Message, *, may_ask: bool, limit_bytes: int = 262_144) -> Report:
        """Takes a message for which `is_report` holds."""
        levels = message.topic.split("/")
        _, group, kind, node_id, device = (*levels, "")[:5]
        name, payload, report = f"{group}/{node_id}", protobuf.decode(message.payload, limit_bytes), Report()
        origin = f"{name}/{device}" if device else name
        if len(origin) > _MAX_NAME_LENGTH:
            raise Refusal("topic", f"has ids longer than the limit of {_MAX_NAME_LENGTH} characters")
        node = self._nodes.pop(name, _Node())
        self._nodes[name] = node  # last in line to be dropped
        if len(self._nodes) > MAX_NODES:
            self._forget(next(iter(self._nodes)))
        if kind == "NDEATH":
            # The will of an earlier connection can arrive after the birth of the next.
            if node.session is None or _session(payload) in (None, node.session):
                self._forget(name)
            return report
        checksum = zlib.crc32(message.topic.encode(errors="replace") + message.payload)
        if checksum == node.checksum and payload.HasField("seq"):
            return report
        node.checksum = checksum
        self._follow(name, node, kind, payload)
        if kind.endswith("BIRTH"):
            self._learn(name, node, device, payload, report)
        if kind == "DDEATH":
            self._tags.doubt(origin)
            self.changed |= node.births.pop(device, None) is not None
        else:
            self._collect(node, levels, origin, payload, report)
        if may_ask and node.ask(message.received_s):
            report.replies.append((f"{SPARKPLUG}/{group}/NCMD/{node_id}", protobuf.rebirth_request(node.asked_s)))
        return report

    def _forget(self, name: str) -> None:
        del self._nodes[name]
        self._tags.doubt(name)
        self.changed = True

    def _follow(self, name: str, node: _Node, kind: str, payload: Any) -> None:
        seq = optional(payload, "seq")
        if kind == "NBIRTH":
            node.births, node.session, node.needs_birth = {}, _session(payload), False
            self._tags.doubt(name)
        elif seq is not None and node.seq is not None and seq % 256 != (node.seq + 1) % 256:
            self._missed(name, node)
        node.seq = seq

    def _missed(self, name: str, node: _Node) -> None:
        """What was missed may have been a birth, which gives the same aliases to other metrics."""
        self.changed |= not node.needs_birth or any(birth.names for birth in node.births.values())
        node.needs_birth = True
        for birth in node.births.values():
            birth.names = {}
        self._tags.doubt(name)

    def _learn(self, name: str, node: _Node, device: str, payload: Any, report: Report) -> None:
        birth = node.births[device] = _Birth()
        for metric_name, metric in _flatten(payload.metrics, _Birth()):
            if metric_name is not None:
                birth.types[metric_name] = metric.datatype
                if metric.HasField("alias"):
                    birth.names[str(metric.alias)] = metric_name
        self.changed = True
        if sum(other.size for other in self._nodes.values()) > MAX_METRICS:
            del node.births[device]
            cause = f"the birth of {name} passes the limit of {MAX_METRICS} metrics; narrow the source's topic"
            report.refusals.append(Refusal("payload", cause))

    def _collect(self, node: _Node, levels: list[str], origin: str, payload: Any, report: Report) -> None:
        birth, unknown = node.births.get("/".join(levels[4:])), 0
        header = {"timestamp": optional(payload, "timestamp"), "seq": optional(payload, "seq")}
        for name, metric in _flatten(payload.metrics, birth or _Birth()):
            if name is None:
                unknown += 1
            elif not metric.HasField("template_value"):
                item = _describe(name, metric, metric.datatype or (birth.types.get(name, 0) if birth else 0))
                if item["timestamp"] is None and metric.is_historical:
                    report.refusals.append(Refusal("ts", f"the historical value of {name} has no time"))
                    continue
                item["timestamp"] = item["timestamp"] or header["timestamp"] or None
                scope = {"topic": levels, "payload": header, "item": item}
                report.items.append(Item(scope, f"{origin}/{name}", origin, live=not metric.is_historical))
        if unknown:
            self._tags.doubt(origin)
            cause = f"no birth of {origin} since messages were last missed names {unknown} of this message's metrics"
            report.refusals.append(Refusal("alias", cause))
        unannounced = birth is not None and any(item.scope["item"]["name"] not in birth.types for item in report.items)
        node.needs_birth |= birth is None or unknown > 0 or unannounced


def _flatten(metrics: Any, birth: _Birth, parent: str = "") -> Iterator[tuple[str | None, Any]]:
    """Each metric with its name, if known. A member of a template instance is `instance/member`."""
    for metric in metrics:
        by_alias = birth.names.get(str(metric.alias)) if metric.HasField("alias") else None
        name = (parent + text(metric.name))[:_MAX_NAME_LENGTH] if metric.name else by_alias
        if not metric.template_value.is_definition:
            yield name, metric
            if name is not None:
                yield from _flatten(metric.template_value.metrics, birth, name + "/")


def _describe(name: str, metric: Any, datatype: int) -> dict[str, Any]:
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    properties = {text(key): value_of(value, value.type) for key, value in pairs}
    return {
        "name": name,
        "value": value_of(metric, datatype),
        "timestamp": metric.timestamp or None,
        "is_historical": metric.is_historical,
        "quality": properties.get("Quality"),
        "properties": properties,
    }


def _session(payload: Any) -> int | None:
    value = next((value_of(metric, 0) for metric in payload.metrics if metric.name == b"bdSeq"), None)
    return value if isinstance(value, int) else None
