"""One line on standard error for each thing that happened."""

import json
import sys
from contextlib import suppress
from typing import cast

import structlog
from structlog.typing import EventDict, FilteringBoundLogger, Processor

from daemon.config.service import Log

Logger = FilteringBoundLogger


class _StandardError:
    def write(self, line: str) -> None:
        with suppress(OSError):  # a full disk or a closed pipe must not stop the furnaces
            sys.stderr.write(line + "\n")
            sys.stderr.flush()

    debug = info = warning = error = write


def make_logger(settings: Log) -> Logger:
    processors: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("iso", key="time"),
        structlog.processors.format_exc_info,
        structlog.processors.JSONRenderer() if settings.format == "json" else _text,
    ]
    level = structlog.make_filtering_bound_logger(settings.level)
    return cast(Logger, structlog.wrap_logger(_StandardError(), processors, level).bind())


def _text(_logger: object, _method: str, entry: EventDict) -> str:
    head = f"{entry.pop('time')[:19]}Z {entry.pop('level'):7} {entry.pop('event')}"
    trace = entry.pop("exception", None)
    line = " ".join([head, *(f"{key}={_quoted(value)}" for key, value in entry.items() if value is not None)])
    return f"{line}\n{trace}" if trace else line


def _quoted(value: object) -> str:
    """An ingot's id must not be able to forge a line or steer the terminal."""
    text = str(value)
    if text and text.isprintable() and not set(text) & set(' "='):
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())
