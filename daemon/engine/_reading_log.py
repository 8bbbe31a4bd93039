"""Stores a flood of readings as one list for each commit, where it would take a document for each ingot."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from pydantic import TypeAdapter

from daemon.engine.ingot import Reading

_KIND = "readings/"
_FLOOD = 32  # ingots at once
_MOST_LINES, _MOST_PAGES = 20_000, 1000  # then the ingots are written whole, and the log starts afresh

# A line without a reading says that the ingot's own document has all up to there.
_Line = tuple[str, Reading | None]
_PAGE = TypeAdapter(list[_Line])


class ReadingLog:
    def __init__(self, documents: Mapping[str, bytes]) -> None:
        self._pages = sorted(key for key in documents if key.startswith(_KIND))
        lines = [line for key in self._pages for line in _PAGE.validate_json(documents[key])]
        self._lines, self._new = len(lines), list[tuple[str, Reading]]()
        self.loaded: dict[str, list[Reading]] = defaultdict(list)  # what each ingot's document lacks, oldest first
        for name, reading in lines:
            if reading:
                self.loaded[name].append(reading)
            else:
                self.loaded.pop(name, None)
        self._behind = dict.fromkeys(self.loaded)

    def add(self, ingot_id: str, reading: Reading) -> None:
        self._new.append((ingot_id, reading))

    def skip(self) -> None:
        self._new.clear()

    def take(self, rewritten: Iterable[str], *, lasts: bool) -> tuple[dict[str, bytes | None], list[str]]:
        """Its changed documents, and the ingots to write whole. Unless it `lasts`, it is emptied."""
        whole, new, self._new = dict.fromkeys(rewritten), self._new, []
        lines: list[_Line] = [line for line in new if line[0] not in whole]
        read = dict.fromkeys(name for name, _ in lines)
        if not lasts or self._lines + len(lines) > _MOST_LINES or len(self._pages) >= _MOST_PAGES:
            pages, behind = dict.fromkeys(self._pages), self._behind | read
            self._pages, self._lines, self._behind = [], 0, {}
            return pages, list(behind)
        if len(read) < _FLOOD:
            whole, lines, read = whole | read, [], {}
        for name in [name for name in whole if name in self._behind]:
            del self._behind[name]
            lines.append((name, None))
        if not lines:
            return {}, list(whole)
        self._behind |= read
        self._pages.append(f"{_KIND}{len(self._pages):06}")
        self._lines += len(lines)
        return {self._pages[-1]: _PAGE.dump_json(lines)}, list(whole)
