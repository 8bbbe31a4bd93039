"""Tells the news from the repeats among the retained messages that a broker sends at every subscription."""

import hashlib
import json
from dataclasses import dataclass, replace

from pydantic import BaseModel

from daemon.errors import Refusal
from daemon.events import Event, Message, models
from daemon.ledger.intake import SOURCE, Item
from storage import Reader

STOPS = "stops heard"  # the document's key

_KEPT = 200  # digests for each furnace and the mill
_IN_DOUBT = "the broker holds this from an unknown time, so it is not applied; if it still holds, send it again"


@dataclass(frozen=True, slots=True)
class Resent(Message):
    """A retained message, under a filter that was subscribed before."""

    may_be_missed: bool  # else the session has surely delivered it already


class _Subject(BaseModel):
    latest_ts: float | None = None
    undated: list[str] = []  # digests
    last: str = ""


class _Record(BaseModel):
    whole: bool = False  # whether it has seen what the broker retained before it began
    subjects: dict[str, _Subject] = {}


class Heard:
    """The journal knows an ingot's events by its id. Those of a furnace or the mill are remembered here."""

    def __init__(self, journal: Reader, saved: bytes | None) -> None:
        self._journal = journal
        self._record = _Record.model_validate_json(saved) if saved else _Record()
        self._changed = False

    def news(self, message: Resent, items: list[Item]) -> list[Item]:
        kept = [new for item in items if item.kind != SOURCE and (new := self._sift(item, message.may_be_missed))]
        return [replace(items[0], refusal=None), *kept] if kept and items[0].kind == SOURCE else kept

    def add(self, item: Item, *, last: bool = True) -> None:
        """An accepted event."""
        if item.event is None or isinstance(item.event, models.IngotEvent):
            return
        subject, digest, ts = self._subject(item), _digest(item.event), item.event.ts
        before = subject.model_copy()
        if ts is None:
            subject.undated = [*(other for other in subject.undated if other != digest), digest][-_KEPT:]
        elif subject.latest_ts is None or ts > subject.latest_ts:
            subject.latest_ts = ts
        subject.last = digest if last else subject.last
        self._changed |= subject != before

    def caught_up(self) -> None:
        self._changed |= not self._record.whole
        self._record.whole = True

    def take_state(self) -> bytes | None:
        """None if it has not changed since the last call."""
        changed, self._changed = self._changed, False
        return self._record.model_dump_json().encode() if changed else None

    def _sift(self, item: Item, may_be_missed: bool) -> Item | None:
        event = item.event
        if event is None or isinstance(event, models.IngotEvent):
            undated_reading = isinstance(event, models.Temperature) and event.ts is None
            return item if may_be_missed and not (undated_reading or self._in_journal(item)) else None
        subject, digest = self._subject(item), _digest(event)
        if event.ts is not None and subject.latest_ts is not None and event.ts <= subject.latest_ts:
            return None
        if may_be_missed and self._record.whole and digest not in subject.undated:
            return item
        self.add(item, last=False)
        if not may_be_missed or digest == subject.last:
            return None
        return replace(item, event=None, refusal=Refusal("retained", _IN_DOUBT))

    def _in_journal(self, item: Item) -> bool:
        entries = self._journal.journal(ingot_id=item.ingot_id) if item.ingot_id else ()
        return any((entry.topic, entry.payload) == (item.topic, item.payload) for entry in entries)

    def _subject(self, item: Item) -> _Subject:
        name = f"{item.topic.rpartition('/')[2]} {getattr(item.event, 'furnace', '')}"
        return self._record.subjects.setdefault(name, _Subject())


def _digest(event: Event) -> str:
    return hashlib.sha256(json.dumps(event.model_dump(exclude_none=True), sort_keys=True).encode()).hexdigest()[:12]
