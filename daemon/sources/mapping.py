"""One source's mapping, applied to the items of a message."""

import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import jmespath
from jmespath.exceptions import JMESPathTypeError

from daemon.config import PlantConfig
from daemon.config.sources import EPOCH_UNITS, TIME_FIELDS, FieldSource, Source
from daemon.errors import Refusal, quoted
from daemon.fields import plain_number, read_name, unpadded
from daemon.sources._truth import Conditions, as_boolean, is_nothing, same_value
from daemon.sources.tags import Tags
from daemon.times import COUNTS, from_count, is_no_time, iso, parse_time, read_zone
from daemon.units import converter, read_duration, unit_name

_SPARKPLUG_GOOD = (192,)
_MAX_TAG_LENGTH = 512
_CONDITIONS = Conditions()
_CLOCK_LEAD_S = 86_400  # more than a wrong time zone explains


@dataclass(frozen=True, slots=True)
class Item:
    scope: dict[str, Any]  # what queries see: topic, payload and item
    tag: str  # its name, unless the source says where that is
    node: str = ""  # Sparkplug's group/node/device
    live: bool = True  # false for Sparkplug's historical values


@dataclass(frozen=True, slots=True)
class _Entry:
    item: Item
    tag: str
    time_s: float
    companion: str | None  # the tag with this item's ingot id
    holds_id: bool


class Mapping:
    def __init__(self, source: Source, config: PlantConfig) -> None:
        self.source = source
        self._zone = read_zone(source.timezone) if source.timezone else config.zone
        self._date_order = config.date_order
        self._value = source.value or ("item.value" if source.sparkplug or source.entries else "item")
        self._quality = source.quality or ("item.quality" if source.sparkplug else None)
        self._good = {_keyword(quality) for quality in source.good or _SPARKPLUG_GOOD}
        self._fields = dict(source.fields)
        if source.kind == "temperature" and not {"temperature_c", "temperature_f"} & set(self._fields):
            self._fields["temperature_c"] = FieldSource()
        if source.sparkplug:
            self._fields.setdefault("ts", FieldSource(path="item.timestamp", format="ms"))
        paths = [self._value, self._quality, source.batch, source.entries, source.where, source.tag]
        paths += [origin.path for origin in self._fields.values()]
        self._queries = {path: jmespath.compile(path) for path in paths if path}
        # For a furnace's or the mill's tag, false is a state. Elsewhere it says that nothing has happened.
        state = self._fields.get("state")
        value_paths = {self._value, self._value if source.batch else _other_root(self._value)}
        self._false_counts = state is not None and any(path in (state.path or self._value) for path in value_paths)
        self._sensors = [(_pattern(sensor), companion.split("*")) for sensor, companion in source.companions.items()]
        self._id_tags = [_pattern(companion) for companion in source.companions.values()]

    def items(self, topic: str, payload: object) -> list[Item]:
        """The items of a message that is not Sparkplug."""
        scope = {"topic": topic.split("/"), "payload": payload, "item": payload}
        batch = self._find("batch", self.source.batch, scope) if self.source.batch else None
        entries = batch if isinstance(batch, list) else [payload if batch is None else batch]
        if not self.source.entries:
            return [Item(scope | {"item": entry}, topic) for entry in entries]
        items = []
        for parent in entries:
            tags = self._find("entries", self.source.entries, scope | {"item": parent})
            if not isinstance(tags, dict | None):
                raise Refusal("entries", f"{self.source.entries} must be an object, not {quoted(tags)}")
            for name, value in (tags or {}).items():
                items.append(Item(scope | {"item": {"name": name, "value": value, "parent": parent}}, name))
        return items

    def time_of(self, item: Item) -> float | None:
        time_s: float | None = self._field("ts", item) if "ts" in self._fields else None
        return time_s

    def apply(
        self, items: list[Item], received_s: float, tags: Tags, *, resent: bool = False
    ) -> list[dict[str, Any] | Refusal]:
        """A fault in one item leaves the others alone."""
        results: list[dict[str, Any] | Refusal] = []
        entries = []
        for item in items:
            try:
                if entry := self._entry(item, received_s):
                    entries.append(entry)
            except Refusal as refusal:
                results.append(refusal)
        # A backlog may list its tags in any order. At the same instant, the id comes before its readings.
        for entry in sorted(entries, key=lambda entry: (entry.time_s, not entry.holds_id)):
            try:
                if entry.holds_id:
                    self._remember(entry, received_s, tags, resent)
                elif (fields := self._event(entry, tags)) is not None:
                    results.append(fields)
            except Refusal as refusal:
                results.append(refusal)
        return results

    def _entry(self, item: Item, received_s: float) -> _Entry | None:
        """None for an item that this source has no use for."""
        source = self.source
        tag = self._find("tag", source.tag, item.scope) if source.tag else item.tag
        if tag is None and (source.companions or source.on_change):
            raise Refusal("tag", f"the message has nothing at {source.tag}")
        tag = str(tag)[:_MAX_TAG_LENGTH]
        companion = self._companion(tag)
        holds_id = companion is None and any(pattern.fullmatch(tag) for pattern in self._id_tags)
        if not holds_id:
            if source.companions and companion is None:
                return None
            if source.where and _CONDITIONS.is_false(self._find("where", source.where, item.scope)):
                return None
        time_s = self.time_of(item)
        return _Entry(item, tag, received_s if time_s is None else time_s, companion, holds_id)

    def _companion(self, tag: str) -> str | None:
        for pattern, pieces in self._sensors:
            if match := pattern.fullmatch(tag):
                return pieces[0] + "".join(
                    star + piece for star, piece in zip(match.groups(), pieces[1:], strict=False)
                )
        return None

    def _remember(self, entry: _Entry, received_s: float, tags: Tags, resent: bool) -> None:
        ingot_id = None
        tags.withdraw_after(entry.tag, max(received_s, entry.time_s) + _CLOCK_LEAD_S)
        try:
            self._check_quality(entry)
            value = self._find("value", self._value, entry.item.scope)
            ingot_id = "" if is_nothing(value) else read_name(value)
        except ValueError as error:
            raise Refusal("ingot_id", f"the value of {entry.tag} {error}") from None
        finally:  # after a bad value, the earlier id must not go on collecting readings
            undated = entry.time_s == received_s
            if not (resent and undated and ingot_id is not None and tags.is_former(entry.tag, ingot_id)):
                tags.note(entry.tag, entry.time_s, ingot_id, entry.item.node, live=entry.item.live)

    def _changed(self, entry: _Entry, ingot_id: str | None, value: object, tags: Tags) -> bool:
        key, start = f"{self.source.kind} {self.source.where or ''} {entry.tag}", f"{ingot_id or ''} "
        held = (start + json.dumps(value))[:_MAX_TAG_LENGTH]
        if (before := tags.last(key)) and before.startswith(start):
            with suppress(ValueError):  # it was cut short
                held = before if same_value(json.loads(before.removeprefix(start)), value) else held
        return tags.note(key, entry.time_s, held, live=entry.item.live)

    def _event(self, entry: _Entry, tags: Tags) -> dict[str, Any] | None:
        source, item = self.source, entry.item
        value = self._find("value", self._value, item.scope)
        ingot_id = tags.at(entry.companion, entry.time_s, live=item.live) if entry.companion else None
        if ingot_id == "" or item.scope["item"] is None or (source.sparkplug and value is None):
            return None  # nothing is under the sensor, or the tag was cleared
        self._check_quality(entry)
        if source.entries and value is None:
            return None
        if entry.companion and ingot_id is None:
            when = iso(entry.time_s)
            raise Refusal(
                "ingot_id", f"{entry.tag} has no ingot: the value of {entry.companion} at {when} is not known"
            )
        if source.on_change:
            if not self._changed(entry, ingot_id, value, tags):
                return None
            if is_nothing(value) and not (self._false_counts and as_boolean(value) is False):
                return None
        found = {"ingot_id": ingot_id} | {name: self._field(name, item) for name in self._fields}
        for name in ("ingot_id", "temperature_c") if source.kind == "temperature" else ("ingot_id",):
            if name in self._fields and found[name] is None:
                raise Refusal(name, f"the message has nothing at {self._fields[name].path or self._value}")
        return {
            name: iso(found_value) if name in TIME_FIELDS and isinstance(found_value, float) else found_value
            for name, found_value in found.items()
            if found_value is not None
        }

    def _check_quality(self, entry: _Entry) -> None:
        quality = self._find("quality", self._quality, entry.item.scope) if self._quality else None
        if quality is not None and _keyword(quality) not in self._good:
            raise Refusal("quality", f"{entry.tag} has the quality {json.dumps(quality)[:40]}, which is not good")

    def _field(self, name: str, item: Item) -> Any:
        origin = self._fields[name]
        value = self._find(name, origin.path or self._value, item.scope)
        if value is None or value == "":
            return None
        if name == "state" and (running := as_boolean(value)) is not None:
            return "up" if running else "down"
        try:
            if name in TIME_FIELDS:
                return None if is_no_time(value) or _keyword(value) == "0" else self._time(value, origin.format)
            if name.endswith("_s") and (seconds := read_duration(value, name, unit_name(origin.unit or ""))):
                return seconds
            if origin.converts:
                number = round(_number(value) * origin.scale + origin.offset, 9)
                return converter(name, origin.unit)(number) if origin.unit else number
        except ValueError as error:
            raise Refusal(name, str(error)) from None
        return value

    def _time(self, value: object, form: str | None) -> float:
        if form in COUNTS:
            return from_count(_number(value), form, self._zone)
        if form in EPOCH_UNITS:
            value = _number(value) / EPOCH_UNITS[form]
            if value >= 1e11:
                raise ValueError(f"is too large for a time in {form}")
        elif form:
            try:
                value = datetime.strptime(str(value).strip(), form)  # noqa: DTZ007
            except (ValueError, re.error):
                raise ValueError(f"{quoted(value)} is not a time of the format {form}") from None
        return float(parse_time(value, self._zone, self._date_order))

    def _find(self, key: str, path: str, scope: dict[str, Any]) -> Any:
        query = self._queries[path]
        try:
            found = _CONDITIONS.visit(query.parsed, scope) if key in ("where", "state") else query.search(scope)
        except JMESPathTypeError as error:
            wanted = " or ".join(error.expected_types)
            cause = f"{error.function_name}() takes {wanted}, not {quoted(error.current_value)}"
            raise Refusal(key, f"{path} fails on this message ({cause})") from None
        except (ValueError, TypeError, ArithmeticError) as error:
            raise Refusal(key, f"{path} fails on this message ({str(error)[:200]})") from None
        return unpadded(found) if isinstance(found, str) and "\0" in found else found


def _pattern(tag: str) -> re.Pattern[str]:
    return re.compile("(.*)".join(map(re.escape, tag.split("*"))))


def _keyword(quality: object) -> str:
    return str(quality).strip().lower().removesuffix(".0")


def _other_root(path: str) -> str:
    """Without a batch, `item` and `payload` are the same."""
    return re.sub(r"^(item|payload)", lambda root: "item" if root[0] == "payload" else "payload", path)


def _number(value: object) -> float:
    value = plain_number(value)
    try:
        number = float(value) if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"must be a finite number, not {quoted(value)}")
    return number
