"""Finds out how large a message may be at a broker that does not say.

On MQTT 3.1.1 a broker just hangs up on a message that is too large, which looks like any broken connection.
"""

import math
import time
from collections import Counter

_SMALL_BYTES = 512  # a broker that refuses this much can carry no order either
_BREAKS = 2  # in a row, with a message on one topic unconfirmed each time
_KEPT_S = 3600  # then the limit is tried again, as the broker's may have been raised


class SizeLimits:
    """By topic. It outlives the connections that it learns from."""

    def __init__(self) -> None:
        self._passed: Counter[str] = Counter()  # the largest payload that was confirmed
        self._breaks: dict[str, list[int]] = {}  # the sizes under suspicion
        self._limits: dict[str, tuple[int, float]] = {}  # with the time at which each lapses

    def limit_bytes(self, topic: str) -> float:
        limit, until_s = self._limits.get(topic, (0, -math.inf))
        return limit if time.monotonic() < until_s else math.inf

    def passed(self, topic: str, size: int) -> None:
        self._passed[topic] = max(self._passed[topic], size)
        if topic in self._breaks and size >= min(self._breaks[topic]):
            del self._breaks[topic]
            self._limits.pop(topic, None)

    def broke(self, topic: str, size: int) -> None:
        """The connection ended with this as the largest message that was not confirmed."""
        if size > _SMALL_BYTES:
            related = [other for other in self._breaks.get(topic, ()) if topic in self._limits or other <= 2 * size]
            self._breaks[topic] = sizes = [*related, size][-_BREAKS:]
            if len(sizes) == _BREAKS:
                self.refused(topic, size)

    def refused(self, topic: str, size: int) -> None:
        if self._passed[topic] >= size:  # the broker's limit was lowered
            self._passed[topic] = 0
        self._limits[topic] = max(self._passed[topic], size // 4, _SMALL_BYTES), time.monotonic() + _KEPT_S

    def forget(self) -> None:
        """For a broker that was away, and may be back with another config."""
        self._breaks.clear()
        self._limits.clear()
