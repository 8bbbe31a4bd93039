"""What tags held and when, so that a late reading still goes to the ingot that was under the sensor."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Any

MAX_TAGS = 1000
MAX_SPANS = 32

# From when, to when at least, and the value: "" for nothing there, None for not known.
Span = tuple[float, float, str | None]


@dataclass(slots=True)
class _Track:
    node: str  # the Sparkplug node that reports it, if any
    doubtful: bool = False  # a later change may have been missed
    spans: list[Span] = field(default_factory=list)
    current: tuple[float, str | None] | None = None  # the latest report that was not historical

    def place(self, time_s: float) -> int:
        return bisect_right(self.spans, time_s, key=lambda span: span[0])


class Tags:
    def __init__(self, saved: dict[str, Any]) -> None:
        self._tracks = {tag: _restore(*track) for tag, track in saved.items()}
        self.changed = False

    def saved(self) -> dict[str, Any]:
        return {tag: (track.node, track.doubtful, track.spans, track.current) for tag, track in self._tracks.items()}

    def at(self, tag: str, time_s: float, *, live: bool = True) -> str | None:
        """For a `live` reading, a historical value is never the current one."""
        track = self._tracks.get(tag)
        if track is None or not (place := track.place(time_s)) or (live and track.current is None):
            return None
        _, seen_s, value = track.spans[place - 1]
        if live and track.current and time_s >= track.current[0]:
            (seen_s, value), place = track.current, len(track.spans)
        return None if track.doubtful and place == len(track.spans) and time_s > seen_s else value

    def last(self, tag: str) -> str | None:
        """The current value, even if it is in doubt."""
        track = self._tracks.get(tag)
        return track.current[1] if track and track.current else None

    def is_former(self, tag: str, value: str) -> bool:
        track = self._tracks.get(tag)
        return track is not None and value != self.last(tag) and any(span[2] == value for span in track.spans)

    def note(self, tag: str, time_s: float, value: str | None, node: str = "", *, live: bool = True) -> bool:
        """True if the tag was not known to hold this value then."""
        track = self._tracks.pop(tag, _Track(node))
        self._tracks[tag] = track  # last in line to be dropped
        if len(self._tracks) > MAX_TAGS:
            del self._tracks[next(iter(self._tracks))]
        known = False
        if live and (track.current is None or time_s >= track.current[0]):
            known = track.current is not None and track.current[1] == value
            self.changed |= track.doubtful or not known
            if track.doubtful and not known and track.spans and (seen_s := track.spans[-1][1]) < time_s:
                self._insert(track, math.nextafter(seen_s, math.inf), None)  # nobody knows when it changed
            track.doubtful, track.current = False, (time_s, value)
        elif live and track.doubtful and track.current and value == self.at(tag, time_s) == track.current[1]:
            track.doubtful, self.changed = False, True  # the current value, dated when it was set
        return self._insert(track, time_s, value) and not known

    def _insert(self, track: _Track, time_s: float, value: str | None) -> bool:
        spans, place = track.spans, track.place(time_s)
        added: list[Span] = [(time_s, time_s, value)]
        if place:
            start_s, seen_s, before = spans[place - 1]
            if before == value:
                spans[place - 1] = (start_s, max(seen_s, time_s), value)
                return False
            if seen_s > time_s:  # late news from between two reports of the same value
                spans[place - 1] = (start_s, start_s, before)
                added.append((seen_s, seen_s, before))
        spans[place:place] = added
        del spans[:-MAX_SPANS]
        self.changed = True
        return True

    def withdraw_after(self, tag: str, time_s: float) -> None:
        """Forget what is dated later than now: a gateway's clock that was once far ahead must not win for ever."""
        if (track := self._tracks.get(tag)) and track.spans and track.spans[-1][1] > time_s:
            kept = [span for span in track.spans if span[0] <= time_s]
            track.spans = [(start, end if end <= time_s else start, value) for start, end, value in kept]
            if track.current and track.current[0] > time_s:
                track.current = track.spans[-1][1:] if track.spans else None
            self.changed = True

    def doubt(self, node: str | None) -> None:
        """Messages of this node, or of this node's device, were missed. With None, anyone's."""
        for tag, track in self._tracks.items():
            if node is None or (track.node + "/").startswith(node + "/"):
                self.doubt_tag(tag)

    def doubt_tag(self, tag: str) -> None:
        if (track := self._tracks.get(tag)) and not track.doubtful:
            track.doubtful = self.changed = True


def _restore(node: str, doubtful: bool, spans: list[Span], *current: tuple[float, str | None] | None) -> _Track:
    """The first release stored no `current`."""
    latest = current[0] if current else spans[-1][1:] if spans else None
    return _Track(
        node, doubtful, [(start, end, value) for start, end, value in spans], latest and (latest[0], latest[1])
    )
