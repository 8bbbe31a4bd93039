"""Scheduling of deteriorating jobs for the least total weighted tardiness."""

from scheduler.job import Job
from scheduler.result import Placement, Result
from scheduler.solver import METHODS, solve

__all__ = ["METHODS", "Job", "Placement", "Result", "solve"]
