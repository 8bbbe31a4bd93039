"""The running service: one loop that owns the ledger, the database and the broker connection."""

from daemon.service.clock import Clock
from daemon.service.core import Service
from daemon.service.health import Counters, Health, Unavailable

__all__ = ["Clock", "Counters", "Health", "Service", "Unavailable"]
