"""Prometheus metrics, read from the service when they are scraped. No label holds an ingot's id."""

from collections import Counter
from collections.abc import Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from daemon.engine import Snapshot
from daemon.service import Service

_STATES = ("announced", "waiting", "held", "unschedulable", "ordered", "heating", "ready")


class Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        health, counters, planning = self._service.health(), self._service.counters, self._service.config.planning
        yield _gauge("healthy", "1 while /healthz answers 200.", health.ok)
        yield _gauge("leader", "1 on the process that leads the area.", health.role == "leader")
        yield _gauge("broker_connected", "1 while subscribed at the broker.", health.broker)
        yield _gauge("database_connected", "1 while the database answers.", health.database)
        yield _gauge("loop_age_seconds", "Time since the loop last turned.", health.loop_age_s)
        yield _gauge("plan_interval_seconds", "The configured time between plans.", planning.interval_s)
        if health.plan_age_s is not None:
            yield _gauge("plan_age_seconds", "Time since the last plan.", health.plan_age_s)
        yield _gauge("unsent_messages", "Orders, alarms and rejections that the broker lacks.", counters.unsent)
        yield _labelled(CounterMetricFamily, "events", "Events received.", "outcome", counters.events)
        yield _labelled(CounterMetricFamily, "orders", "Orders issued.", "action", counters.orders)
        yield _labelled(CounterMetricFamily, "failures", "Failures survived.", "part", counters.failures)
        yield _counter("plans", "Plans made.", counters.plans)
        yield _counter("solver_seconds", "Time spent searching.", counters.solver_s)
        if snapshot := self._service.snapshot:
            yield from _plant(snapshot)


def _plant(snapshot: Snapshot) -> Iterator[Metric]:
    schedule, tally = snapshot.schedule, snapshot.tally
    states = Counter[str](row.state for row in schedule.queue + schedule.in_furnace + schedule.unplanned)
    up = {furnace.id: furnace.state == "up" for furnace in schedule.furnaces}
    yield _labelled(GaugeMetricFamily, "ingots", "Ingots by state.", "state", {key: states[key] for key in _STATES})
    yield _labelled(GaugeMetricFamily, "alarms", "Raised alarms.", "kind", Counter(a.kind for a in schedule.alarms))
    yield _labelled(GaugeMetricFamily, "furnace_up", "0 during a stop.", "furnace", up)
    yield _gauge("planned_tardiness_seconds", "Weighted tardiness of the plan.", schedule.weighted_tardiness_s)
    if mill := schedule.mill:
        yield _gauge("mill_up", "0 during a stop; a time between shifts is none.", mill.state != "down")
    yield _gauge("open_orders", "Orders that are still to be carried out.", len(snapshot.orders))
    yield _gauge("waiting_slots", "Slots that stay empty on purpose.", len(schedule.waits))
    if advice := snapshot.advice:
        yield _gauge("plan_generations", "Generations of the last search.", advice.generations)
        costs = {"carried_over": advice.carried_cost_s, "found": advice.cost_s}
        text = "The search's cost for the plan that it carried over, and for the one that it found."
        yield _labelled(
            GaugeMetricFamily, "plan_cost_seconds", text, "plan", {k: v for k, v in costs.items() if v is not None}
        )
    yield _counter("ingots_discharged", "Ingots that left a furnace.", tally.ingots)
    # A late report can revise these downwards, which a counter must never do.
    yield _gauge("ingots_on_time", "Of the ingots discharged, those on time.", tally.on_time)
    yield _gauge("tardiness_seconds", "Weighted tardiness of the ingots discharged.", tally.weighted_tardiness_s)
    yield _gauge("fuel_joules", "Estimated fuel for the ingots discharged.", tally.fuel_gj * 1e9)


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"reheatd_{name}", text, value=float(value))


def _counter(name: str, text: str, value: float) -> Metric:
    return CounterMetricFamily(f"reheatd_{name}", text, value=value)


def _labelled(
    family: type[CounterMetricFamily | GaugeMetricFamily], name: str, text: str, label: str, values: Mapping[str, float]
) -> Metric:
    metric = family(f"reheatd_{name}", text, labels=[label])
    for key, value in values.items():
        metric.add_metric([key], float(value))
    return metric
