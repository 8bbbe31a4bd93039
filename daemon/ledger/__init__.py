"""The engine with its journal, state and outbox."""

from daemon.ledger.clock import system_clocks
from daemon.ledger.core import Ledger
from daemon.ledger.stored import open_reader, stored_snapshot

__all__ = ["Ledger", "open_reader", "stored_snapshot", "system_clocks"]
