"""Kept for programs that were written against an earlier release; see `_released`."""

from scheduler.plant._released.batch import *  # noqa: F403
