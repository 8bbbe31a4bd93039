"""A log's messages for a command: progress on a terminal, and bad lines reported and counted."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from rich.console import Console
from rich.progress import Progress

from daemon.config import Config
from daemon.errors import InputError
from daemon.events import Message
from daemon.logs import BadLine, read_log

_SHOWN = 20


class LogMessages:
    def __init__(
        self, path: Path, config: Config, *, strict: bool, title: str = "Replaying", quiet: bool = False
    ) -> None:
        self._path, self._config, self._strict, self._title = path, config, strict, title
        self._shown = 0 if quiet else _SHOWN
        self._bar = Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
        self.bad_lines = 0

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def __iter__(self) -> Iterator[Message]:
        task = self._bar.add_task(self._title, total=self._path.stat().st_size if self._path.is_file() else None)
        progress = None if self._bar.disable else lambda done: self._bar.update(task, completed=done)
        for item in read_log(self._path, self._config, progress=progress):
            if not isinstance(item, BadLine):
                yield item
                continue
            self.bad_lines += 1
            problem = f"{self._path}, line {item.number}: {item.cause}"
            if self._strict:
                raise InputError(problem)
            if self.bad_lines <= self._shown:
                print(problem, file=sys.stderr)
        if self.bad_lines > self._shown > 0:
            print(f"{self._path}: {self.bad_lines - _SHOWN} more bad lines", file=sys.stderr)
        self._bar.update(task, description="Draining the queue", total=None)
