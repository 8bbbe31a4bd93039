"""From a payload's bytes to a checked event, within the configured limits."""

import json
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, Protocol

from pydantic import ValidationError

from daemon.errors import Refusal
from daemon.events.models import KINDS, Event
from daemon.fields import cause
from daemon.times import DateOrder


class Limits(Protocol):
    @property
    def payload_bytes(self) -> int: ...
    @property
    def nesting(self) -> int: ...


class Locale(Protocol):
    @property
    def zone(self) -> tzinfo: ...
    @property
    def date_order(self) -> DateOrder | None: ...


@dataclass(frozen=True, slots=True)
class Message:
    """What the broker or a log delivered."""

    topic: str
    payload: bytes
    received_s: float


def decode_json(payload: bytes, limits: Limits) -> Any:
    """Any JSON value in UTF-8, -16 or -32, with or without a byte-order mark."""
    if len(payload) > limits.payload_bytes:
        raise Refusal("payload", f"has {len(payload)} bytes, above the limit of {limits.payload_bytes}")
    too_deep = Refusal("payload", f"is nested deeper than the limit of {limits.nesting} levels")
    try:
        value = json.loads(payload)
    except RecursionError:
        raise too_deep from None
    except UnicodeError:
        raise Refusal("payload", "is not UTF-8 text") from None
    except ValueError as error:
        raise Refusal("payload", f"is not valid JSON ({error})" if payload.strip() else "is empty") from None
    if payload.count(b"{") + payload.count(b"[") > limits.nesting and _deeper_than(value, limits.nesting):
        raise too_deep
    return value


def parse_event(kind: str, fields: object, locale: Locale) -> Event:
    model = KINDS.get(kind)
    if model is None:
        raise Refusal("topic", f"{ascii(kind)[:40]} is not a kind of event; the kinds are {', '.join(KINDS)}")
    if not isinstance(fields, dict):
        raise Refusal("payload", "must be a JSON object")
    try:
        return model.model_validate(fields, context={"zone": locale.zone, "date_order": locale.date_order})
    except ValidationError as invalid:
        (field, first), *others = (
            (str(error["loc"][0]) if error["loc"] else "payload", cause(error)) for error in invalid.errors()
        )
        raise Refusal(field, "; ".join([first, *(f"{name}: {why}" for name, why in others)])) from None


def _deeper_than(value: object, levels: int) -> bool:
    layer = [value]
    for _ in range(levels):
        groups = (item.values() if isinstance(item, dict) else item for item in layer if isinstance(item, dict | list))
        layer = [inner for group in groups for inner in group]
    return any(isinstance(item, dict | list) for item in layer)
