"""Recorded MQTT traffic: the service's own log, and what common recorders write."""

from daemon.logs.json_lines import log_line
from daemon.logs.read import BadLine, read_log

__all__ = ["BadLine", "log_line", "read_log"]
