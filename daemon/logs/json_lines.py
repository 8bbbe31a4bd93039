"""Logs of one JSON object a line: the service's own, and mosquitto_sub's -F %j and %J."""

import base64
import json
import re
from datetime import UTC, datetime
from typing import Any

from pydantic_core import from_json

from daemon.config.plant import Limits
from daemon.errors import Refusal
from daemon.events import Message, decode_json
from daemon.logs.record import Record, original_bytes
from daemon.times import iso

_DECODER = json.JSONDecoder(strict=False)  # mosquitto_sub leaves some control characters unescaped
_PAYLOAD_KEY = re.compile(r'"payload"\s*:\s*')
_OWN_FORM = re.compile(r'\{"ts":"([^"\\]*)","topic":"([^"\\]*)","payload":(\{.*\})\}\r?\n?')
_WIDEST = Limits(payload_bytes=16_777_216, nesting=100)
_EXACT_FORMS = ("payload_text", "payload_base64", "payload_hex")


def log_line(message: Message) -> str:
    """One line of the service's own log, without its ending. Reading it gives the same payload, byte for byte."""
    time_s = message.received_s
    whole_ms = abs(round(time_s, 3) - time_s) < 5e-7
    ts = iso(time_s) if whole_ms else datetime.fromtimestamp(time_s, UTC).isoformat().replace("+00:00", "Z")
    head = f'{{"ts":"{ts}","topic":{json.dumps(message.topic)},"payload":'
    try:
        value = decode_json(message.payload, _WIDEST)
        compact = json.dumps(value, separators=(",", ":"), allow_nan=False)
    except (Refusal, ValueError):
        value, compact = None, None
    try:
        text = message.payload.decode()
    except UnicodeError:
        text = "\0"
    if compact and text.isprintable() and text == text.strip() and not _wraps_object(value):
        return f"{head}{text}}}"
    if "\0" in text:
        return f'{head}{compact or "null"},"payload_base64":"{base64.b64encode(message.payload).decode()}"}}'
    return f'{head}{compact or "null"},"payload_text":{json.dumps(text)}}}'


def read_json_line(line: str) -> Record:
    if own := _OWN_FORM.fullmatch(line):  # as nearly every line is, which then needs no second reading for its payload
        ts, topic, text = own.groups()
        try:
            from_json(payload := text.encode(), cache_strings="keys")
        except ValueError:
            pass
        else:
            return Record(topic, payload, ts)
    try:
        entry = _DECODER.decode(line)
    except RecursionError:
        raise ValueError("is nested too deeply") from None
    except ValueError as error:
        if not line.endswith(("\n", "\r")):
            raise ValueError("is cut short") from None
        raise ValueError(f"is not valid JSON ({str(error).partition(': line')[0][:80]})") from None
    if not isinstance(entry, dict) or not isinstance(entry.get("topic"), str):
        raise ValueError('has no "topic"; a line is {"ts": ..., "topic": ..., "payload": ...}')
    return Record(entry["topic"], _payload(entry, line), entry.get("ts", entry.get("tst")))


def _payload(entry: dict[str, Any], line: str) -> bytes:
    for form in _EXACT_FORMS:
        if form in entry:
            return _exact(form, entry[form])
    length = entry.get("payloadlen")
    if length == 0:
        return b""
    if "payload" not in entry:
        raise ValueError('has no "payload"')
    value = entry["payload"]
    if isinstance(value, str):
        data = original_bytes(value)
        if len(data) == length or _wraps_object(value):
            return data
        # %J of a JSON string is longer by its quotes; %j stops at a zero byte.
        if isinstance(length, int) and entry["topic"].startswith("spBv1.0/"):
            raise ValueError("mosquitto_sub cut this binary payload short; record it as payload_hex, with %x")
    if key := _PAYLOAD_KEY.search(line):  # the payload's own text keeps its numbers and its size as they were
        found, end = _DECODER.raw_decode(line, key.end())
        if found == value:
            return original_bytes(line[key.end() : end])
    return json.dumps(value).encode()


def _exact(form: str, text: Any) -> bytes:
    try:
        if form == "payload_text":
            return original_bytes(text)
        return bytes.fromhex(text) if form == "payload_hex" else base64.b64decode(text, validate=True)
    except (ValueError, TypeError, AttributeError):
        raise ValueError(f'has a damaged "{form}"') from None


def _wraps_object(value: object) -> bool:
    """Many recorders put a payload's JSON into a string."""
    return isinstance(value, str) and value.lstrip("\ufeff \t\r\n").startswith("{")
