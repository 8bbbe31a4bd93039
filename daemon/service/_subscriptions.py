"""Which filters the broker's session has, and which it would not grant."""

import json

from daemon.mqtt import Connection
from daemon.sources.topics import covers, disjoint, fewest, overlap


class Subscriptions:
    def __init__(self, saved: bytes | None) -> None:
        self.refused: list[str] = []
        self._heard: list[str] = json.loads(saved or b"[]")  # the filters whose retained messages were heard
        self._configured: list[str] = []
        self._asked: list[str] = []

    def saved(self) -> bytes:
        return json.dumps(self._heard).encode()

    def has_heard(self, topic: str) -> bool:
        return any(covers(known, topic) for known in self._heard)

    def lack(self, filters: list[str]) -> bool:
        return any(overlap(refused, wanted) for refused in self.refused for wanted in filters)

    def ask(self, connection: Connection, filters: list[str]) -> None:
        """A broker may deliver a message once for each filter that matches, so those asked for do not overlap."""
        self._configured = fewest(filters)
        self._replace(connection, disjoint(filters))

    def ask_again(self, connection: Connection) -> None:
        connection.subscribe(self.refused)

    def settle(self, connection: Connection) -> bool:
        """Call it when the broker has answered and sent its backlog. False if it had to be asked anew."""
        if set(connection.refused_filters) - set(self._configured):  # its ACL does not allow a widened filter
            self._replace(connection, self._configured)
            return False
        self.refused = list(connection.refused_filters)
        self._heard = [name for name in self._configured if name not in self.refused or name in self._heard]
        return True

    def _replace(self, connection: Connection, wanted: list[str]) -> None:
        """A persistent session keeps old filters, so those that are no longer wanted are removed."""
        old = sorted({*self._heard, *disjoint(self._heard), *self._asked} - set(wanted))
        self._asked = wanted
        connection.subscribe(wanted)
        connection.unsubscribe(old)
