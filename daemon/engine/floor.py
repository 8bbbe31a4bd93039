"""Kept for programs that were written against an earlier release; see `_released`."""

from daemon.engine._released import handle

charged = discharged = handle
