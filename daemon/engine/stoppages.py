"""Kept for programs that were written against an earlier release; see `_released`."""

from daemon.engine._released import handle

furnace_state = mill_state = handle
