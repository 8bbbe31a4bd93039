"""Runs logged messages through the engine on a virtual clock."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Literal

from daemon.config import Config
from daemon.engine import Engine
from daemon.engine.ingot import Ingot
from daemon.engine.outputs import Alarm, Order, Rejection
from daemon.engine.tally import Tally
from daemon.errors import InputError, Refusal
from daemon.events import Event, Message, models
from daemon.ledger.intake import Intake, Item
from daemon.replay._seen import Seen
from daemon.replay._ticks import Ticks
from scheduler.plant import REPLAY_EFFORT

# follow:   recorded charges and discharges win over the replay's own orders, as they do in the service
# what_if:  they are passed over, and every order counts as carried out
# recorded: only they fill the furnaces, which shows what really happened
Mode = Literal["follow", "what_if", "recorded"]

_BATCH, _BATCH_BYTES = 250, 1_000_000  # each stage runs much quicker on many messages in a row


@dataclass(frozen=True, slots=True)
class Listeners:
    order: Callable[[Order], object] | None = None
    alarm: Callable[[Alarm], object] | None = None
    rejection: Callable[[Rejection], object] | None = None
    ingot: Callable[[Ingot], object] | None = None  # once for each ingot, in its final state


@dataclass(slots=True)
class Summary:
    tally: Tally = field(default_factory=Tally)
    events: int = 0  # accepted
    rejected: int = 0
    repeats: int = 0
    passed_over: int = 0  # messages for others, and the recorded floor in a what-if run
    backdated: int = 0  # messages logged over an hour before an earlier line
    floor_events: int = 0  # charges and discharges in the log
    orders: int = 0
    plans: int = 0
    left: int = 0  # ingots never charged: held, unschedulable, or announced and never here
    alarms: Counter[str] = field(default_factory=Counter)


def replay(
    messages: Iterable[Message],
    config: Config,
    *,
    mode: Mode = "follow",
    listeners: Listeners | None = None,
    effort: int = REPLAY_EFFORT,
    read_ahead: bool = False,
) -> Summary:
    """Takes the messages in turn, then drains the queue. The same input always gives the same orders.

    `read_ahead` is much quicker, and suits any messages that do not depend on what the listeners have heard.
    """
    with closing(Seen()) as seen:
        run = _Run(config, mode, listeners or Listeners(), effort, seen)
        for batch in _batches(messages, _BATCH if read_ahead else 1):
            run.take(batch)
        return run.drain()


def _batches(messages: Iterable[Message], most: int) -> Iterator[list[Message]]:
    """What came before a fault in the messages is still given."""
    batch, size = list[Message](), 0
    try:
        for message in messages:
            batch.append(message)
            size += len(message.payload)
            if len(batch) >= most or size >= _BATCH_BYTES:
                yield batch
                batch, size = [], 0
    except InputError:
        yield batch
        raise
    yield batch


class _Run:
    def __init__(self, config: Config, mode: Mode, listeners: Listeners, effort: int, seen: Seen) -> None:
        self._config = config if mode == "follow" else config.with_planning(feedback="assume")
        self._mode, self._listeners, self._seen = mode, listeners, seen
        self._intake = Intake(self._config, any_prefix=True)
        self._summary = Summary()
        self._ticks = Ticks(config, effort, searches=config.planning.policy == "ieda" and mode != "recorded")
        self._engine = self._new_engine({})
        self._now_s = -math.inf
        self._unserved = False  # events at the current time are applied, and the engine has not advanced since

    def take(self, messages: list[Message]) -> None:
        read, summary = list(map(self._intake.read, messages)), self._summary
        self._intake.replies.clear()
        self._seen.expect([item.event_id for items in read for item in items if item.event_id])
        for message, items in zip(messages, read, strict=True):
            summary.passed_over += not items
            summary.backdated += bool(items) and message.received_s < self._now_s - 3600
            for item in items:
                floor = isinstance(item.event, models.Moved)
                summary.floor_events += floor
                if floor and self._mode == "what_if":
                    summary.passed_over += 1
                elif item.event or item.refusal:
                    self._take(item, max(message.received_s, self._now_s))

    def drain(self) -> Summary:
        self._run_until(self._now_s + 1e-6)
        if self._config.planning.feedback == "confirm" and self._summary.events:  # nobody is left to confirm anything
            self._config = self._config.with_planning(feedback="assume")
            self._engine = self._new_engine(self._engine.state.all_documents())
            self._unserved = True
        state = self._engine.state
        awaited = [each for each in state.numbered.values() if each.status == "announced" and not each.held]
        for ingot in sorted(awaited, key=lambda ingot: ingot.spec.eta or 0.0):
            overdue_s = max(self._now_s, (ingot.spec.eta or 0.0) + self._config.planning.tolerance_s)
            self._apply(models.Hold(ingot_id=ingot.id), overdue_s)  # it will never come, so the mill goes on
        self._run_until(math.inf)
        self._summary.tally, self._summary.left = state.site.forgotten, len(state.yard) + len(state.placed)
        self._summary.plans = self._ticks.plans
        for ingot in state.ingots.values():
            self._summary.tally.add(ingot)
            if self._listeners.ingot:
                self._listeners.ingot(ingot)
        return self._summary

    def _new_engine(self, documents: dict[str, bytes]) -> Engine:
        engine = Engine(self._config, documents)
        engine.state.on_forget = self._listeners.ingot
        return engine

    def _take(self, item: Item, time_s: float) -> None:
        if item.event_id in self._seen:
            self._summary.repeats += 1
        elif refusal := (self._apply(item.event, time_s) if item.event else item.refusal):
            self._summary.rejected += 1
            if self._listeners.rejection:
                self._listeners.rejection(item.rejection(refusal, time_s))
        else:
            self._summary.events += 1
            if item.event_id:
                self._seen.add(item.event_id)

    def _apply(self, event: Event, time_s: float) -> Refusal | None:
        if time_s > self._now_s:
            self._run_until(time_s)
            # No order is issued at this tick, or it would depend on the event that comes after it.
            if (tick_s := self._ticks.before(self._engine, event, time_s)) is not None:
                self._ticks.search(self._engine, max(tick_s, self._now_s))
        self._now_s, self._unserved, edits = time_s, True, self._engine.state.edits
        self._ticks.note_event(self._engine, event, time_s)
        try:
            self._engine.apply(event, time_s)
        except Refusal as refusal:
            return refusal
        self._note_change(edits)
        return None

    def _run_until(self, time_s: float) -> None:
        if self._unserved:
            self._advance()
        engine, state = self._engine, self._engine.state
        while state.placed or state.yard:
            tick_s = self._ticks.next_s(engine, self._now_s)
            if (wake_s := min(tick_s, engine.next_wake_s)) >= time_s:
                break
            self._now_s = max(wake_s, self._now_s + 1e-5)
            if wake_s == tick_s:
                self._ticks.search(engine, self._now_s)
            self._advance()

    def _advance(self) -> None:
        edits, self._unserved = self._engine.state.edits, False
        self._engine.advance(self._now_s, charge=self._mode != "recorded")
        self._note_change(edits)
        self._engine.state.skip_documents()
        orders, alarms = self._engine.take_outputs()
        self._summary.orders += len(orders)
        if self._listeners.order:
            for order in orders:
                self._listeners.order(order)
        for alarm in alarms:
            self._ticks.note_alarm()
            self._summary.alarms[alarm.kind] += alarm.state != "cleared"
            if self._listeners.alarm:
                self._listeners.alarm(alarm)

    def _note_change(self, edits_before: int) -> None:
        if self._engine.state.edits != edits_before:
            self._ticks.note_change(self._now_s)
