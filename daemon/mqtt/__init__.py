"""The broker: connections to it, the one that is embedded, and publishing for commands."""

from daemon.mqtt.connection import BrokerError, Connection, Delivery, Receipt
from daemon.mqtt.endpoint import Endpoint
from daemon.mqtt.publisher import Publisher, send_events

__all__ = ["BrokerError", "Connection", "Delivery", "Endpoint", "Publisher", "Receipt", "send_events"]
