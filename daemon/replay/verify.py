"""Runs the journal again, searches included, and holds the result against the recorded orders."""

import json
import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version

from daemon.config import PlantConfig
from daemon.engine import Engine, PlanRequest
from daemon.errors import Refusal
from daemon.events import decode_json, parse_event
from daemon.ledger import intake, steps
from daemon.times import iso
from storage import CHECKPOINT, Entry, Reader

_CALLS = ("fail_plan", "condition", "undelivered", "clock_stepped", "outage", "delayed")


@dataclass(slots=True)
class Verdict:
    orders: int = 0  # reproduced exactly
    plans: int = 0
    events: int = 0
    releases: set[str] = field(default_factory=set)  # that wrote this part of the journal
    differences: list[str] = field(default_factory=list)  # the first after each checkpoint
    skipped: list[tuple[str, float, float]] = field(default_factory=list)  # another release wrote from, until


def verify(reader: Reader, since_s: float = 0, until_s: float = math.inf) -> Verdict:
    """Starts at the last checkpoint before `since_s`. Each checkpoint carries the config that was in force.

    What another release wrote is skipped, as its engine and search decide differently.
    """
    start = 0
    for checkpoint in reader.journal(kinds=[CHECKPOINT]) if since_s else ():
        if checkpoint.at_s > since_s:
            break
        start = checkpoint.position - 1
    verdict, run = Verdict(), None
    release = ours = version("reheatd")
    for entry in reader.journal(after=start):
        if run and run.unmatched and entry.kind != steps.ORDER:
            verdict.differences.append(f"not recorded, but reproduced: {run.unmatched[0]}")
            run = None
        if entry.at_s > until_s:
            break
        if entry.kind == CHECKPOINT:
            before, release = release, json.loads(entry.payload)["release"]  # another's config may not be readable
            verdict.releases.add(release)
            run = _Run(*steps.read_checkpoint(entry.payload)[1:], verdict) if release == ours else None
            if release not in (ours, before):
                verdict.skipped.append((release, entry.at_s, entry.at_s))
        if release != ours:
            verdict.skipped[-1] = (*verdict.skipped[-1][:2], entry.at_s)
        if run and (difference := run.take(entry)):
            verdict.differences.append(difference)
            run = None
    if run and run.unmatched:
        verdict.differences.append(f"not recorded, but reproduced: {run.unmatched[0]}")
    return verdict


class _Run:
    def __init__(self, config: PlantConfig, documents: dict[str, bytes], verdict: Verdict) -> None:
        self._config, self._engine, self._verdict = config, Engine(config, documents), verdict
        self._request: PlanRequest | None = None
        self.unmatched: deque[str] = deque()

    def take(self, entry: Entry) -> str | None:
        """The difference from the record, if there is one."""
        if entry.kind == steps.ORDER:
            reproduced = self.unmatched.popleft() if self.unmatched else "no order"
            if reproduced != entry.payload.decode():
                return f"recorded {entry.payload.decode()}, but reproduced {reproduced}"
            self._verdict.orders += 1
            return None
        try:
            self._step(entry)
        except Refusal as refusal:
            return f"the event accepted at {iso(entry.at_s)} on {entry.topic} is now refused: {refusal}"
        self._engine.state.skip_documents()
        self.unmatched += (order.line() for order in self._engine.take_outputs()[0])
        return None

    def _step(self, entry: Entry) -> None:
        engine, now_s = self._engine, entry.at_s
        if entry.kind == CHECKPOINT:
            engine.resume(now_s)
        elif entry.kind in (intake.EVENT, intake.MAPPED) and entry.outcome == "accepted":
            fields = decode_json(entry.payload, self._config.limits)
            engine.apply(parse_event(entry.topic.rpartition("/")[2], fields, self._config), now_s)
            self._verdict.events += 1
        elif entry.kind in (intake.EVENT, intake.MAPPED) and entry.outcome == "rejected":
            if entry.detail.startswith(("ingot_id:", "ts:", "due:")):  # these may be kept, for news that is on its way
                with suppress(Refusal):
                    fields = decode_json(entry.payload, self._config.limits)
                    engine.apply(parse_event(entry.topic.rpartition("/")[2], fields, self._config), now_s)
        elif entry.kind == steps.ADVANCE:
            engine.advance(now_s, **json.loads(entry.payload or b"{}"))
        elif entry.kind == steps.SEARCH:
            self._request = engine.request_plan(now_s)
        elif entry.kind == steps.PLAN and self._request:
            engine.adopt(self._request.search(effort=json.loads(entry.payload)["effort"]), now_s)
            self._verdict.plans += 1
        elif entry.kind == steps.CALL and (call := json.loads(entry.payload))["method"] in _CALLS:
            getattr(engine, call["method"])(*call["arguments"], now_s)
