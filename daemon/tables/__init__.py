"""Spreadsheets: job lists and shift plans as people save them, and schedules going out."""

from daemon.tables.write import write_table

__all__ = ["write_table"]
