"""From a payload's bytes to a checked event, within the configured limits."""

import json
import re
from datetime import tzinfo
from functools import cache
from typing import Any, Protocol, TypeVar

from pydantic import ValidationError
from pydantic_core import from_json

from daemon.errors import Refusal, quoted
from daemon.events.models import KINDS, Event
from daemon.fields import cause, unpadded
from daemon.times import YEAR_2000_S, DateOrder, is_day_number, is_no_time, iso
from daemon.units import read_duration
from scheduler._record import record

TIME_FIELDS = ("ts", "due", "eta", "from", "until", "not_before")

_Event = TypeVar("_Event", bound=Event)
_PADDING = re.compile(r'(?<!\0)\0++ *+(?="|\s*\Z)')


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


@record
class Message:
    """What the broker or a log delivered."""

    topic: str
    payload: bytes
    received_s: float


def decode_json(payload: bytes, limits: Limits) -> Any:
    """Any JSON value in UTF-8, -16 or -32, with or without a byte-order mark, and with or without a PLC's NULs."""
    if len(payload) > limits.payload_bytes:
        raise Refusal("payload", f"has {len(payload)} bytes, above the limit of {limits.payload_bytes}")
    try:
        value = from_json(payload, cache_strings="keys")  # several times quicker, but only for plain UTF-8
    except ValueError:
        value = _decode_leniently(payload, limits)
    if payload.count(b"{") + payload.count(b"[") > limits.nesting and _deeper_than(value, limits.nesting):
        raise _too_deep(limits)
    return value


def parse_event(kind: str, fields: object, locale: Locale) -> Event:
    model = KINDS.get(kind)
    if model is None:
        raise Refusal("topic", f"{quoted(kind)} is not a kind of event; the kinds are {', '.join(KINDS)}")
    if not isinstance(fields, dict):
        raise Refusal("payload", "must be a JSON object")
    plain = fields.copy()
    for name, value in fields.items():
        if isinstance(value, str):
            plain[name] = _plain(name, value, model)
    try:
        return model.model_validate(plain, context={"zone": locale.zone, "date_order": locale.date_order})
    except ValidationError as invalid:
        (field, first), *others = (
            (str(error["loc"][0]) if error["loc"] else "payload", cause(error)) for error in invalid.errors()
        )
        raise Refusal(field, "; ".join([first, *(f"{name}: {why}" for name, why in others)])) from None


def with_real_times(event: _Event, now_s: float) -> _Event:
    """Refuses a number that reads as a time of the last century, and takes 0 for none.

    That needs the time of receipt, because a simulated log may count its seconds from 0.
    """
    for name, attribute in _times_of(type(event)):
        time_s = getattr(event, attribute)
        if time_s is None or not time_s < YEAR_2000_S < now_s:
            continue
        if time_s == 0 and name != "due":
            event = event.model_copy(update={attribute: None})
        elif is_day_number(time_s):
            raise Refusal(
                name,
                f"{time_s:.10g} looks like a spreadsheet's day number; give a point in time, not a duration: "
                "send ISO 8601, or map it with the format excel",
            )
        else:
            raise Refusal(name, f"reads as {iso(time_s)}; give a point in time, not a duration")
    return event


def _decode_leniently(payload: bytes, limits: Limits) -> Any:
    try:
        text = payload.decode("utf-8" if payload[:2] == b'{"' else json.detect_encoding(payload), "surrogatepass")
        return json.loads(_PADDING.sub("", text) if "\0" in text else text)
    except RecursionError:
        raise _too_deep(limits) from None
    except UnicodeError:
        raise Refusal("payload", "is not UTF-8 text") from None
    except ValueError as error:
        raise Refusal(
            "payload", f"is not valid JSON ({error})" if payload.strip(b"\0 \t\r\n") else "is empty"
        ) from None


def _too_deep(limits: Limits) -> Refusal:
    return Refusal("payload", f"is nested deeper than the limit of {limits.nesting} levels")


@cache
def _times_of(model: type[Event]) -> list[tuple[str, str]]:
    """Each by its name in a payload, and in the model."""
    names = {field.alias or attribute: attribute for attribute, field in model.model_fields.items()}
    return [(name, names[name]) for name in TIME_FIELDS if name in names]


def _plain(name: str, value: str, model: type[Event]) -> object:
    """Text without a PLC's padding, no time for a date of zeros, and seconds for a duration such as 2:30."""
    value = unpadded(value) if "\0" in value else value
    if name in TIME_FIELDS and is_no_time(value):
        return None
    try:
        seconds = read_duration(value, name) if name.endswith("_s") and name in model.model_fields else None
    except ValueError as error:
        raise Refusal(name, str(error)) from None
    return value if seconds is None else seconds


def _deeper_than(value: object, levels: int) -> bool:
    layer = [value]
    for _ in range(levels):
        groups = (item.values() if isinstance(item, dict) else item for item in layer if isinstance(item, dict | list))
        layer = [inner for group in groups for inner in group]
    return any(isinstance(item, dict | list) for item in layer)
