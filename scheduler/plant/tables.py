"""Kept for programs that were written against an earlier release; see `_released`."""

from scheduler.plant._released.tables import *  # noqa: F403
