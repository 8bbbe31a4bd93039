"""The engine bound to a store: an event, its effect and the orders it causes commit together."""

import json
import math
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from daemon.config import Config
from daemon.engine import Engine, PlanRequest, Snapshot, schedule_json
from daemon.engine.outputs import Alarm, Rejection
from daemon.errors import InputError, Refusal
from daemon.events import Message
from daemon.ledger import steps
from daemon.ledger._retained import STOPS, Heard, Resent
from daemon.ledger.clock import Clocks, SteadyTime
from daemon.ledger.intake import Intake, Item
from daemon.times import parse_time
from scheduler.plant import Advice
from storage import CHECKPOINT, Batch, Entry, Outgoing, StorageError, Store, StoredPlan

_CHECKPOINT_INTERVAL_S = 6 * 3600
_RECENT = 50
_PROMPT_S = 10.0  # an order that goes out this soon after its time is on time
_SOURCES, _CLOCK = "sources", "clock"

Recent = TypeVar("Recent", Alarm, Rejection)


class Ledger:
    """For one thread. Nothing is durable before `commit`; if that fails, build a new ledger from the store."""

    def __init__(self, config: Config, store: Store, now_s: float, clocks: Clocks | None = None) -> None:
        """Pass `clocks` when time is the system's, so that a step of the wall clock is noticed."""
        documents = store.documents()
        self.revision = 0  # rises whenever the state changes
        self.outcomes: Counter[str] = Counter()  # of the events received
        self._store, self._batch = store, Batch()
        self._config, self._intake = config, Intake(config, documents.get(_SOURCES))
        self._saved_sources = documents.get(_SOURCES)
        self._heard = Heard(store, documents.get(STOPS))
        self._resumed = False  # whether the state is in line with the config
        self._accepted: set[str] = set()  # event ids not yet committed
        self._request: PlanRequest | None = None
        self._time = SteadyTime(float(documents.get(_CLOCK, 0)), clocks)
        self._alarms = deque(_recent(store, "alarm", Alarm), _RECENT)
        self._rejections = deque(_recent(store, "rejection", Rejection), _RECENT)
        step_s = self._time.start(now_s)
        self._engine = Engine(config, documents)
        if step_s:
            self._engine.clock_stepped(step_s, self._time.now_s)
            self._collect(journal=False)  # it comes before the checkpoint from which orders are reproduced
        self._checkpoint()

    @property
    def filters(self) -> list[str]:
        return self._intake.filters

    @property
    def waiting(self) -> int:
        """Ingots in the yard or announced."""
        return len(self._engine.state.yard)

    @property
    def vital_filters(self) -> list[str]:
        """Those without which no order is safe."""
        return self._intake.vital_filters

    def reconnected(self) -> None:
        self._intake.sources.interrupted()

    def caught_up(self) -> None:
        """The broker's retained messages have been received."""
        self._heard.caught_up()

    def receive(self, messages: list[Message]) -> list[str | None]:
        """For each message, why it was rejected, or None."""
        read = [(message, self._read(message)) for message in messages]
        named = [item.event_id for _, items in read for item in items if item.event_id]
        seen = self._store.seen(named) if named else set()
        reasons, received_s, now_s = [], None, 0.0
        for message, items in read:
            if message.received_s != received_s:
                received_s, now_s = message.received_s, self._now(message.received_s)
            refusals = [self._take(item, seen, now_s) for item in items]
            reasons.append(next(filter(None, refusals), None))
        return reasons

    def advance(self, now_s: float, *, charge: bool = True) -> None:
        now_s = self._now(now_s)
        if not self._resumed:
            self._checkpoint(strict=True)
        if self._engine.has_missed_orders(now_s):
            self._call("outage", [], now_s)
        before = self._engine.state.mark()
        self._engine.advance(now_s, charge=charge)
        if self._engine.state.mark() != before:
            self._step(steps.ADVANCE, None if charge else {"charge": False})

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """If the steps within raise, the ledger is as it was before them. Not for `receive` or `commit`."""
        self._now(self._time.now_s)  # a step of the clock is noticed only once, so it must not be undone
        batch, resumed = self._batch, self._resumed
        batch.documents |= self._engine.state.take_documents(brief=True)
        documents, settled, alarms = dict(batch.documents), dict(batch.settled), self._alarms.copy()
        entries, outgoing, plans = len(batch.entries), len(batch.outgoing), len(batch.plans)
        try:
            yield
        except StorageError:
            raise
        except Exception:
            self._batch = Batch(
                batch.entries[:entries], documents, batch.outgoing[:outgoing], batch.plans[:plans], settled
            )
            state = {key: data for key, data in (self._store.documents() | documents).items() if data is not None}
            self._engine, self._alarms, self._resumed = Engine(self._config, state), alarms, resumed
            self._checkpoint()
            raise

    def next_wake_s(self) -> float | None:
        """Valid after `advance`."""
        return self._engine.next_wake_s if self._engine.next_wake_s < math.inf else None

    def begin_plan(self, now_s: float) -> PlanRequest:
        now_s = self._now(now_s)
        if abs(now_s - self._checkpoint_s) >= _CHECKPOINT_INTERVAL_S:
            self._checkpoint()
        self._request = self._engine.request_plan(now_s)
        self._batch.entries.append(Entry(now_s, steps.SEARCH))
        return self._request

    def finish_plan(
        self, request: PlanRequest, advice: Advice | None, now_s: float, *, keep: bool = True
    ) -> Snapshot | None:
        """The plan. None if it was refused, or was overtaken by a failure or a new config.

        Without `keep`, the caller stores its schedule, which is slow to write. The journal has all that orders need.
        """
        if request is not self._request:
            return None
        self._request, effort = None, advice.effort if advice else 0
        snapshot = self._engine.adopt(advice, self._now(now_s))
        self._step(steps.PLAN, {"plan": snapshot and snapshot.plan, "seed": request.seed, "effort": effort})
        if snapshot is None:
            return None
        snapshot = self._with_recent(snapshot)
        if keep:
            document = schedule_json(snapshot)
            self._batch.plans.append(StoredPlan(snapshot.plan, snapshot.now_s, request.seed, effort, document))
        return snapshot

    def fail_plan(self, request: PlanRequest, cause: str, now_s: float) -> None:
        if request is self._request:
            self._request = None
            self._call("fail_plan", [cause], self._now(now_s))

    def condition(self, kind: str, message: str | None, now_s: float) -> None:
        """Raise an alarm of the whole area, or clear it with None."""
        if (self.raised(kind) is None) != (message is None):
            self._call("condition", [kind, message], self._now(now_s))

    def restate(self, kind: str, message: str | None, now_s: float) -> None:
        """As `condition`, but an alarm that is raised with other words is raised anew."""
        if self.raised(kind) != message:
            self.condition(kind, None, now_s)
            self.condition(kind, message, now_s)

    def raised(self, kind: str) -> str | None:
        alarm = self._engine.state.site.alarms.get(f"{kind}:")
        return alarm.message if alarm else None

    def sent(self, position: int) -> None:
        self._batch.settled[position] = "sent"

    def expired(self, outgoing: Outgoing, now_s: float) -> None:
        self._batch.settled[outgoing.position] = "expired"
        if outgoing.kind == "order":
            self._call("undelivered", [json.loads(outgoing.payload)["order_id"], outgoing.ingot_id], self._now(now_s))

    def resending(self, order: Outgoing, now_s: float) -> None:
        """The broker may not have had the order until now."""
        fields = json.loads(order.payload)
        if fields["action"] == "charge" and now_s > parse_time(fields["at"]) + _PROMPT_S:
            self._call("delayed", [fields["order_id"], order.ingot_id], self._now(now_s))

    def note(self, key: str, data: bytes) -> None:
        """Store a document that is not the engine's."""
        self._batch.documents[key] = data

    def reconfigure(self, config: Config, now_s: float) -> None:
        """If it raises, the old config is still in force."""
        Engine(config, self._engine.state.all_documents()).resume(self._now(now_s))
        self._save_sources()
        self._config, self._intake = config, Intake(config, self._saved_sources)
        self._checkpoint()

    def take_replies(self) -> list[tuple[str, bytes]]:
        """Messages for sources, which need not survive a crash."""
        replies, self._intake.replies = self._intake.replies, []
        return replies

    def snapshot(self, now_s: float) -> Snapshot:
        return self._with_recent(self._engine.snapshot(self._now(now_s)))

    def commit(self) -> list[Outgoing]:
        """Makes everything since the last commit durable, and returns the new messages to publish."""
        self._save_sources()
        batch, self._batch = self._batch, Batch()
        batch.documents |= self._engine.state.take_documents(brief=True)
        if batch.entries:
            batch.documents[_CLOCK] = repr(self._time.now_s).encode()
        self._accepted.clear()
        return self._store.commit(batch) if batch.documents or batch.settled else []

    def _read(self, message: Message) -> list[Item]:
        if isinstance(message, Resent):
            return self._heard.news(message, self._intake.read(message, resent=True))
        return self._intake.read(message)

    def _take(self, item: Item, seen: set[str], now_s: float) -> str | None:
        refusal, outcome = item.refusal, "accepted"
        if item.event_id in seen or item.event_id in self._accepted:
            refusal, outcome = None, "repeat"
        elif item.event:
            try:
                self._engine.apply(item.event, now_s)
            except Refusal as refused:
                refusal = refused
        reason = ""
        if refusal:
            rejection = item.rejection(refusal, now_s)
            outcome, reason = "rejected", rejection.reason
            self._rejections.append(rejection)
            self._send("rejection", "rejected", rejection.model_dump_json(), item.ingot_id)
        event_id = item.event_id if outcome == "accepted" else None
        if outcome == "accepted":
            self._heard.add(item)
        if event_id:
            self._accepted.add(event_id)
        if item.event or refusal:
            self.outcomes[outcome] += 1
        self._batch.entries.append(
            Entry(now_s, item.kind, item.topic, item.payload, outcome, reason, event_id, item.ingot_id)
        )
        self._collect()
        return reason or None

    def _now(self, time_s: float) -> float:
        if step_s := self._time.move(time_s):
            self._call("clock_stepped", [step_s], self._time.now_s)
        return self._time.now_s

    def _call(self, method: str, arguments: list[object], now_s: float) -> None:
        getattr(self._engine, method)(*arguments, now_s)
        self._step(steps.CALL, {"method": method, "arguments": arguments})

    def _step(self, kind: str, details: object = None) -> None:
        payload = b"" if details is None else json.dumps(details).encode()
        self._batch.entries.append(Entry(self._time.now_s, kind, payload=payload))
        self._collect()

    def _checkpoint(self, *, strict: bool = False) -> None:
        """Carry on from the state as stored, so that a run from this entry starts exactly alike.

        A fault in resuming is left for `advance` to raise, so that events can be taken meanwhile.
        """
        now_s, wake_s = self._time.now_s, self._engine.next_wake_s
        self._batch.documents |= self._engine.state.take_documents()
        documents = self._engine.state.all_documents()
        self._batch.entries.append(Entry(now_s, CHECKPOINT, payload=steps.write_checkpoint(self._config, documents)))
        self._engine, self._request, self._checkpoint_s = Engine(self._config, documents), None, now_s
        self._engine.next_wake_s = wake_s
        try:
            self._engine.resume(now_s)
            self._resumed = True
        except Exception as error:
            if strict or isinstance(error, InputError):
                raise
            self._engine, self._resumed = Engine(self._config, documents), False
        self._collect()

    def _collect(self, *, journal: bool = True) -> None:
        self.revision += 1
        orders, alarms = self._engine.take_outputs()
        for order in orders:
            topic, line = f"dispatch/{order.furnace}", order.line()
            self._send("order", topic, line, order.ingot_id, parse_time(order.expires_at))
            if journal:
                entry = Entry(self._time.now_s, steps.ORDER, topic, line.encode(), ingot_id=order.ingot_id)
                self._batch.entries.append(entry)
        for alarm in alarms:
            self._alarms.append(alarm)
            self._send("alarm", "alarms", alarm.model_dump_json(), alarm.subject or None)

    def _send(self, kind: str, topic: str, text: str, ingot_id: str | None, expires_s: float | None = None) -> None:
        topic = f"{self._config.mqtt.prefix}/{topic}"
        self._batch.outgoing.append(Outgoing(self._time.now_s, kind, topic, text.encode(), ingot_id, expires_s))

    def _save_sources(self) -> None:
        if (saved := self._intake.sources.take_state()) is not None:
            self._batch.documents[_SOURCES] = self._saved_sources = saved
        if (saved := self._heard.take_state()) is not None:
            self._batch.documents[STOPS] = saved

    def _with_recent(self, snapshot: Snapshot) -> Snapshot:
        return snapshot.with_recent(tuple(self._alarms), tuple(self._rejections))


def _recent(store: Store, kind: str, model: type[Recent]) -> list[Recent]:
    rows = sorted(store.recent_outgoing(kind, _RECENT), key=lambda row: row.position)
    return [model.model_validate_json(row.payload) for row in rows]
