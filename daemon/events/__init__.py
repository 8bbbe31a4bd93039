"""Events: their models, and how a payload becomes one."""

from daemon.events.models import KINDS, Event
from daemon.events.parse import Message, decode_json, parse_event

__all__ = ["KINDS", "Event", "Message", "decode_json", "parse_event"]
