"""The board, the plan as JSON, health and metrics over HTTP."""

from daemon.web.server import serve

__all__ = ["serve"]
