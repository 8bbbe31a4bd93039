"""The decisions: events and time in, orders and alarms out."""

from daemon.engine.core import Engine
from daemon.engine.planning import PlanRequest
from daemon.engine.snapshot import Snapshot, schedule_json

__all__ = ["Engine", "PlanRequest", "Snapshot", "schedule_json"]
