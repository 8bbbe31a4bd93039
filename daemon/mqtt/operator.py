"""An operator's events: checked here, published, and followed until the service has had time to refuse them."""

import json
import re
import secrets
import time
from contextlib import suppress
from typing import Any

from daemon.config import Config
from daemon.errors import InputError, Refusal
from daemon.events import parse_event
from daemon.events.models import Described, IngotEvent
from daemon.mqtt.publisher import Publisher
from daemon.times import iso

_ANSWER_S = 1.0
_FROM_NOW = re.compile(r"\+(\d{1,9}(?:\.\d+)?)\s*(s|m|min|h|d)")
_UNIT_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_TIMES = ("due", "eta")
_CLEARABLE = [name for name in Described.model_fields if name not in IngotEvent.model_fields and name != "due"]

Fields = dict[str, Any]


def build_events(config: Config, kind: str, ingots: list[str], fields: Fields, clear: list[str]) -> list[Fields]:
    fields = {name: _from_now(value) if name in _TIMES else value for name, value in fields.items()}
    for name in (name.replace("-", "_") for name in clear):
        if name not in _CLEARABLE or fields.get(name) is not None:
            raise InputError(f"--clear: {name!r} must be one of {', '.join(_CLEARABLE)}, and not also be set")
        fields[name] = None
    if kind == "update" and not fields:
        raise InputError("nothing to change: give an option such as --due or --priority")
    events = []
    for ingot in dict.fromkeys(ingots):
        event = {"event_id": f"cli-{secrets.token_hex(8)}", "ingot_id": ingot, **fields}
        try:
            parsed = parse_event(kind, event, config)
        except Refusal as refusal:
            raise InputError(str(refusal)) from None
        # In UTC, as the service's config may name another zone than the operator's.
        events.append(event | {name: iso(getattr(parsed, name)) for name in _TIMES if event.get(name)})
    return events


def deliver(config: Config, kind: str, events: list[Fields]) -> str:
    """What to tell the operator. Raises InputError if the broker or the service refuses an event."""
    prefix, ids = config.mqtt.prefix, [event["event_id"] for event in events]
    topics = status, rejected, echo = f"{prefix}/status", f"{prefix}/rejected", f"{prefix}/events/{kind}"
    heard: dict[str, list[Fields]] = {topic: [] for topic in topics}

    def ours(topic: str) -> list[Fields]:
        return [fields for fields in heard[topic] if fields.get("event_id") in ids]

    with Publisher(config) as publisher:
        publisher.subscribe(*topics)
        for event in events:
            publisher.send(kind, event)
        publisher.flush()
        deadline_s = time.monotonic() + _ANSWER_S
        while len(ours(rejected)) < len(events) and (left_s := deadline_s - time.monotonic()) > 0:
            for delivery in publisher.wait(left_s):
                with suppress(ValueError, TypeError, KeyError, RecursionError):  # anyone may publish anything
                    heard[delivery.topic].append({**json.loads(delivery.payload)})
    if refusals := ours(rejected):
        others = f" (the other {len(events) - len(refusals)} went through)" if len(refusals) < len(events) else ""
        raise InputError(f"the service rejected the {kind}{others}: " + "; ".join(str(r["reason"]) for r in refusals))
    sent = f"Sent {kind} for {', '.join(event['ingot_id'] for event in events)}."
    if not ours(echo):  # MQTT 3.1.1 confirms even a message that the ACL forbids
        raise InputError(f"the {kind} did not come back from the broker: this user must read and write {echo}")
    if not heard[status]:
        return f"{sent} No service has reported on {status}, so it may go unheard; check mqtt.prefix."
    if heard[status][-1].get("state") != "online":
        return f"{sent} The service is offline; the broker keeps it until the service is back."
    return sent


def _from_now(value: object) -> object:
    match = _FROM_NOW.fullmatch(str(value).strip().lower())
    return time.time() + float(match[1]) * _UNIT_S[match[2]] if match else value
