"""Turns records into rows that both databases accept, and back."""

import hashlib
import math
import re
import zlib
from typing import Any

from storage.errors import StorageError
from storage.records import Entry, Outgoing, StoredPlan

Values = dict[str, Any]

COMPRESS_FROM_BYTES = 1024  # smaller payloads gain little, and stay readable in SQL
LABEL_BYTES = 2000  # PostgreSQL refuses an index entry of more than about 2,700

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def escape(text: str) -> str:
    """Text with NUL or a lone surrogate is stored with backslash escapes, and marked by a leading backslash."""
    if text[:1] == "\\" or (not text.isprintable() and _UNSTORABLE.search(text)):
        return "\\" + text.encode("unicode_escape").decode("ascii")
    return text


def unescape(stored: str) -> str:
    return stored[1:].encode("ascii").decode("unicode_escape") if stored.startswith("\\") else stored


def label(text: str) -> str:
    """Text for an indexed column. What is too long ends in a hash, so that a search still finds it and no other."""
    stored = escape(text)
    if 4 * len(stored) <= LABEL_BYTES or len(stored.encode()) <= LABEL_BYTES:
        return stored
    return escape(f"{text[:100]}...{key_hash(text).hex()}")


def key_hash(key: str) -> bytes:
    return hashlib.sha256(key.encode("utf-8", "surrogatepass")).digest()


def from_entry(entry: Entry, area_id: int, position: int) -> Values:
    compressed = len(entry.payload) >= COMPRESS_FROM_BYTES
    return {
        "area_id": area_id,
        "position": position,
        "at_s": _time(entry.at_s),
        "kind": label(entry.kind),
        "topic": escape(entry.topic),
        "outcome": escape(entry.outcome),
        "detail": escape(entry.detail),
        "event_id": None if entry.event_id is None else label(entry.event_id),
        "ingot_id": None if entry.ingot_id is None else label(entry.ingot_id),
        "compressed": compressed,
        "payload": _compress(entry.payload) if compressed else entry.payload,
    }


def to_entry(row: Any) -> Entry:
    _, position, at_s, kind, topic, outcome, detail, event_id, ingot_id, compressed, payload = row
    return Entry(
        at_s=at_s,
        kind=unescape(kind),
        topic=unescape(topic),
        payload=_expand(payload, f"journal entry {position}") if compressed else payload,
        outcome=unescape(outcome),
        detail=unescape(detail),
        event_id=event_id and unescape(event_id),
        ingot_id=ingot_id and unescape(ingot_id),
        position=position,
    )


def from_outgoing(message: Outgoing, area_id: int) -> Values:
    return {
        "area_id": area_id,
        "position": message.position,
        "at_s": _time(message.at_s),
        "kind": label(message.kind),
        "topic": escape(message.topic),
        "ingot_id": None if message.ingot_id is None else label(message.ingot_id),
        "expires_s": None if message.expires_s is None else _time(message.expires_s),
        "state": label(message.state),
        "payload": message.payload,
    }


def to_outgoing(row: Any) -> Outgoing:
    _, position, at_s, kind, topic, ingot_id, expires_s, state, payload = row
    return Outgoing(
        at_s=at_s,
        kind=unescape(kind),
        topic=unescape(topic),
        payload=payload,
        ingot_id=ingot_id and unescape(ingot_id),
        expires_s=expires_s,
        state=unescape(state),
        position=position,
    )


def from_plan(plan: StoredPlan, area_id: int) -> Values:
    return {
        "area_id": area_id,
        "number": plan.number,
        "at_s": _time(plan.at_s),
        "seed": str(plan.seed),
        "effort": plan.effort,
        "document": _compress(plan.document),
    }


def to_plan(row: Any) -> StoredPlan:
    return StoredPlan(row.number, row.at_s, int(row.seed), row.effort, _expand(row.document, f"plan {row.number}"))


def _time(seconds: float) -> float:
    if math.isnan(seconds):  # SQLite would store NULL, and an order that should expire never would
        raise StorageError("cannot store a time that is not a number")
    return float(seconds)


def _compress(data: bytes) -> bytes:
    return zlib.compress(data, level=1)  # this runs in the dispatch loop, so speed counts for more than size


def _expand(data: bytes, what: str) -> bytes:
    try:
        return zlib.decompress(data)
    except zlib.error:
        raise StorageError(f"{what} is damaged in the database: restore a backup") from None
