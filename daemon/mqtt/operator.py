"""An operator's events: checked here, published, and followed until the service has had time to refuse them."""

import json
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from daemon._local_times import with_typed_times
from daemon.config import Config
from daemon.errors import InputError, Refusal, quoted
from daemon.events import parse_event
from daemon.events.models import Described, IngotEvent
from daemon.mqtt.publisher import Publisher

_ANSWER_S = 1.0
_PATIENCE_S = 30.0  # for a service that is known to be at work on a long file
_CLEARABLE = [name for name in Described.model_fields if name not in IngotEvent.model_fields and name != "due"]

Fields = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Delivered:
    refusals: dict[str, str]  # the service's reasons, by event id
    unheard: str | None  # a topic whose events did not come back from the broker
    caution: str  # why the service may not have them yet; empty if it is online
    notes: tuple[str, ...] = ()  # on temperatures that it has set aside


def build_events(config: Config, kind: str, ingots: list[str], fields: Fields, clear: list[str]) -> list[Fields]:
    fields = dict(fields)
    for name in (name.replace("-", "_") for name in clear):
        if name not in _CLEARABLE or fields.get(name) is not None:
            raise InputError(f"--clear: {quoted(name)} must be one of {', '.join(_CLEARABLE)}, and not also be set")
        fields[name] = None
    if kind == "update" and not fields:
        raise InputError("nothing to change: give an option such as --due or --priority")
    return [build_event(config, kind, {"ingot_id": ingot, **fields}) for ingot in dict.fromkeys(ingots)]


def build_event(config: Config, kind: str, fields: Fields) -> Fields:
    """With its times in UTC, as the service's config may name another zone than the operator's."""
    try:
        event = {"event_id": f"cli-{secrets.token_hex(8)}", **with_typed_times(fields, config, time.time())}
        if isinstance(parsed := parse_event(kind, event, config), Described) and parsed.surface_c is not None:
            event["source"] = "command line"
    except Refusal as refusal:
        raise InputError(str(refusal)) from None
    return event


def deliver(config: Config, kind: str, events: list[Fields]) -> str:
    """What to tell the operator. Raises InputError if the broker or the service refuses an event."""
    delivered = follow(config, [(kind, event) for event in events])
    if refusals := delivered.refusals:
        others = f" (the other {len(events) - len(refusals)} went through)" if len(refusals) < len(events) else ""
        raise InputError(f"the service rejected the {kind}{others}: " + "; ".join(refusals.values()))
    if topic := delivered.unheard:
        raise InputError(f"the {kind} did not come back from the broker: this user must read and write {topic}")
    subjects = ", ".join(event.get("ingot_id") or event.get("furnace") or "the mill" for event in events)
    notes = "".join(f"{note}. " for note in delivered.notes)
    return f"Sent {events[0].get('state', kind)} for {subjects}. {notes}{delivered.caution}".strip()


def follow(
    config: Config, events: Sequence[tuple[str, Fields]], stored: Callable[[list[str]], set[str]] | None = None
) -> Delivered:
    """Publishes each (kind, fields) and listens for refusals.

    `stored` says which event ids the journal holds. With it, the wait lasts until each is stored or refused.
    """
    prefix, ids = config.mqtt.prefix, {fields["event_id"] for _, fields in events}
    status, rejected = f"{prefix}/status", f"{prefix}/rejected"
    alarms, typed = f"{prefix}/alarms", {fields["ingot_id"] for _, fields in events if "source" in fields}
    notes: list[str] = []
    echoes = dict.fromkeys((f"{prefix}/events/{kind}" for kind, _ in events), False)
    state, refusals, unanswered = None, dict[str, str](), set(ids)
    with Publisher(config) as publisher:
        publisher.subscribe(status, rejected, *echoes, *([alarms] if typed else []))
        for kind, fields in events:
            publisher.send(kind, fields)
        publisher.flush()
        deadline_s = time.monotonic() + (_PATIENCE_S if stored else _ANSWER_S)
        while unanswered and (left_s := deadline_s - time.monotonic()) > 0:
            for delivery in publisher.wait(min(left_s, 0.1)):
                with suppress(ValueError, TypeError, KeyError, RecursionError):  # anyone may publish anything
                    heard = {**json.loads(delivery.payload)}
                    if delivery.topic == status:
                        state = heard["state"]
                    elif delivery.topic == alarms:
                        notes += [str(heard["message"])] * (heard["kind"] == "reading" and heard["subject"] in typed)
                    elif heard["event_id"] in ids and delivery.topic == rejected:
                        refusals[heard["event_id"]] = str(heard["reason"])
                    elif heard["event_id"] in ids:
                        echoes[delivery.topic] = True
            unanswered -= refusals.keys() | (stored(sorted(unanswered)) if stored else set())
    caution = ""
    if unanswered and state is None:
        caution = f"No service has reported on {status}, so it may go unheard; check mqtt.prefix."
    elif unanswered and state != "online":
        caution = "The service is offline; the broker keeps it until the service is back."
    elif unanswered and stored:
        caution = f"The service has not stored {len(unanswered)} of the events yet; refusals appear on {rejected}."
    # MQTT 3.1.1 confirms even a message that the ACL forbids.
    unheard = next((topic for topic, echoed in echoes.items() if not echoed), None) if unanswered else None
    return Delivered(refusals, unheard, caution, tuple(notes))


def retained(config: Config, *names: str) -> dict[str, Fields]:
    """What the service last published on each of its retained topics, such as `status`, if anything."""
    topics, found = {f"{config.mqtt.prefix}/{name}": name for name in names}, dict[str, Fields]()
    with Publisher(config) as publisher:
        publisher.subscribe(*topics)
        deadline_s = time.monotonic() + _ANSWER_S
        while len(found) < len(topics) and (left_s := deadline_s - time.monotonic()) > 0:
            for delivery in publisher.wait(left_s):
                with suppress(ValueError, TypeError, KeyError, RecursionError):
                    found[topics[delivery.topic]] = {**json.loads(delivery.payload)}
    return found
