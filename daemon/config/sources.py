"""Mappings from a plant's own messages to events."""

import difflib
from collections.abc import Iterator
from typing import Annotated, Any, Self

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from daemon.config.section import Section
from daemon.errors import quoted
from daemon.events import KINDS
from daemon.events.parse import TIME_FIELDS as TIME_FIELDS
from daemon.fields import Number, word
from daemon.times import COUNTS, read_zone
from daemon.units import converter

SPARKPLUG = "spBv1.0"
EPOCH_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}

_ROOTS = ("payload", "item", "topic")
_CHAINS = ("subexpression", "index_expression", "projection", "filter_projection", "value_projection", "pipe")


def _nodes(node: Any, *, at_root: bool = True) -> Iterator[tuple[Any, bool]]:
    """Each node of a parsed query, and whether it looks at the top of the document."""
    if isinstance(node, dict):
        yield node, at_root
        for place, child in enumerate(node["children"]):
            inner = node["type"] == "expref" or (node["type"] in _CHAINS and place > 0)
            yield from _nodes(child, at_root=at_root and not inner)


def _query(text: str) -> str:
    """JMESPath gives null for what it cannot find, so the mistakes that can be seen now are refused now."""
    try:
        nodes = list(_nodes(jmespath.compile(text).parsed))
    except (JMESPathError, RecursionError) as error:
        raise ValueError(
            f"{quoted(text, 200)} is not a JMESPath query ({str(error).splitlines()[0].rstrip(':')})"
        ) from None
    for node, at_root in nodes:
        if node["type"] == "field" and at_root and node["value"] not in _ROOTS:
            name = node["value"]
            raise ValueError(
                f"a path starts with payload, item or topic: write item.{name}, or '{name}' for fixed text"
            )
        if node["type"] == "function_expression" and node["value"] not in Functions.FUNCTION_TABLE:
            raise ValueError(f"JMESPath has no function {node['value']}()")
    return text


Query = Annotated[str, AfterValidator(_query)]


class FieldSource(Section):
    path: Query | None = None
    """Where the field is; by default, the source's `value`."""
    scale: Number = 1
    """Multiplies the number."""
    offset: Number = 0
    """Is then added."""
    unit: str | None = None
    """The unit of the result, if not the field's own. For `priority`, `rank` makes 1 the most urgent."""
    format: str | None = None
    """For a time: `s`, `ms`, `us`, `ns`, `filetime`, `ticks`, `local_ticks`, `excel` or a strptime pattern."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: object) -> object:
        if isinstance(value, int | float):
            return {"path": f"`{str(value).lower()}`"}
        return {"path": value} if isinstance(value, str) else value

    @property
    def converts(self) -> bool:
        return self.unit is not None or (self.scale, self.offset) != (1, 0)


class Source(Section):
    topic: str
    """MQTT topic filter. One under `spBv1.0/` is read as Sparkplug B, any other as JSON or plain text."""
    kind: Annotated[str, BeforeValidator(word)] = "temperature"
    """The kind of event to make."""
    batch: Query | None = None
    """The list in a message; each entry is an `item`. Where there is none, the payload is the only item."""
    where: Query | None = None
    """Only items for which this is true make events."""
    value: Query | None = None
    """A tag's value; by default `item`, or for Sparkplug `item.value`."""
    tag: Query | None = None
    """A tag's name; by default the topic, or for Sparkplug `group/node/device/metric`."""
    companions: dict[str, str] = Field(default_factory=dict)
    """For each sensor's tag, the tag that holds the id of the ingot under it. `*` stands for the same text in both."""
    on_change: bool = False
    """Make an event only when a tag's value differs from its last."""
    quality: Query | None = None
    """Where the quality is. An item that has none counts as good."""
    good: tuple[bool | int | str, ...] | None = None
    """The good qualities; 192 for Sparkplug."""
    timezone: Annotated[str, AfterValidator(lambda name: read_zone(name).key)] | None = None
    """The zone of this source's local times, if not the plant's."""
    rebirth: bool = True
    """Sparkplug: ask a node for its births again when messages were missed."""
    fields: dict[str, FieldSource] = Field(default_factory=dict)
    """For each field of the event, a path, or a table of `path`, `scale`, `offset`, `unit` and `format`."""
    entries: Query | None = None
    """An object in each item whose keys are tags. Each key becomes an `item` with `name`, `value` and `parent`."""

    @property
    def sparkplug(self) -> bool:
        return self.topic.startswith(SPARKPLUG + "/")

    @field_validator("topic")
    @classmethod
    def _topic_filter(cls, topic: str) -> str:
        levels = topic.split("/")
        misplaced = "#" in levels[:-1] or any(len(level) > 1 and set(level) & set("+#") for level in levels)
        if not topic or misplaced or not topic.isprintable() or len(topic.encode()) > 65_535:
            raise ValueError("must be an MQTT topic filter, in which + is a whole level and # the whole last level")
        if levels[0] == "$share":
            raise ValueError("cannot be a shared subscription, which would hide messages from the service")
        if levels[0] == SPARKPLUG and levels[-1] != "#" and len(levels) not in (4, 5):
            raise ValueError("must look like spBv1.0/group/+/node/#")
        return topic

    @field_validator("good", mode="before")
    @classmethod
    def _one_or_more(cls, good: object) -> object:
        return [good] if isinstance(good, int | str) else good

    @field_validator("companions")
    @classmethod
    def _paired_stars(cls, companions: dict[str, str]) -> dict[str, str]:
        for sensor, companion in companions.items():
            if sensor == companion or not companion.count("*") <= sensor.count("*") <= 2:
                raise ValueError(
                    f"{quoted(sensor, 200)} takes two * at most, and its companion is another tag with no more"
                )
        return companions

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind not in KINDS:
            raise ValueError(f"kind {quoted(self.kind)} is unknown; {_suggest(self.kind, list(KINDS))}")
        known = {field.alias or name: field for name, field in KINDS[self.kind].model_fields.items()}
        for name, origin in self.fields.items():
            if name not in known:
                raise ValueError(f"fields.{name} is no field of a {self.kind} event; {_suggest(name, list(known))}")
            _check_field(name, origin)
        if self.companions and ("ingot_id" in self.fields or "ingot_id" not in known):
            raise ValueError("companions give the ingot_id, so they go with an ingot's event and no fields.ingot_id")
        for name, field in known.items():
            if field.is_required() and name not in self.fields and not (name == "ingot_id" and self.companions):
                raise ValueError(f"fields.{name} is required" + (", or companions" if name == "ingot_id" else ""))
        if self.sparkplug and (self.batch or self.entries):
            key = "batch" if self.batch else "entries"
            raise ValueError(f"{key} does not go with Sparkplug, where each metric is an item")
        if not self.sparkplug and bool(self.quality) != bool(self.good):
            raise ValueError("quality and good go together, because what is good differs between gateways")
        return self


def _check_field(name: str, origin: FieldSource) -> None:
    if origin.format is not None and name not in TIME_FIELDS:
        raise ValueError(f"fields.{name} is not a time, so it takes no format")
    named = (*EPOCH_UNITS, *COUNTS)
    if origin.format is not None and origin.format not in named and not {"%Y", "%y"} & _codes(origin.format):
        raise ValueError(f"fields.{name}.format must be {', '.join(named)} or a whole date such as %d.%m.%Y %H:%M:%S")
    if origin.converts and (name in TIME_FIELDS or name.endswith("_id")):
        raise ValueError(f"fields.{name} takes no scale, offset or unit")
    if origin.unit is not None:
        try:
            converter(name, origin.unit)
        except ValueError as error:
            raise ValueError(f"fields.{name}: {error}") from None


def _codes(pattern: str) -> set[str]:
    return {pattern[k : k + 2] for k in range(len(pattern))}


def _suggest(name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name.lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
