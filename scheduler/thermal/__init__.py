"""From pyrometer readings to heating times, by one-dimensional conduction. See docs/thermal.md."""

from scheduler.thermal._bounds import Bounds
from scheduler.thermal.correction import Correction
from scheduler.thermal.inputs import SENSOR_RANGE_C, SHAPES, THICKNESS_RANGE_MM, Physics, Section, check_table
from scheduler.thermal.readings import MAX_READINGS, Estimate
from scheduler.thermal.section_model import SectionModel, model

__all__ = [
    "MAX_READINGS",
    "SENSOR_RANGE_C",
    "SHAPES",
    "THICKNESS_RANGE_MM",
    "Bounds",
    "Correction",
    "Estimate",
    "Physics",
    "Section",
    "SectionModel",
    "check_table",
    "model",
]
