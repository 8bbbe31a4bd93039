"""The event ids that a replay has accepted, in a temporary file, so that those of a long log fill no memory."""

import sqlite3
from collections.abc import Sequence

_AT_ONCE = 500  # keeps within the 999 variables that old versions of SQLite allow


class Seen:
    """Call `expect` with the ids of a batch before asking about any of them."""

    def __init__(self) -> None:
        self._file = sqlite3.connect("")
        self._file.execute("CREATE TABLE seen (id TEXT PRIMARY KEY) WITHOUT ROWID")
        self._old: set[str] = set()
        self._new: set[str] = set()

    def __contains__(self, event_id: object) -> bool:
        return event_id in self._old or event_id in self._new

    def add(self, event_id: str) -> None:
        self._new.add(event_id)

    def expect(self, event_ids: Sequence[str]) -> None:
        self._each("INSERT INTO seen VALUES {}", "(?)", sorted(self._new))
        self._old, self._new = self._each("SELECT id FROM seen WHERE id IN ({})", "?", event_ids), set()

    def close(self) -> None:
        self._file.close()

    def _each(self, statement: str, mark: str, ids: Sequence[str]) -> set[str]:
        parts = (ids[start : start + _AT_ONCE] for start in range(0, len(ids), _AT_ONCE))
        runs = (self._file.execute(statement.format(",".join([mark] * len(part))), part) for part in parts)
        return {event_id for rows in runs for (event_id,) in rows}
