"""A test bench for the engine: events in at chosen times, orders and alarms out."""

from datetime import datetime

from daemon.config import build_config
from daemon.engine import Engine
from daemon.events import parse_event

T0 = 1_772_431_200.0  # 2026-03-02T06:00:00Z
HOUR = 3600


def since_start(text):
    return round(datetime.fromisoformat(text).timestamp() - T0, 3)


class Bench:
    """Times are seconds from T0, in arguments and in the time fields of events."""

    def __init__(self, slots=1, furnaces=None, **config):
        self.config = build_config({"furnaces": furnaces or [{"id": "pit", "slots": slots}], **config})
        self.engine = Engine(self.config)
        self.now = 0.0
        self.orders, self.alarms = [], []

    def send(self, kind, ingot_id=None, **fields):
        self.apply(kind, ingot_id, **fields)
        self._advance()

    def apply(self, kind, ingot_id=None, **fields):
        """With no `advance`, as for an event in the middle of a batch."""
        fields = {key.rstrip("_"): value for key, value in fields.items()}
        for key in {"ts", "due", "eta", "from", "until", "not_before"} & fields.keys():
            fields[key] = None if fields[key] is None else T0 + fields[key]
        self.engine.apply(parse_event(kind, {"ingot_id": ingot_id, **fields}, self.config), T0 + self.now)

    def arrive(self, ingot_id, due=10 * HOUR, heat_s=HOUR, **fields):
        self.send("arrival", ingot_id, due=due, heat_s=heat_s, **fields)

    def go_in(self, ingot_id, **fields):
        """An arrival whose charge, if it is ordered, is reported at once."""
        self.arrive(ingot_id, **fields)
        self.send("charged", ingot_id)

    def run_to(self, time):
        while self.engine.next_wake_s <= T0 + time:
            self.now = max(self.now, self.engine.next_wake_s - T0)
            self._advance()
        self.now = time
        self._advance()

    def plan(self):
        self.engine.adopt(self.engine.request_plan(T0 + self.now).search(effort=20), T0 + self.now)
        self._advance()

    def restart(self, **config):
        self.config = build_config(config) if config else self.config
        self.engine = Engine(self.config, self.engine.state.all_documents())
        self.engine.resume(T0 + self.now)
        self._advance()

    @property
    def schedule(self):
        return self.engine.snapshot(T0 + self.now).schedule

    def row(self, ingot_id):
        schedule = self.schedule
        return next(r for r in schedule.queue + schedule.in_furnace + schedule.unplanned if r.ingot_id == ingot_id)

    @property
    def queue(self):
        return [row.ingot_id for row in self.schedule.queue]

    @property
    def story(self):
        return [(order.action, order.ingot_id, since_start(order.at)) for order in self.orders]

    @property
    def charges(self):
        """Those in force."""
        cancelled = {order.cancels for order in self.orders}
        return [order for order in self.orders if order.action == "charge" and order.order_id not in cancelled]

    @property
    def starts(self):
        return {order.ingot_id: since_start(order.at) for order in self.charges}

    @property
    def outs(self):
        """The time of each ingot's last discharge order that is in force."""
        cancelled = {order.cancels for order in self.orders}
        draws = (order for order in self.orders if order.action == "discharge" and order.order_id not in cancelled)
        return {order.ingot_id: since_start(order.at) for order in draws}

    def alarmed(self, kind):
        return [(alarm.subject, alarm.state) for alarm in self.alarms if alarm.kind == kind]

    def _advance(self):
        self.engine.advance(T0 + self.now)
        orders, alarms = self.engine.take_outputs()
        self.orders += orders
        self.alarms += alarms
