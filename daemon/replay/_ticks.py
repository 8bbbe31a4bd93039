"""Which of the timer's ticks a replay searches at, and how hard. Searching at each would take as long as the log."""

import math

from daemon.config import PlantConfig
from daemon.engine import Engine
from daemon.events import Event, models

# A search may have the effort of several ticks that were passed over: for much news at once, or after a quiet spell.
_NEWS_PER_TICK, _MOST_TICKS = 12, 60
_QUIET_TICKS, _TICKS_AFTER_QUIET = 12, 3


class Ticks:
    def __init__(self, config: PlantConfig, effort: int, *, searches: bool) -> None:
        self.plans = 0
        self._interval_s, self._effort, self._searches = config.planning.interval_s, effort, searches
        self._slots = sum(furnace.slots for furnace in config.furnaces)
        self._changed_s: float | None = None  # the first change since the last plan
        self._surprised = False  # something has happened since then that the plan did not expect
        self._passed_over = self._known = 0

    def note_change(self, now_s: float) -> None:
        if self._changed_s is None and self._searches:
            self._changed_s = now_s

    def note_event(self, engine: Engine, event: Event, now_s: float) -> None:
        """Before it is applied. Only an ingot that arrives when and as it was announced is no surprise."""
        if self._surprised:
            return
        arrives = isinstance(event, models.Arrival) and event.eta is None and event.surface_c is None
        known = engine.state.yard.get(getattr(event, "ingot_id", "")) if arrives else None
        self._surprised = (
            known is None
            or abs((known.spec.eta or math.inf) - now_s) > self._interval_s
            or any(value not in (None, getattr(known.spec, name, value)) for name, value in event)
        )

    def note_alarm(self) -> None:
        self._surprised = True

    def next_s(self, engine: Engine, now_s: float) -> float:
        """The last tick before the next order; or the very next, if its plan might fill a slot that stands empty."""
        if self._changed_s is None:
            return math.inf
        here = (ingot.status == "waiting" and not ingot.held for ingot in engine.state.yard.values())
        if self._surprised and len(engine.state.placed) < self._slots and any(here):
            return self._tick(now_s) + self._interval_s
        return tick_s if (tick_s := self._tick(engine.next_wake_s)) > now_s else math.inf

    def before(self, engine: Engine, event: Event, time_s: float) -> float | None:
        """The last tick before an event, if that may bring a charge and there is anything new to plan."""
        tick_s = self._tick(time_s)
        if self._changed_s is None or self._changed_s > tick_s:
            return None
        arrives = isinstance(event, models.Arrival) and event.eta is None and len(engine.state.placed) < self._slots
        due = arrives or not isinstance(event, models.Measured) or self._tick(engine.next_wake_s) == tick_s
        return tick_s if due else None

    def search(self, engine: Engine, now_s: float) -> None:
        state, self._changed_s, self._passed_over = engine.state, None, self._passed_over + 1
        quiet = not self._surprised and state.advice is not None and state.advice.waits
        if not state.yard or (quiet and self._passed_over < _QUIET_TICKS):
            return  # while all goes as planned, one longer search does more than many short ones
        news, self._known = state.site.ingots_seen - self._known, state.site.ingots_seen
        ticks = _TICKS_AFTER_QUIET if quiet else min(1 + (news // _NEWS_PER_TICK) ** 2, _MOST_TICKS)
        engine.adopt(engine.request_plan(now_s).search(effort=self._effort * ticks), now_s)
        self.plans, self._passed_over, self._surprised = self.plans + 1, 0, False

    def _tick(self, time_s: float) -> float:
        """The timer's last tick at or before the time."""
        return time_s - time_s % self._interval_s if time_s < math.inf else time_s
